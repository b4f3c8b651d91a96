"""CMEP, the California Metering Exchange Protocol, which many North American metering systems export.

A MEPMD01 record holds one meter's readings in one unit, each as the end of its interval in UTC, a flag and a value.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from functools import lru_cache

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import strings, to_arrow
from cbl_assets.feeds.feed import EXPORT, IMPORT, INSTANT
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Unreadable
from cbl_assets.feeds.formats.records import Record, checked_meter_id, quarantine, records, values_of
from cbl_assets.feeds.values.zones import DAY_S, instants_of

MARK = re.compile(r"""\s*"?MEP[A-Z]{2}\d\d"?\s*([,;\t|])\s*"?\d{8}\b""")

_CUSTOMER, _WRITTEN, _METER, _PURPOSE, _COMMODITY, _UNIT, _CONSTANT, _INTERVAL, _COUNT, _FIRST_READING = range(5, 15)
_RECORD_TYPE = re.compile(r"MEP[A-Z]{2}\d\d|MLA\d\d")
_CHECKSUM = re.compile(r"H[0-9A-F]{1,4}", re.IGNORECASE)
_PURPOSES = {"", "OK", "RESEND", "HISTORY", "ADJUSTMENT", "CORRECTION"}
_NOT_READINGS = {"SUMMARY", "PROFILE", "TEMPLATE"}
_UNITS = re.compile(r"(?P<flow>[GN]?)(?P<prefix>[KM]?)W(?P<hours>H?)")  # G is generated, and N net
_OTHER_UNITS = re.compile(r".*(REG|VA|VOLT|AMP|PF).*|SKWH|V|\$")
_IN_KILO = {"": 0.001, "K": 1.0, "M": 1000.0}
# R is raw and A adjusted. Any digit after the letter, other than 0, is an alarm of the meter's.
_ACTUAL = re.compile(r"[RA]?[0 ]*")


@dataclass(frozen=True, eq=False)
class _Readings:
    meter_id: str
    channel: str
    minutes: int
    written_at: int
    line: int
    starts: Ints
    kwh: Floats
    estimated: Bools


class Cmep:
    format = "cmep"

    def __init__(self, source: Source, separator: str) -> None:
        self.source, self.separator = source, separator
        self.zone = source.zone if source.mapping.timezone else UTC

    def readings(self) -> Iterator[pa.Table]:
        self.source.note(f"Times are the ends of intervals, in {self.zone} (setting: timezone).")
        batch: list[_Readings] = []
        count = 0
        for record, unit in self._wanted():
            meter_id = checked_meter_id(_meter_of(record), record.line)
            try:
                batch.append(self._read(meter_id, record, unit))
            except Unreadable as error:
                if not record.is_whole:
                    raise _cut_short(record) from None
                quarantine(self.source, meter_id, self._starts_if_any(record), record.line, f"The record {error}")
                continue
            count += len(batch[-1].kwh)
            if count * 16 >= self.source.block_bytes:
                yield _table(batch)
                batch, count = [], 0
        if batch:
            yield _table(batch)

    def _electric(self) -> Iterator[Record]:
        for record in records(self.source, self.separator, MARK):
            fields = record.fields
            if not _RECORD_TYPE.fullmatch(fields[0]):
                raise FeedError(
                    f"{quoted(fields[0])} begins no CMEP record, or a record is wrapped over several lines. "
                    "Fetch the file again.",
                    line=record.line,
                )
            if fields[0] != "MEPMD01":
                self.source.note("Records other than interval data (MEPMD01) are left out.")
            elif len(fields) < _FIRST_READING:
                raise _cut_short(record)
            elif fields[_COMMODITY].upper() in ("G", "W", "S") or _OTHER_UNITS.fullmatch(fields[_UNIT].upper()):
                self.source.note("Readings that are not interval electricity (such as gas or registers) are left out.")
            elif fields[_PURPOSE].upper() in _NOT_READINGS:
                self.source.note("Summaries, profiles and templates are left out.")
            else:
                yield record

    def _wanted(self) -> Iterator[tuple[Record, re.Match[str] | None]]:
        """Records with their units. A meter may have the same energy twice: as power, or as a net value too."""
        units: dict[str, set[str]] = defaultdict(set)
        for record in self._electric():
            units[_meter_of(record)].add(record.fields[_UNIT].upper())
        if not units:
            raise FeedError("The CMEP file holds no interval readings of electricity. Ask for MEPMD01 records in KWH.")
        for record in self._electric():
            unit = record.fields[_UNIT].upper()
            if unit in _redundant(frozenset(units[_meter_of(record)])):
                self.source.note("Where a meter has several measures of one flow, only its import and export are read.")
            else:
                yield record, _UNITS.fullmatch(unit)

    def _read(self, meter_id: str, record: Record, unit: re.Match[str] | None) -> _Readings:
        fields = record.fields
        if fields[_PURPOSE].upper() not in _PURPOSES or fields[_COMMODITY].upper() != "E":
            raise Unreadable("has no known purpose and commodity, such as OK and E. Ask for the file again.")
        if not unit:
            raise Unreadable(f"gives {quoted(fields[_UNIT])} as its unit. Ask for KWH.")
        minutes, triples = _minutes(fields[_INTERVAL]), _triples(fields)
        flags = np.array([_flag(text) for text in triples[1::3]], "U1")
        kwh = values_of(triples[2::3], self.separator) * self._constant(fields[_CONSTANT]) * _IN_KILO[unit["prefix"]]
        kwh = np.where(flags == "N", np.nan, kwh if unit["hours"] else kwh * minutes / 60)
        is_export = unit["flow"] == "G"
        return _Readings(
            meter_id,
            EXPORT if is_export else IMPORT,
            minutes,
            _seconds(fields[_WRITTEN]) if fields[_WRITTEN] else 0,
            record.line,
            _ends(triples[0::3], minutes, self.zone) - minutes * 60,
            0 - np.abs(kwh) if is_export else kwh,
            flags == "E",
        )

    def _constant(self, text: str) -> float:
        constant = float(values_of([text], self.separator)[0]) if text else 1.0
        if not constant > 0:
            raise Unreadable(f"gives {quoted(text)} as its calculation constant. Ask for the file again.")
        if constant != 1:
            self.source.note("Values are multiplied by their record's calculation constant.")
        return constant

    def _starts_if_any(self, record: Record) -> list[int]:
        """When the readings of a faulty record were taken, as far as it shows."""
        stamps = record.fields[_FIRST_READING:-2:3]
        with suppress(Unreadable):
            minutes = _minutes(record.fields[_INTERVAL])
            return (_ends(stamps, minutes, self.zone) - minutes * 60).tolist()
        starts = []
        for text in stamps:
            with suppress(Unreadable):
                starts.append(instants_of(_seconds(text), self.zone)[0] - 60)
        return starts


