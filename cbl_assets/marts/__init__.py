"""The marts: what they are, which are out of date, and how they are published."""
