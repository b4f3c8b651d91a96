"""EIEP13A, in which New Zealand's retailers give out a connection's consumption (Electricity Authority, version 1).

A connection (ICP) is the meter. Its registers are added up here, not kept as channels, since a day and a night
register each cover only their own hours.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import strings, to_arrow
from cbl_assets.feeds.feed import EXPORT, IMPORT, INSTANT
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Unreadable
from cbl_assets.feeds.formats.records import Record, checked_meter_id, quarantine, records, value_of
from cbl_assets.feeds.values.date_spellings import DATE, OFFSET, parse_moment
from cbl_assets.feeds.values.zones import DAY_S, HOUR_S, instants_of

MARK = re.compile(r"""\s*"?HDR"?\s*([,;\t|])\s*"?ICP(?:CONS|SUMM)\b""", re.IGNORECASE)
STANDARD_TIME = timezone(timedelta(hours=12))

_VERSION, _DETAIL_COUNT = 2, 8
_ICP, _RESPONSE, _CLOCK, _SERIAL, _FLOW, _CONTENT, _HOURS, _START, _END, _STATUS, _KWH = range(2, 13)
_FLOWS = {"X": IMPORT, "I": EXPORT}  # extraction from the network, and injection into it
_ESTIMATED = {"RD": False, "ES": True}


@dataclass(frozen=True, slots=True)
class _Reading:
    serial: str
    register: tuple[str, str]  # its content code, and the hours a day for which it is available
    start: int
    minutes: int
    kwh: float
    estimated: bool
    line: int


