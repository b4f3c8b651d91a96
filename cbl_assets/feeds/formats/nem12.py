"""NEM12, the Australian market's interval data (AEMO, Meter Data File Format Specification)."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import timedelta, timezone

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import strings, to_arrow
from cbl_assets.feeds.feed import EXPORT, IMPORT, INSTANT
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Unreadable
from cbl_assets.feeds.formats.records import Record, checked_meter_id, quarantine, records, values_of
from cbl_assets.feeds.values.clock_changes import localised
from cbl_assets.feeds.values.date_spellings import DATE, parse_moment
from cbl_assets.feeds.values.units_and_directions import PER_KILO
from cbl_assets.feeds.values.zones import DAY_S, HOUR_S, to_instants

MARKET_TIME = timezone(timedelta(hours=10))
MARK = re.compile(
    r"""\s*"?(?:100"?\s*([,;\t|])\s*"?NEM1[23]|200"?\s*([,;\t|])(?:[^\n]*?\2){6}\s*"?[km]?(?:wh|varh|vah))""", re.I
)

_QUALITY = re.compile(r"[AEFNSV]\d{0,2}", re.IGNORECASE)
_DIRECTIONS = {"E": IMPORT, "B": EXPORT}
_RECORD_TYPES = ("100", "200", "300", "400", "500", "900")
# V says that the day's quality varies, so an interval that no 400 record covers is not known to be actual.
_NOT_ACTUAL = [b"E", b"F", b"S", b"V"]
_DAY_LENGTHS = (24, 48, 96, 144, 288, 1440)
_NO_VALUES = np.empty(0)


@dataclass(frozen=True)
class _Stream:
    """A 200 record. It has no channel if it is not active energy."""

    nmi: str
    channel: str | None
    minutes: int
    per_kwh: float
    fault: str = ""


@dataclass
class _Day:
    """A 300 record, with the quality that its 400 records give each interval."""

    stream: _Stream
    line: int
    midnight: int | None = None
    values: Floats = field(default_factory=lambda: _NO_VALUES)
    revised_at: int = 0
    flags: bytearray = field(default_factory=bytearray)
    fault: str = ""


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
            batch.append(day)
            count += len(day.values)
            if count * 16 >= self.source.block_bytes:
                yield batch
                batch, count = [], 0
        if batch:
            yield batch

    def _days(self) -> Iterator[_Day]:
        """The usable days. The others are quarantined."""
        undated: dict[str, _Day] = {}
        for day in self._all_days():
            if day.stream.fault or (day.fault and day.stream.channel):
                quarantine(self.source, day.stream.nmi, self._starts(day), day.line, day.stream.fault or day.fault)
                if day.midnight is None:
                    undated[day.stream.nmi] = day
            elif day.stream.channel:
                yield day
        if undated:
            self._quarantine_short_days(undated)

    def _quarantine_short_days(self, undated: dict[str, _Day]) -> None:
        """A record with no date leaves some day of its meter a channel short, which would pass for a reduction."""
        channels: dict[str, set[str]] = defaultdict(set)
        days: dict[tuple[str, int], dict[str, _Day]] = defaultdict(dict)
        for day in self._all_days():
            if day.stream.nmi in undated and day.stream.channel:
                channels[day.stream.nmi].add(day.stream.channel)
                if day.midnight is not None:
                    days[day.stream.nmi, day.midnight][day.stream.channel] = day
        for (nmi, _), present in days.items():
            if present.keys() < channels[nmi]:
                starts = self._starts(next(iter(present.values())))
                quarantine(self.source, nmi, starts, undated[nmi].line, undated[nmi].fault)

    def _all_days(self) -> Iterator[_Day]:
        stream, day, unclosed = None, None, False
        for line, fields, is_whole in _unwrapped(records(self.source, self.separator, MARK)):
            kind = fields[0]
            if day and day.fault and kind not in _RECORD_TYPES:
                raise FeedError(day.fault, line=day.line)  # it is wrapped, so no line can be trusted to be a record
            if day and kind != "400":
                yield day
                day = None
            if kind == "200":
                stream = self._stream(fields, line, is_whole)
            elif kind == "300" and stream:
                day = self._day(stream, fields, line, is_whole)
            elif kind == "400" and day:
                _apply_range(day, fields, line)
            elif kind in ("100", "900") and "NEM13" not in map(str.upper, fields):
                stream, unclosed = None, kind == "100"
            elif kind != "500":
                raise FeedError(f"The {kind[:12]} record {_misplaced(fields)}", line=line)
            if day and day.fault and not is_whole:
                raise FeedError(day.fault, line=day.line)  # the file is cut short
        if day:
            yield day
        if unclosed:
            self.source.note("The file has a 100 record but no closing 900 record, so it may be incomplete.")

    def _stream(self, fields: list[str], line: int, is_whole: bool) -> _Stream:
        fields = fields + [""] * 8
        nmi = checked_meter_id(fields[1], line)
        try:
            return self._described(nmi, (fields[4] or fields[3]).upper(), fields[7], fields[8])
        except Unreadable as error:
            if not is_whole:
                raise FeedError(f"The 200 record {error}", line=line) from None
            return _Stream(nmi, None, 30, 1, fault=f"The 200 record on line {line} {error}")

    def _described(self, nmi: str, suffix: str, unit: str, length: str) -> _Stream:
        if not suffix[:1].isalpha():
            raise Unreadable("has no suffix, such as E1, to tell import from export. Fetch the file again.")
        if suffix[0] not in _DIRECTIONS:
            self.source.note(f"Suffix {suffix[:4]} is neither import (E) nor export (B) and is left out.")
            return _Stream(nmi, None, 30, 1)
        if not re.fullmatch("0*(1|5|10|15|30|60)", length):
            raise Unreadable(
                "gives no interval length of 5, 15 or 30 minutes in its ninth field. Fetch the file again."
            )
        if unit.lower() not in PER_KILO:
            raise Unreadable(f"gives {quoted(unit)} as the unit of {suffix[:4]}. Ask for Wh, kWh or MWh.")
        per_kwh = PER_KILO[unit.lower()] * (1 if unit.lower().endswith("h") else 60 / int(length))
        return _Stream(nmi, f"{_DIRECTIONS[suffix[0]]}:{suffix}", int(length), per_kwh)

    def _day(self, stream: _Stream, fields: list[str], line: int, is_whole: bool) -> _Day:
        day = _Day(stream, line)
        try:
            day.midnight = self._moment("".join(fields[1:2]))
            if stream.channel:
                self._fill(day, fields, is_whole)
        except Unreadable as error:
            day.fault = f"The 300 record {error}"
        return day

    def _fill(self, day: _Day, fields: list[str], is_whole: bool) -> None:
        stream = day.stream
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
        day.revised_at = self._moment(updated) - 10 * HOUR_S if updated else 0
        day.values = values_of(fields[2 : 2 + count], self.separator) / stream.per_kwh
        day.flags = bytearray((quality or "A")[0].upper().encode() * count)

    def _starts(self, day: _Day) -> Ints | None:
        if day.midnight is None:
            return None
        return to_instants(self.zone, np.arange(day.midnight, day.midnight + DAY_S, day.stream.minutes * 60))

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


