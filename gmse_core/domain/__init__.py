"""Step 4: turn filters, breakdowns and named domains into sets of cells."""
