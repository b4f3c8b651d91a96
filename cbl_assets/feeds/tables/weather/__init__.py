"""The general reader of weather tables."""
