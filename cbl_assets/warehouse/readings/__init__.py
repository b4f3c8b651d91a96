"""Validated readings and weather, and the verdict on each day."""
