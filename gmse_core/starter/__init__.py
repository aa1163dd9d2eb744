"""From a bare data file to a first project: a look at its columns, guesses at their roles, and the TOML."""
