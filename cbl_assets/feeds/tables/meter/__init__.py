"""The general reader of meter tables."""
