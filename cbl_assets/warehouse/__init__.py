"""The private DuckDB file and what is published from it."""
