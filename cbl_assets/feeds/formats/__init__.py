"""Formats that are no plain table, one module each."""
