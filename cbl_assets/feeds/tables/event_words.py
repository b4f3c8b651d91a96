"""What a cell of an events file says: the event's kind, and whether it is off. The words are in feeds/words."""

import re
from typing import get_args

from cbl_assets.core.events import EventKind, EventStatus
from cbl_assets.core.feed_settings import Words
from cbl_assets.feeds.files.table import Unreadable
from cbl_assets.feeds.questions import Answer
from cbl_assets.feeds.values.numbers import is_absent
from cbl_assets.feeds.values.quality_flags import is_listed
from cbl_assets.feeds.values.vocabulary import LONGEST_ENTRY_WORDS, is_code, words


def kind_named(text: str) -> EventKind | None:
    return next((kind for kind in get_args(EventKind) if is_code(text, f"event_{kind}")), None)


def names_another_kind(text: str) -> bool:
    """Whether a cell says that its row is no call to use less."""
    return kind_named(text) not in (None, "reduce")


def kind(text: str) -> EventKind:
    if found := kind_named(text or "reduce"):
        return found
    if says_cancelled(text):
        raise Unreadable("is no kind of event. Put it in a column named status.")
    raise Unreadable("is no kind of event. Use increase, outage, reduce or exclude.")


def says_cancelled(text: str) -> bool:
    """Plainly so: "Cancelled", or "Cancelled (storm)", but not "cancellation pending"."""
    return is_code(re.split(r"[(:,;]|\s[-–]\s|\s(?:by|due|on)\s", text)[0], "event_cancelled")


def status_named(own: Words, text: str) -> EventStatus | None:
    if is_listed(text, own.scheduled):
        return "scheduled"
    if is_listed(text, own.cancelled) or says_cancelled(text):
        return "cancelled"
    return "scheduled" if is_absent(text) or is_code(text, "event_scheduled") else None


def status(own: Words, text: str) -> EventStatus:
    if found := status_named(own, text):
        return found
    answers = [
        Answer("such an event takes place", {"words.scheduled": [text]}),
        Answer("it does not, and is not paid", {"words.cancelled": [text]}),
    ]
    raise Unreadable("does not say whether the event takes place.", answers)


def seems_off(text: str) -> bool:
    """Whether free text, or a heading, speaks anywhere of an event not taking place."""
    said = words(text)
    sizes = range(1, LONGEST_ENTRY_WORDS + 1)
    phrases = {text, *("".join(said[first : first + size]) for first in range(len(said)) for size in sizes)}
    return said == ("off",) or any(
        is_code(each, "event_cancelled") or is_code(each, "event_doubtful") for each in phrases
    )


def yes_or_no(text: str) -> bool | None:
    """None if the text is neither. An empty cell is no."""
    text = text.removesuffix(".0")
    if is_absent(text) or is_code(text, "no"):
        return False
    return True if is_code(text, "yes") else None
