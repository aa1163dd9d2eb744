"""Write a register in which every unit has a value."""
