"""Cells to values: numbers, ids, times, zones and units."""
