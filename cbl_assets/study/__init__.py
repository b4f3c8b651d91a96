"""Proxy days, and what methods and rules do on them."""

CONFIDENCE = 0.9  # of every interval that cbl gives
