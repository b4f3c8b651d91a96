"""Proxy days, and what methods and rules do on them."""
