"""What the formats with a typed record on each line share: NEM12, CMEP and EIEP13A."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cbl_assets.core.arrays import Floats
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.decoding import numbered_lines
from cbl_assets.feeds.files.delimited import split_line
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Unreadable
from cbl_assets.feeds.values.ids import checked_id
from cbl_assets.feeds.values.numbers import LARGEST, plain_number


class Record(NamedTuple):
    line: int
    fields: list[str]
    is_whole: bool  # it has a line end, so the file was not cut inside it


def records(source: Source, separator: str, mark: re.Pattern[str]) -> Iterator[Record]:
    """The records from the first line that has the format's `mark`."""
    started = False
    for line, text in numbered_lines(source, source.block_bytes):
        started = started or bool(mark.match(text))
        is_plain = '"' not in text and " " not in text
        fields = text.rstrip().split(separator) if is_plain else split_line(text, separator)
        if started and any(fields):
            yield Record(line, fields, text.endswith("\n"))


def checked_meter_id(text: str, line: int) -> str:
    """Readings that name no meter cannot be quarantined, so they reject the file."""
    try:
        return checked_id(text.removeprefix("'"))
    except Unreadable as error:
        raise FeedError(f"The record's meter, {quoted(text)}, {error}", line=line) from None


def quarantine(source: Source, meter_id: str, starts: Iterable[int] | None, line: int, cause: str) -> None:
    """Set aside a record's readings. `starts` is None if it does not show when they were taken."""
    error = FeedError(cause, path=source.part or None, line=line)
    source.quarantine.add_record(error, meter_id, [] if starts is None else list(starts))


def values_of(texts: list[str], separator: str) -> Floats:
    """Numbers, with NaN for an empty field."""
    try:
        values = np.array(texts, np.float64)
    except ValueError:
        values = np.array([value_of(text, separator) for text in texts])
    if (np.abs(values) > LARGEST).any():
        raise Unreadable("has a value that is no possible reading. Fetch the file again.")
    return values


def value_of(text: str, separator: str) -> float:
    try:
        value = float(plain_number(text, "," if "," in text and separator != "," else None) or "nan")
    except Unreadable:
        raise Unreadable(f"has {quoted(text)} where a value belongs. Fetch the file again.") from None
    if abs(value) > LARGEST:
        raise Unreadable("has a value that is no possible reading. Fetch the file again.")
    return value
