"""The private DuckDB file."""