def _meter_of(record: Record) -> str:
    return record.fields[_METER] or record.fields[_CUSTOMER]


def _cut_short(record: Record) -> FeedError:
    return FeedError("The record is cut short or damaged. Fetch the file again.", line=record.line)


@lru_cache(maxsize=256)
def _redundant(names: frozenset[str]) -> set[str]:
    """Of one meter's units: power beside energy, and the net value beside import and export, or else those two."""
    units = [unit for unit in map(_UNITS.fullmatch, names) if unit]
    wanted = [unit for unit in units if unit["hours"]] or units
    flows = {unit["flow"] for unit in wanted}
    use_net = "N" in flows and not flows >= {"", "G"}
    return {unit[0] for unit in units} - {unit[0] for unit in wanted if (unit["flow"] == "N") == use_net}


def _minutes(interval: str) -> int:
    """An interval is written MMDDHHMM. A spreadsheet drops its leading zeros."""
    match = re.fullmatch(r"00(\d\d)(\d\d)(\d\d)", interval.zfill(8), re.ASCII)
    minutes = (int(match[1]) * 24 + int(match[2])) * 60 + int(match[3]) if match else 0
    if not minutes or DAY_S % (minutes * 60):
        raise Unreadable(
            f"gives {quoted(interval)} as its interval, which does not divide a day. Ask for interval data."
        )
    return minutes


def _triples(fields: list[str]) -> list[str]:
    """The readings' times, flags and values in turn, without the checksum that may follow them."""
    if not re.fullmatch(r"\d{1,5}", fields[_COUNT], re.ASCII):
        raise Unreadable(f"gives {quoted(fields[_COUNT])} as its count of readings. Ask for the file again.")
    count = int(fields[_COUNT])
    end = _FIRST_READING + 3 * count
    if len(fields) < end or any(text and not _CHECKSUM.fullmatch(text) for text in fields[end:]):
        found = (len(fields) - _FIRST_READING) // 3
        raise Unreadable(f"holds {found} readings, but its count is {count}. Ask for the file again.")
    return fields[_FIRST_READING:end]


@lru_cache(maxsize=1024)
def _flag(text: str) -> str:
    """A for an actual reading, N for no value, and E for an estimate or a value that the meter doubts."""
    flag = text.upper()
    return "A" if _ACTUAL.fullmatch(flag) else "N" if flag.startswith("N") else "E"


def _ends(stamps: list[str], minutes: int, zone: tzinfo) -> Ints:
    """A reading with no time of its own ends one interval after the one before it."""
    ends: list[int] = []
    for text in stamps:
        if text or not ends:
            passes = instants_of(_seconds(text), zone)
            ends.append(passes[-1] if ends and passes[0] <= ends[-1] else passes[0])
        else:
            ends.append(ends[-1] + minutes * 60)
    return np.array(ends, np.int64)


@lru_cache(maxsize=1 << 16)
def _seconds(text: str) -> int:
    try:
        if not re.fullmatch(r"\d{12}(\d\d)?", text, re.ASCII):
            raise ValueError
        day = datetime(int(text[:4]), int(text[4:6]), int(text[6:8]), tzinfo=UTC)
        hour, minute = int(text[8:10]), int(text[10:12])
        if minute > 59 or hour * 60 + minute > 24 * 60:
            raise ValueError
    except ValueError:
        raise Unreadable(
            f"has {quoted(text)} for a time. Use the file as it came, not one saved from a spreadsheet."
        ) from None
    return int(day.timestamp()) + (hour * 60 + minute) * 60


def _table(batch: list[_Readings]) -> pa.Table:
    of_record = np.repeat(np.arange(len(batch)), [len(each.kwh) for each in batch])
    written_at = np.array([each.written_at for each in batch])[of_record]
    return pa.table(
        {
            "meter_id": strings([each.meter_id for each in batch]).take(to_arrow(of_record)),
            "interval_start": to_arrow(np.concatenate([each.starts for each in batch]), INSTANT),
            "kwh": to_arrow(np.concatenate([each.kwh for each in batch])),
            "channel": strings([each.channel for each in batch]).take(to_arrow(of_record)),
            "interval_minutes": to_arrow(np.array([each.minutes for each in batch], np.int16)[of_record]),
            "revised_at": to_arrow(written_at, INSTANT, written_at == 0),
            "estimated": to_arrow(np.concatenate([each.estimated for each in batch])),
            "line": to_arrow(np.array([each.line for each in batch])[of_record]),
        }
    )
