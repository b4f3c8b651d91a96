"""A module for each subject of alerts. Any module put here is asked at every run.

It names its `STAGE`, and lists in `FINDINGS` functions from a `Review` to a `Finding` or None.
"""
