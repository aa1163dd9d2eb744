"""A fitted engine in one file of plain arrays and metadata. docs/scale.md describes the format."""
