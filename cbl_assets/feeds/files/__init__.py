"""Bytes to rows: archives, encodings, CSV, Parquet and workbooks."""
