"""Rows of `meter_days` for one shard and a run of days: merge, validate, estimate."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.calendar import Calendar
from cbl_assets.core.clock import DAY, Clock
from cbl_assets.core.flags import DOUBTED, Flag, Quality
from cbl_assets.core.gaps import SHORT_GAP_HOURS
from cbl_assets.quality.estimation import LIKE_DAYS, LOOK_BACK_DAYS, estimate_day, like_day_profile
from cbl_assets.quality.merge import Merged, Reports, merge_day
from cbl_assets.quality.missing_codes import without_codes
from cbl_assets.quality.record import Record
from cbl_assets.quality.usual import HISTORY_DAYS, SUMMARY_COLUMNS, USUAL_FIGURES, Summary
from cbl_assets.quality.validation import Findings
from cbl_assets.warehouse.columns import day_numbers, positions, to_arrow, to_lists, to_matrix, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.reported import read_reports
from cbl_assets.warehouse.readings.meter_days import latest_doubts, read_summaries, read_values
from cbl_assets.warehouse.readings.panels import place_days
from cbl_assets.warehouse.readings.releases import released_flags

EXPECTED_DAYS = 7  # a silent meter is expected, and its days estimated, for this long


@dataclass
class _Day:
    day: date
    merged: Merged
    summary: Summary
    findings: Findings
    doubted_since: Ints  # days before this one, for the meters in doubt
    expected: Bools
    accepted: Floats  # reported, less the impossible values

    @property
    def needs_estimates(self) -> Bools:
        return self.expected & (np.isnan(self.accepted) | self.merged.estimated).any(axis=1)


def validate_shard(
    warehouse: Warehouse, meters: pa.Table, *, clock: Clock, days: list[date], horizon: int, spike_floor_kw: float
) -> list[pa.Table]:
    """One table a day. Nothing is estimated after `horizon`, the end of the latest reading of any meter."""
    keys = to_numpy(meters["meter_key"])
    calendar = Calendar.build(clock, days[0] - HISTORY_DAYS * DAY, days[-1])
    record, reporting = _read_record(warehouse, keys, calendar, spike_floor_kw)
    examined = []
    for index, reports in enumerate(_read_reports(warehouse, keys, days), HISTORY_DAYS):
        day = calendar.day(index)
        merged = merge_day(reports, len(keys), len(clock.wall_slots(day)), clock.interval_minutes)
        findings, accepted = record.judge(index, merged.kwh)
        reporting[:, index] = ~np.isnan(merged.kwh).all(axis=1)
        expected = merged.has_partial | reporting[:, index - EXPECTED_DAYS : index + 1].any(axis=1)
        since = index - record.doubted_since
        examined.append(_Day(day, merged, record.days[:, index], findings, since, expected, accepted))
    filler = _Filler(warehouse, keys, clock, examined, horizon)
    return [filler.table(day) for day in examined]


def _read_record(warehouse: Warehouse, keys: Ints, calendar: Calendar, spike_floor_kw: float) -> tuple[Record, Bools]:
    """The record of the HISTORY_DAYS before the run, and as meters x days, which of them had a reading."""
    first, last = calendar.first_day, calendar.day(HISTORY_DAYS - 1)

    def cells(rows: pa.Table) -> tuple[Ints, Ints]:
        return positions(to_numpy(rows["meter_key"]), keys), day_numbers(rows["day"], first)

    record = Record(len(keys), ~calendar.working, calendar.clock.interval_minutes, spike_floor_kw)
    stored = read_summaries(warehouse, keys, first, last, [*SUMMARY_COLUMNS, "flags"])
    known, reporting = cells(stored), np.zeros(record.flags.shape, bool)
    for name in SUMMARY_COLUMNS:
        getattr(record.days, name)[known] = to_numpy(stored[name])
    record.flags[known], reporting[known] = to_numpy(stored["flags"]), True

    released = released_flags(warehouse, keys, first, calendar.last_day)
    record.released[cells(released)] = to_numpy(released["flags"])
    if (record.flags & DOUBTED).any():
        doubts = latest_doubts(warehouse, keys, first, last)
        meters, days = cells(doubts)
        record.doubted_on[meters], record.doubted_since[meters] = days, day_numbers(doubts["doubted_since"], first)
        record.before_fault[meters] = to_matrix(doubts["usual_kwh"], USUAL_FIGURES)
    return record, reporting


def _read_reports(warehouse: Warehouse, keys: Ints, days: list[date]) -> list[Reports]:
    rows, precedence = read_reports(warehouse, keys, days[0], days[-1], import_days=HISTORY_DAYS)
    meter, day = positions(to_numpy(rows["meter_key"]), keys), day_numbers(rows["day"], days[0])
    everything = Reports(meter, precedence, rows)
    return [everything.some(day == number) for number in range(len(days))]


class _Filler:
    """Estimates the gaps of a run of days. Only the meters that have gaps are read again."""

    def __init__(self, warehouse: Warehouse, keys: Ints, clock: Clock, days: list[_Day], horizon: int) -> None:
        self.keys, self.clock, self.horizon = keys, clock, horizon
        self.gappy = np.flatnonzero(np.logical_or.reduce([day.needs_estimates for day in days]))
        self.calendar = Calendar.build(clock, days[0].day - LOOK_BACK_DAYS * DAY, days[-1].day)
        self.reported = np.full((len(self.gappy), len(self.calendar), clock.slots_per_day), np.nan)
        self._read(warehouse, [LOOK_BACK_DAYS - 1], days[0].expected & np.isnan(days[0].accepted[:, 0]))
        indexes = range(LOOK_BACK_DAYS, len(self.calendar))
        like = sorted({int(like) for index in indexes for like in self._like_days(index) if like < LOOK_BACK_DAYS})
        short_gap = SHORT_GAP_HOURS * clock.slots_per_hour
        maybe_long = [day.expected & (np.isnan(day.accepted).sum(axis=1) > short_gap) for day in days[:LOOK_BACK_DAYS]]
        self._read(warehouse, like, np.logical_or.reduce(maybe_long))
        for index, day in zip(indexes, days, strict=True):
            lists = pa.chunked_array([to_lists(day.merged.kwh[self.gappy])])
            place_days(self.reported, self.calendar, np.arange(len(lists)), np.full(len(lists), index), lists)

    def _like_days(self, index: int) -> Ints:
        earlier = np.arange(index - LOOK_BACK_DAYS, index)
        return earlier[self.calendar.working[earlier] == self.calendar.working[index]][-LIKE_DAYS:]

    def _read(self, warehouse: Warehouse, indexes: list[int], meters: Bools) -> None:
        """A few scattered meters cost nearly as much to read as all, so as few days as possible are read."""
        if not meters.any():
            return
        calendar = self.calendar
        stored = read_values(warehouse, self.keys[meters], map(calendar.day, indexes))
        rows = positions(to_numpy(stored["meter_key"]), self.keys[self.gappy])
        lists = pc.coalesce(stored["reported_kwh"], stored["kwh"])
        place_days(self.reported, calendar, rows, day_numbers(stored["day"], calendar.first_day), lists)

    def table(self, day: _Day) -> pa.Table:
        gaps = day.needs_estimates
        kwh, flags = day.accepted, day.findings.flags
        quality = np.zeros(kwh.shape, np.uint8)
        if gaps.any():
            kwh[gaps], quality[gaps], long_gap = self._estimate(day, np.flatnonzero(gaps))
            flags[gaps] |= long_gap * np.uint8(Flag.LONG_GAP)
        has, doubted = ~np.isnan(day.merged.kwh), flags & DOUBTED > 0
        columns = {
            "day": pa.repeat(pa.scalar(day.day), len(kwh)),
            "meter_key": self.keys,
            "kwh": to_lists(kwh),
            "reported_kwh": to_lists(day.merged.kwh, gaps),
            "quality": to_lists(quality, gaps),
            "partial_kwh": to_lists(day.merged.partial_kwh, day.merged.has_partial),
            "flags": flags,
            "intervals": np.full(len(kwh), kwh.shape[1], np.int16),
            "reported_intervals": has.sum(axis=1),
            "estimated_intervals": ((quality > Quality.ACTUAL) & (quality < Quality.MISSING)).sum(axis=1),
            "reaches_end": has[:, -1],
            "load_ratio": to_arrow(day.findings.load_ratio),
            "doubted_since": pa.array(np.datetime64(day.day) - day.doubted_since, mask=~doubted),
            "usual_kwh": to_lists(day.findings.usual, doubted),
        } | {name: to_arrow(getattr(day.summary, name)) for name in SUMMARY_COLUMNS}
        return pa.table(columns) if day.expected.all() else pa.table(columns).filter(day.expected)

    def _estimate(self, day: _Day, meters: Ints) -> tuple[Floats, Ints, Bools]:
        index, slots = self.calendar.index(day.day), self.clock.wall_slots(day.day)
        gappy, accepted = positions(meters, self.gappy), day.accepted[meters]
        previous = without_codes(self.reported[gappy, index - 1])[:, -1]
        # Yesterday's last value may itself have been a spike.
        largest = np.fmax(day.findings.spike_limit_kwh[meters], np.fmax.reduce(np.abs(accepted), axis=1))
        estimates = estimate_day(
            accepted,
            day.merged.estimated[meters],
            np.where(np.abs(previous) <= largest, previous, np.nan),
            lambda rows: like_day_profile(self.reported[np.ix_(gappy[rows], self._like_days(index))])[:, slots],
            short_gap=SHORT_GAP_HOURS * self.clock.slots_per_hour,
            due=int((self.clock.interval_starts(day.day) + self.clock.interval_seconds <= self.horizon).sum()),
        )
        return estimates.kwh, estimates.quality, estimates.long_gap
