"""Step 6: write tables for other programs."""