class Eiep13a:
    format = "eiep13a"

    def __init__(self, source: Source, separator: str) -> None:
        self.source, self.separator = source, separator
        self.zone = source.zone if source.mapping.timezone else ZoneInfo("Pacific/Auckland")
        self.first_passes: set[tuple[object, ...]] = set()  # registers' times seen in an hour that the clock repeats

    def readings(self) -> Iterator[pa.Table]:
        self.source.note(f"Times are in {self.zone}, unless a row says NZST. The registers of an ICP are added up.")
        days: dict[tuple[str, str, int], list[_Reading]] = defaultdict(list)
        has_totals = False
        for record in self._details():
            icp = checked_meter_id(record.fields[_ICP], record.line)
            try:
                found = self._reading(icp, record.fields, record.line)
            except Unreadable as error:
                quarantine(self.source, icp, self._start_if_any(record), record.line, f"The DET record {error}")
                continue
            if found:
                flow, day, reading = found
                days[icp, flow, day].append(reading)
            has_totals |= not found
        if has_totals and not days:
            raise FeedError("The file holds totals by the day or month only. Ask the retailer for half-hourly data.")
        if has_totals:
            self.source.note("Rows that last over an hour, such as daily totals, are left out.")
        rows = [(icp, flow, each) for (icp, flow, _), own in days.items() for each in self._added_up(icp, own)]
        if rows:
            yield _table(rows)

    def _details(self) -> Iterator[Record]:
        """The DET records that hold a reading. Several files may stand one after another."""
        promised, found, size_bytes, line = 0, 0, 0, None
        for record in records(self.source, self.separator, MARK):
            line, fields, kind = record.line, record.fields, record.fields[0].upper()
            size_bytes += sum(map(len, fields)) + len(fields)
            self.source.check_document(size_bytes)
            if kind == "HDR":
                promised += _promised(record)
            elif kind == "DET" and len(fields) > _RESPONSE and re.fullmatch("0*[1-9]", fields[_RESPONSE]):
                found += 1
                self.source.note(
                    f"The retailer gave no data for ICP {quoted(fields[_ICP])} (code {fields[_RESPONSE]})."
                )
            elif kind == "DET" and len(fields) > _KWH:
                found += 1
                yield record
            elif kind != "DES":
                raise FeedError("The line is cut short, or is no record of EIEP13A. Fetch the file again.", line=line)
        if found < promised:
            raise FeedError(
                f"The file ends after {found:,} DET records, but its HDR record counts {promised:,}, so it was cut "
                "short. Fetch it again, or correct the count if you removed rows.",
                line=line,
            )

    def _reading(self, icp: str, fields: list[str], line: int) -> tuple[str, int, _Reading] | None:
        """A reading with its flow and its day; None for a total over a longer period."""
        flow, status = fields[_FLOW].upper(), fields[_STATUS].upper()
        if flow not in _FLOWS:
            raise Unreadable(f"has {quoted(flow)} for its direction, not X or I. Ask for the file again.")
        if status not in _ESTIMATED:
            raise Unreadable(f"has {quoted(status)} for its status, not RD or ES. Ask for the file again.")
        zone = self._zone_of(fields)
        # Periods are written 00:00:01 to 00:30:00, or 00:00:00 to 00:29:59.
        wall, wall_end = self._wall(fields[_START]) // 60 * 60, -(-self._wall(fields[_END]) // 60) * 60
        serial, register = fields[_SERIAL], (fields[_CONTENT].upper(), fields[_HOURS].lstrip("0"))
        start = self._placed((icp, flow, serial, register, wall), instants_of(wall, zone))
        length_s = _length_s(start, wall, wall_end, zone)
        if length_s > HOUR_S:
            return None
        if length_s <= 0 or HOUR_S % length_s:
            raise Unreadable("has a period that does not divide an hour. Ask for the file again.")
        kwh = value_of(fields[_KWH], self.separator)
        kwh = 0 - abs(kwh) if _FLOWS[flow] == EXPORT else kwh
        reading = _Reading(serial, register, start, length_s // 60, kwh, _ESTIMATED[status], line)
        return _FLOWS[flow], wall // DAY_S, reading

    def _zone_of(self, fields: list[str]) -> tzinfo:
        clock = fields[_CLOCK].upper()
        if clock not in ("", "NZDT", "NZST"):
            raise Unreadable(f"has {quoted(clock)} where NZST or nothing belongs. Ask for the file again.")
        return STANDARD_TIME if clock == "NZST" else self.zone

    def _placed(self, register_time: tuple[object, ...], passes: tuple[int, ...]) -> int:
        """In the hour that the clock repeats, a register's second row for a time is the second pass."""
        if len(passes) == 1 or register_time in self.first_passes:
            return passes[-1]
        self.first_passes.add(register_time)
        return passes[0]

    def _wall(self, text: str) -> int:
        try:
            seconds, parts = parse_moment(self.source.mapping.date_order or "dmy", self.zone, text)
        except Unreadable:
            parts = 0
        if parts & (DATE | OFFSET) != DATE:
            raise Unreadable(
                f"has {quoted(text)} for a time. Use the file as it came, not one saved from a spreadsheet."
            )
        return seconds

    def _start_if_any(self, record: Record) -> list[int] | None:
        for text in (record.fields[_START], record.fields[_END]):
            try:
                return [instants_of(self._wall(text) // 60 * 60, self._zone_of(record.fields))[0]]
            except Unreadable:
                continue
        return None

    def _added_up(self, icp: str, readings: list[_Reading]) -> Iterator[_Reading]:
        """One day of one flow. An interval that lacks a register which runs all day is a gap."""
        intervals: dict[int, dict[tuple[object, ...], _Reading]] = defaultdict(dict)
        doubt = None
        for reading in readings:
            earlier = intervals[reading.start].setdefault((reading.serial, reading.register), reading)
            if earlier is not reading and abs(earlier.kwh - reading.kwh) > 0:
                doubt = doubt or f"Lines {earlier.line} and {reading.line} give one register two values for one time."
        if len({reading.minutes for reading in readings}) > 1:
            doubt = doubt or "The day's periods differ in length, so its registers cannot be added up."
        if doubt:
            starts = [reading.start for reading in readings]
            quarantine(self.source, icp, starts, readings[0].line, f"{doubt} Ask the retailer which holds.")
            return
        all_day = {start: _all_day_registers(list(own.values())) for start, own in intervals.items()}
        expected = max(all_day.values())
        for start, own in intervals.items():
            first, *_ = parts = list(own.values())
            is_whole = all_day[start] == expected
            kwh = sum(part.kwh for part in parts) if is_whole else np.nan
            estimated = any(part.estimated for part in parts)
            yield _Reading("", ("", ""), start, first.minutes, kwh, estimated, first.line)


def _promised(header: Record) -> int:
    fields = header.fields + [""] * _DETAIL_COUNT
    if fields[1].upper() != "ICPCONS":
        raise FeedError(
            "The file is a summary by billing period (EIEP13B). Ask the retailer for half-hourly data (EIEP13A).",
            line=header.line,
        )
    if not re.fullmatch(r"1([.,]\d+)?", fields[_VERSION]):
        raise FeedError(
            f"The file is version {quoted(fields[_VERSION])} of EIEP13A, and cbl reads version 1. Ask for that, or "
            "replace the HDR record with a row of headings and name them in a [[feeds.files]] entry of cbl.toml.",
            line=header.line,
        )
    return int(fields[_DETAIL_COUNT]) if re.fullmatch(r"\d{1,12}", fields[_DETAIL_COUNT], re.ASCII) else 0


def _length_s(start: int, wall: int, wall_end: int, zone: tzinfo) -> int:
    """At a clock change, a period's end is written on the old clock or on the new."""
    lengths_s = [wall_end - wall, *(end - start for end in instants_of(wall_end, zone))]
    return min((length_s for length_s in lengths_s if length_s > 0), default=0)


def _all_day_registers(readings: list[_Reading]) -> int:
    return sum(reading.register[1] == "24" for reading in readings)


def _table(rows: list[tuple[str, str, _Reading]]) -> pa.Table:
    icps, flows, readings = zip(*rows, strict=True)
    return pa.table(
        {
            "meter_id": strings(icps),
            "interval_start": to_arrow(np.array([each.start for each in readings], np.int64), INSTANT),
            "kwh": to_arrow(np.array([each.kwh for each in readings], np.float64)),
            "channel": strings(flows),
            "interval_minutes": to_arrow(np.array([each.minutes for each in readings], np.int16)),
            "estimated": to_arrow(np.array([each.estimated for each in readings])),
            "line": to_arrow(np.array([each.line for each in readings], np.int64)),
        }
    )
