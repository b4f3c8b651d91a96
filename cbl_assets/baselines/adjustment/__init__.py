"""Fitting a baseline to the event's own day, for day matching and for the fitted methods."""
