"""Merging, validation, estimation and the daily checks."""
