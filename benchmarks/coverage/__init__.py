"""Do the full GMSE and its intervals hold? A seeded study; tests/core/table/test_coverage.py runs a quick version."""
