"""Dagster's assets, checks, sensor and schedule: wiring only."""
