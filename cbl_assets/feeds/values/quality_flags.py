"""What a flag beside a value says of it: that it was measured, is an estimate, or is no reading at all."""

import re
from collections.abc import Collection

from cbl_assets.core.feed_settings import Words
from cbl_assets.feeds.files.table import Unreadable
from cbl_assets.feeds.questions import Answer
from cbl_assets.feeds.values.vocabulary import is_code, phrase, words

ACTUAL, ESTIMATED, MISSING = range(3)
_NAMES = {ACTUAL: "actual", ESTIMATED: "estimated", MISSING: "missing"}


def is_listed(text: str, listed: Collection[str]) -> bool:
    """Whether a cell is among a mapping's words, whatever its case."""
    return any(text.casefold() == each.strip().casefold() for each in listed)


def listed_grade(text: str, own: Words) -> int | None:
    return next((grade for grade, name in _NAMES.items() if is_listed(text, getattr(own, name))), None)


def known_grade(text: str) -> int | None:
    if text.strip("-–— ") == "":
        return ACTUAL
    said = phrase(text)
    if said.has("missing", "estimated"):
        if said.has("not"):
            return ACTUAL if len(said.topics) == 2 else None  # "not estimated", "no error"
        return MISSING if said.has("missing") else ESTIMATED
    if said.has("actual"):
        return None if said.has("not") else ACTUAL
    # A code may be followed by a number or a gloss, as in "S14". "N/A" is no N.
    first = "" if "/" in text else next(iter(words(text)), "")
    return next((grade for grade, name in _NAMES.items() if is_code(first, name)), None)


def flag_grade(own: Words, text: str) -> int:
    """The grade that a column of quality flags gives."""
    for grade in (listed_grade(text, own), known_grade(text)):
        if grade is not None:
            return grade
    raise unknown_flag(text)


def unknown_flag(text: str) -> Unreadable:
    answers = [
        Answer("it marks a measured value", {"words.actual": [text]}),
        Answer("it marks an estimate", {"words.estimated": [text]}),
        Answer("it marks a value that must not be used", {"words.missing": [text]}),
    ]
    return Unreadable("is no quality flag that cbl knows.", answers)


def yes_no_grade(own: Words, text: str) -> int:
    """The grade that a yes-or-no column named like "estimated" gives."""
    if (grade := listed_grade(text, own)) is not None:
        return grade
    return ACTUAL if text in ("", "-") or is_code(text, "no") or phrase(text).says_just("actual") else ESTIMATED


def remark_grade(own: Words, text: str) -> int:
    """The grade that free text gives, such as "* This data was estimated"."""
    if (grade := listed_grade(text, own)) is not None:
        return grade
    said = phrase(text)
    if said.has("missing") and said.has_only("missing", "value"):
        return MISSING
    is_estimate = said.has("estimated") or re.search(r"estimat|substitut|interpolat|^(e|est)$", text.lower())
    return ESTIMATED if is_estimate and known_grade(text) != ACTUAL else ACTUAL
