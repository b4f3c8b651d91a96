"""Validation, estimation, expectation suites and alerts."""
