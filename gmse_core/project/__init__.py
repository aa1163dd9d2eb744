"""What the user declares: the register, the role of each column, and how to read the file."""
