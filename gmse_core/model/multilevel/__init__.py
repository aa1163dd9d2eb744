"""The multilevel model: what the true total of any domain may be, given the sample. docs/method.md derives it."""
