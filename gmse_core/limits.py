"""Sizes past which work is refused rather than left to run. docs/limits.md explains them."""

CATEGORIES = 100
COVARIATE_LEVELS = 1_000
DOMAIN_LEVELS = 100_000
COEFFICIENTS = 4_000
TABLE_ROWS = 2_000_000
COVARIANCE_ROWS = 10_000
FILTER_DEPTH = 20
