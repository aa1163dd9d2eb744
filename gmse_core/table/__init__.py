"""Step 5: totals and their errors for a set of domains."""
