"""Sizes past which work is refused rather than left to run. docs/data.md and docs/release.md explain them."""

UPLOAD_MEGABYTES = 2_000
UNPACKED_BYTES = 50 * 10**9
# Excel and R files are unpacked in memory.
UNPACKED_IN_MEMORY_BYTES = 4 * 10**9
# Past the first gigabyte; real registers pack 10 to 100 times.
PACKING_RATIO = 500
COLUMNS = 20_000
SHEET_CELLS = 100_000_000
CATEGORIES = 100
LARGEST_VALUE = 1e15
COVARIATE_LEVELS = 1_000
DOMAIN_LEVELS = 100_000
COEFFICIENTS = 4_000
TABLE_ROWS = 2_000_000
COVARIANCE_ROWS = 10_000
CLUSTER_PAIRS = 30_000_000
VALIDATED_ROWS = 20_000
REPLICATES = 100_000
REPLICATE_COEFFICIENTS = 200_000_000
RELEASE_DIMENSIONS = 4
LAYOUT_COLUMNS = 200
FILTER_DEPTH = 20
# A map's file, or what is unpacked from it; and all of its layers that are read, together.
MAP_BYTES = 10**9
MAP_LAYERS = 500
MAP_AREAS = 500_000
MAP_POINTS = 50_000_000
CATALOGUE_BYTES = 10_000_000
CATALOGUE_ENTRIES = 50_000