def _unwrapped(lines: Iterable[Record]) -> Iterator[Record]:
    """Join a 300 record that was wrapped after a separator, if its lines then make exactly a day and a quality flag."""
    waiting: list[Record] = []
    for record in lines:
        if not waiting and (record.fields[0] != "300" or record.fields[-1] or _flag_position(record.fields[-8:])):
            yield record
            continue
        waiting.append(record)
        fields = [field for part in waiting[:-1] for field in part.fields[:-1]] + record.fields
        flag_at = _flag_position(fields)
        if flag_at - 2 in _DAY_LENGTHS and all(fields[:flag_at]):
            yield Record(waiting[0].line, fields, record.is_whole)
        elif flag_at or record.fields[-1] or len(fields) > 2 + max(_DAY_LENGTHS):
            yield from waiting
        else:
            continue
        waiting = []
    yield from waiting


def _flag_position(fields: list[str]) -> int:
    """0 if there is none."""
    return next((at for at, text in enumerate(fields) if text[:1].isalpha() and _QUALITY.fullmatch(text)), 0)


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


def _apply_range(day: _Day, fields: list[str], line: int) -> None:
    match = re.fullmatch(r"(\d{1,4}),(\d{1,4}),([AEFNS])\d*", ",".join(fields[1:4]).upper())
    if match and 1 <= int(match[1]) <= int(match[2]) <= len(day.flags):
        first, last = int(match[1]), int(match[2])
        day.flags[first - 1 : last] = match[3].encode() * (last - first + 1)
    elif day.flags:
        day.line = line
        day.fault = "The 400 record gives no range of the day's intervals with a quality flag. Fetch the file again."


def _table(days: list[_Day]) -> pa.Table:
    counts = np.array([len(day.values) for day in days])
    of_day = np.repeat(np.arange(len(days)), counts)
    slots = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[of_day]
    minutes = np.array([day.stream.minutes for day in days])[of_day]
    flags = np.frombuffer(b"".join(day.flags for day in days), "S1")
    values = np.where(flags == b"N", np.nan, np.concatenate([day.values for day in days]))
    channels = [day.stream.channel or "" for day in days]
    is_export = np.array([channel.startswith(EXPORT) for channel in channels])[of_day]
    revised_at = np.array([day.revised_at for day in days])[of_day]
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
            "estimated": to_arrow(np.isin(flags, _NOT_ACTUAL)),
            "line": to_arrow(np.array([day.line for day in days])[of_day]),
        }
    )
