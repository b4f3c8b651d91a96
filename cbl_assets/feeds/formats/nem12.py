"""NEM12, the Australian market's interval data (AEMO, Meter Data File Format Specification)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta, timezone

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Floats
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import strings, to_arrow
from cbl_assets.feeds.feed import EXPORT, IMPORT, INSTANT
from cbl_assets.feeds.files.decoding import numbered_lines
from cbl_assets.feeds.files.delimited import split_line
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Unreadable
from cbl_assets.feeds.values.clock_changes import localised
from cbl_assets.feeds.values.date_spellings import DATE, parse_moment
from cbl_assets.feeds.values.ids import checked_id
from cbl_assets.feeds.values.numbers import LARGEST, plain_number
from cbl_assets.feeds.values.units_and_flags import PER_KILO
from cbl_assets.feeds.values.zones import HOUR_S

MARKET_TIME = timezone(timedelta(hours=10))
MARK = re.compile(
    r"""\s*"?(?:100"?\s*([,;\t|])\s*"?NEM1[23]|200"?\s*([,;\t|])(?:[^\n]*?\2){6}\s*"?[km]?(?:wh|varh|vah))""", re.I
)

_QUALITY = re.compile(r"[AEFNSV]\d{0,2}", re.IGNORECASE)
_DIRECTIONS = {"E": IMPORT, "B": EXPORT}


@dataclass(frozen=True)
class _Stream:
    """A 200 record. It has no channel if it is not active energy."""

    nmi: str
    channel: str | None
    minutes: int
    per_kwh: float


@dataclass
class _Day:
    """A 300 record, with the quality that its 400 records give each interval."""

    stream: _Stream
    line: int
    midnight: int
    values: Floats
    revised_at: int | None
    flags: bytearray = field(default_factory=bytearray)


class Nem12:
    format = "nem12"

    def __init__(self, source: Source, separator: str) -> None:
        self.source, self.separator = source, separator
        self.zone = source.zone if source.mapping.timezone else MARKET_TIME

    def readings(self) -> Iterator[pa.Table]:
        tables = map(_table, self._batches())
        return localised(self.source, self.zone, ((table, np.zeros(len(table), bool)) for table in tables))

    def _batches(self) -> Iterator[list[_Day]]:
        batch: list[_Day] = []
        count = 0
        for day in self._days():
            if day.stream.channel:
                batch.append(day)
                count += len(day.values)
            if count * 16 >= self.source.block_bytes:
                yield batch
                batch, count = [], 0
        if batch:
            yield batch

    def _days(self) -> Iterator[_Day]:
        stream, day, unclosed = None, None, False
        for line, fields, is_whole in self._records():
            if day and fields[0] != "400":
                yield day
                day = None
            try:
                if fields[0] == "200":
                    stream = self._stream(fields)
                elif fields[0] == "300" and stream:
                    day = self._day(stream, fields, line, is_whole)
                elif fields[0] == "400" and day:
                    _apply_range(day, fields)
                elif fields[0] in ("100", "900") and "NEM13" not in map(str.upper, fields):
                    stream, unclosed = None, fields[0] == "100"
                elif fields[0] != "500":
                    raise Unreadable(_misplaced(fields))
            except Unreadable as error:
                raise FeedError(f"The {fields[0][:12]} record {error}", line=line) from None
        if day:
            yield day
        if unclosed:
            self.source.note("The file has a 100 record but no closing 900 record, so it may be incomplete.")

    def _records(self) -> Iterator[tuple[int, list[str], bool]]:
        started = False
        for line, text in numbered_lines(self.source, self.source.block_bytes):
            started = started or bool(MARK.match(text))
            is_plain = '"' not in text and " " not in text
            fields = text.rstrip().split(self.separator) if is_plain else split_line(text, self.separator)
            if started and any(fields):
                yield line, fields, text.endswith("\n")

    def _stream(self, fields: list[str]) -> _Stream:
        if len(fields) < 9 or not re.fullmatch("0*(1|5|10|15|30|60)", fields[8]):
            raise Unreadable(
                "gives no interval length of 5, 15 or 30 minutes in its ninth field. Fetch the file again."
            )
        suffix, unit, minutes = (fields[4] or fields[3]).upper(), fields[7].lower(), int(fields[8])
        try:
            nmi = checked_id(fields[1].removeprefix("'"))
        except Unreadable as error:
            raise Unreadable(f"has the NMI {quoted(fields[1])}, which {error}") from None
        if suffix[:1] not in _DIRECTIONS:
            if not suffix[:1].isalpha():
                raise Unreadable("has no suffix, such as E1, to tell import from export. Fetch the file again.")
            self.source.note(f"Suffix {suffix[:4]} is neither import (E) nor export (B) and is left out.")
            return _Stream(nmi, None, minutes, 1)
        if unit not in PER_KILO:
            raise Unreadable(f"gives {quoted(fields[7])} as the unit of {suffix[:4]}. Ask for Wh, kWh or MWh.")
        per_kwh = PER_KILO[unit] * (1 if unit.endswith("h") else 60 / minutes)
        return _Stream(nmi, f"{_DIRECTIONS[suffix[0]]}:{suffix}", minutes, per_kwh)

    def _day(self, stream: _Stream, fields: list[str], line: int, is_whole: bool) -> _Day:
        count = 24 * 60 // stream.minutes
        quality, _, _, updated, *_ = fields[2 + count :] + [""] * 4
        if not _QUALITY.fullmatch(quality) and (
            any(fields[2 + count :]) or not is_whole or not fields[: 2 + count][-1]
        ):
            found = next(
                (at for at, text in enumerate(fields[2:]) if _QUALITY.fullmatch(text)), sum(map(bool, fields[2:]))
            )
            raise Unreadable(_wrong_length(found, count, stream))
        if len(fields) < 2 + count:
            raise Unreadable(_wrong_length(len(fields) - 2, count, stream))
        revised_at = self._moment(updated) - 10 * HOUR_S if updated else None
        values = self._values(fields[2 : 2 + count]) / stream.per_kwh
        flags = bytearray((quality or "A")[0].upper().encode() * count)
        return _Day(stream, line, self._moment(fields[1]), values, revised_at, flags)

    def _moment(self, text: str) -> int:
        try:
            seconds, parts = parse_moment(self.source.mapping.date_order, self.zone, text)
        except Unreadable:
            parts = 0
        if not parts & DATE:
            raise Unreadable(
                f"has {quoted(text)} for a date. Use the file as it came, not one saved from a spreadsheet."
            )
        return seconds

    def _values(self, texts: list[str]) -> Floats:
        try:
            values = np.array(texts, np.float64)
        except ValueError:
            values = np.array([self._value(text) for text in texts])
        if (np.abs(values) > LARGEST).any():
            raise Unreadable("has a value that is no possible reading. Fetch the file again.")
        return values

    def _value(self, text: str) -> float:
        try:
            return float(plain_number(text, "," if "," in text and self.separator != "," else None) or "nan")
        except Unreadable:
            raise Unreadable(f"has {quoted(text)} where a value belongs. Fetch the file again.") from None


