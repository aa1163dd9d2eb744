"""Step 2: reduce the register to cells with one GROUP BY, and check them. No later step sees a unit."""
