"""Keeping users' text from being run as a spreadsheet formula."""

import re

# Text that starts with an apostrophe gets one too, so that removing one apostrophe always gives the original.
FORMULA_START = r"^[=+\-@'\t\r]"


def as_text(value: str) -> str:
    return f"'{value}" if re.match(FORMULA_START, value) else value