def _wrong_length(found: int, count: int, stream: _Stream) -> str:
    return (
        f"has {found} values where its 200 record, at {stream.minutes} minutes, calls for {count} and a quality flag. "
        "The row is cut short, wrapped over several lines or mislabelled: ask for the file again."
    )


def _misplaced(fields: list[str]) -> str:
    if fields[0] in ("100", "250"):
        return "is NEM13, which holds cumulative register reads. Ask for NEM12 interval data."
    if fields[0] in ("300", "400"):
        return f"follows no {int(fields[0]) - 100} record. Fetch the file again."
    return "is no part of NEM12, or a row is wrapped over several lines. Fetch the file again."


def _apply_range(day: _Day, fields: list[str]) -> None:
    match = re.fullmatch(r"(\d{1,4}),(\d{1,4}),([AEFNS])\d*", ",".join(fields[1:4]).upper())
    if not match or not 1 <= int(match[1]) <= int(match[2]) <= len(day.flags):
        raise Unreadable("gives no range of the day's intervals with a quality flag. Fetch the file again.")
    first, last = int(match[1]), int(match[2])
    day.flags[first - 1 : last] = match[3].encode() * (last - first + 1)


def _table(days: list[_Day]) -> pa.Table:
    counts = np.array([len(day.values) for day in days])
    of_day = np.repeat(np.arange(len(days)), counts)
    slots = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[of_day]
    minutes = np.array([day.stream.minutes for day in days])[of_day]
    flags = np.frombuffer(b"".join(day.flags for day in days), "S1")
    values = np.where(flags == b"N", np.nan, np.concatenate([day.values for day in days]))
    channels = [day.stream.channel or "" for day in days]
    is_export = np.array([channel.startswith(EXPORT) for channel in channels])[of_day]
    revised_at = np.array([day.revised_at or 0 for day in days])[of_day]
    return pa.table(
        {
            "meter_id": strings([day.stream.nmi for day in days]).take(to_arrow(of_day)),
            "interval_start": to_arrow(
                np.array([day.midnight for day in days])[of_day] + slots * minutes * 60, INSTANT
            ),
            "kwh": to_arrow(np.where(is_export, 0 - np.abs(values), values)),
            "channel": strings(channels).take(to_arrow(of_day)),
            "interval_minutes": to_arrow(minutes.astype(np.int16)),
            "revised_at": to_arrow(revised_at, INSTANT, revised_at == 0),
            "estimated": to_arrow(np.isin(flags, [b"E", b"F", b"S"])),
            "line": to_arrow(np.array([day.line for day in days])[of_day]),
        }
    )
