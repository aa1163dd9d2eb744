"""Step 1: make a file or a DataFrame into a table that DuckDB can query."""
