"""Sizes past which work is refused rather than left to run. docs/limits.md explains them."""

UPLOAD_MEGABYTES = 2_000
UNPACKED_BYTES = 50 * 10**9
# Excel and R files are unpacked in memory.
UNPACKED_IN_MEMORY_BYTES = 4 * 10**9
# Past the first gigabyte; real registers pack 10 to 100 times.
PACKING_RATIO = 500
SHEET_CELLS = 100_000_000
CATEGORIES = 100
COVARIATE_LEVELS = 1_000
DOMAIN_LEVELS = 100_000
COEFFICIENTS = 4_000
TABLE_ROWS = 2_000_000
COVARIANCE_ROWS = 10_000
CLUSTER_PAIRS = 30_000_000
CLUSTER_CATEGORIES = 40
FILTER_DEPTH = 20
