"""Alerts as plain text, cut to the size that a channel takes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

_MOST_PARTS = 12
_GOES_ON = " ..."
_THE_REST = " ... see `cbl alerts`."

# Chat services read these as markup, links and mentions, and ids and file names must stay plain text.
# Nothing else is touched, so that advice such as [[feeds.files]] can be copied as it is.
_LOOK_ALIKES = {
    "<": "‹",
    ">": "›",
    r"(?<=\])\(": "（",
    r"(?<![^\W_])@|@(?=everyone|here|channel|all|room)": "＠",
}


def plain(text: str) -> str:
    for pattern, look_alike in _LOOK_ALIKES.items():
        text = re.sub(pattern, look_alike, text)
    return text


def size(text: str) -> int:
    """Some services count characters and some bytes, which are never fewer."""
    return len(text.encode())


@dataclass(frozen=True)
class Digest:
    alerts: int
    parts: tuple[str, ...]  # several only for one alert that is longer than a message


def first_digest(texts: Sequence[str], room: int, separator: str) -> Digest:
    """As many of the first texts as fit in a message of `room` bytes, and at least one."""
    ends = accumulate(size(text + separator) for text in texts)
    count = sum(end - size(separator) <= room for end in ends)
    return Digest(count, (separator.join(texts[:count]),)) if count else Digest(1, _in_parts(texts[0], room))


def _in_parts(text: str, room: int) -> tuple[str, ...]:
    parts: list[str] = []
    while size(text) > room:
        is_last = len(parts) == _MOST_PARTS - 1
        ending = _THE_REST if is_last else _GOES_ON
        fitting = text.encode()[: room - size(ending)].decode(errors="ignore")
        # A command is cut only if it is longer than the message, since it has to be copied.
        before_command = fitting.rpartition("`")[0] if fitting.count("`") % 2 else ""
        head = before_command or fitting.rpartition(" ")[0] or fitting
        parts.append(head.rstrip() + ending)
        if is_last:
            return tuple(parts)
        text = text[len(head) :].lstrip()
    return (*parts, text)
