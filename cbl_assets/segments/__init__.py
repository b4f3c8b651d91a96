"""Meter profiles, clusters, groups and responders."""
