"""From readings to one row per meter, day and series, at the interval that the stamps show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools, Columns, Ints
from cbl_assets.core.clock import DAY, days_from
from cbl_assets.feeds.tables.meter.repeats import FEWEST_IN_A_BLOCK, SHARE_IN_A_BLOCK, SHARE_OF_DAYS
from cbl_assets.pipeline.loading.spool import FAULTS, PIECE_DAYS, PIECE_METERS, Spool, narrow_steps
from cbl_assets.warehouse.columns import to_lists, to_numpy

_HALF_DAY_MINUTES = 12 * 60
_USUAL_STEPS = (5, 10, 15, 30, 60)
# A row's fault is one of these, or the length in minutes of readings that are too coarse.
_SOUND, _OFF_GRID, _SEVERAL_SERIES = 0, -1, -2
_SEVERAL_SERIES_CAUSE = (
    "Times recur with other values all day, as if for several meters or channels. "
    "Say whether such rows add up or correct each other, with repeats in the file's mapping."
)


@dataclass(frozen=True)
class Pivoted:
    rows: pa.Table  # as in the table `reported`, but by `source`, and with `ends_at`
    usable_days: Ints  # the source of each meter-day that has no fault
    faults: pa.Table  # as FAULTS
    lone_midnights: pa.Table  # rows, with their `line`, that are daily totals if the source has those elsewhere
    daily_totals: Ints  # the sources that have them here


@dataclass(frozen=True)
class _Rows:
    """Per meter-day-series."""

    source: Ints
    day: Ints  # index into the piece's days
    series: Ints
    stated: Ints  # the step that the file states; 0 if none


def day_codes(sources: Ints, days: pa.Array | pa.ChunkedArray) -> Ints:
    """One number for each source and day."""
    return (sources.astype(np.int64) << 32) + to_numpy(days.cast(pa.int32()))


def too_coarse(minutes: int, interval: int) -> str:
    fits = [choice for choice in (15, 30, 60) if choice % minutes == 0]
    remedy = f"Set it to {fits[0]}." if fits else "It can be 15, 30 or 60, so ask for finer readings."
    lead = "A lone reading at midnight may be the day's total, and " if minutes > _HALF_DAY_MINUTES else "These "
    return (
        f"{lead}{minutes}-minute readings cannot make up the {interval}-minute intervals of "
        f"program.interval_minutes. {remedy}"
    )


def _off_grid(interval: int) -> str:
    return (
        f"The readings are off the local {interval}-minute grid. "
        "Check the stamps, program.timezone and program.interval_minutes."
    )


def _some(readings: Columns, chosen: Bools) -> Columns:
    return {name: values[chosen] for name, values in readings.items()}


class Pivot:
    """One piece of a spool. Of two values for one interval, the later in the file stays."""

    def __init__(self, spool: Spool, piece: pa.Table, *, doubts_repeats: bool = False) -> None:
        self.doubts_repeats = doubts_repeats
        self.spool, self.piece, self.interval = spool, piece, spool.clock.interval_minutes
        self.readings = {name: to_numpy(piece[name]) for name in ("kwh", "source", "minute")} | {
            name: to_numpy(piece[name].fill_null(none))
            if name in piece.column_names
            else np.broadcast_to(none, len(piece))
            for name, none in (("series", 0), ("estimated", False))
        }
        minutes = self.readings["minute"]
        self.days = days_from(*(spool.clock.day_of(int(minute) * 60) for minute in (minutes.min(), minutes.max())))
        self.midnights = np.array(
            [spool.clock.day_start(day) // 60 for day in [*self.days, self.days[-1] + DAY]], np.int32
        )
        day = np.searchsorted(self.midnights[1:-1], minutes, side="right")
        self.offset = minutes - self.midnights[day]
        self.row, self.rows = self._group(day)
        self.local_source = self.rows.source % PIECE_METERS
        self.dates = pa.array(self.days, pa.date32()).take(self.rows.day)
        self.fault = np.full(len(self.dates), _SOUND)
        self.is_lone_midnight = np.zeros(len(self.dates), bool)
        self.step, self.among_whole_days = self._steps()

    def run(self, unusable: Ints) -> Pivoted:
        """A fault in any series takes the meter's whole day, as do the `day_codes` in `unusable`."""
        shapes = self.step * 10_000 + np.diff(self.midnights)[self.rows.day]
        table = pa.concat_tables(
            self._table(shapes == shape, *divmod(int(shape), 10_000)) for shape in np.unique(shapes)
        )
        faulty, codes = self.fault != _SOUND, day_codes(self.rows.source, self.dates)
        usable = ~np.isin(codes, np.concatenate([unusable, codes[faulty]]))
        numbers, table = to_numpy(table["number"]), table.drop_columns("number")
        waits = (usable & self.is_lone_midnight)[numbers]
        ready = usable[numbers] & ~waits
        return Pivoted(
            rows=table if ready.all() else table.filter(ready),
            usable_days=to_numpy(pc.unique(pa.array(codes[usable]))) >> 32,
            faults=self._faults(np.flatnonzero(faulty)),
            lone_midnights=table.filter(waits).append_column("line", self._lines(numbers[waits])),
            daily_totals=self.rows.source[self.fault > _HALF_DAY_MINUTES],
        )

    def _group(self, day: Ints) -> tuple[Ints, _Rows]:
        sources = self.readings["source"]
        first_source = sources[0] // PIECE_METERS * PIECE_METERS
        code = (self.readings["series"] * np.int64(PIECE_DAYS) + day) * PIECE_METERS + (sources - first_source)
        encoded = pc.dictionary_encode(pa.array(code))
        rest, local_source = np.divmod(to_numpy(encoded.dictionary), PIECE_METERS)
        series, row_day = np.divmod(rest, PIECE_DAYS)
        stated = np.array([known.interval_minutes or 0 for known in self.spool.series])[series]
        return to_numpy(encoded.indices), _Rows((local_source + first_source).astype(np.int32), row_day, series, stated)

    def _steps(self) -> tuple[Ints, Bools]:
        """Each row's step, and whether its meter has a day here that is full enough to show a step."""
        rows = self.rows
        shown = np.full(len(rows.source), self.interval)
        narrow_steps(shown, self.row, self.offset, self.interval)
        stated = np.where(rows.stated > 0, rows.stated, shown)
        self.fault[shown % stated > 0] = _OFF_GRID
        self.fault = np.where(self.interval % stated > 0, stated, self.fault)
        # A few stamps on the hour say little, so the meter's other days decide.
        sparse = (rows.stated == 0) & (np.bincount(self.row) * shown < _HALF_DAY_MINUTES)
        step = np.where(sparse, np.gcd(shown, self.spool.steps_of(rows.source)), np.gcd(stated, shown))
        return step, self._per_meter(self.local_source[~sparse])[self.local_source] > 0

    @staticmethod
    def _per_meter(local_sources: Ints) -> Ints:
        return np.bincount(local_sources, minlength=PIECE_METERS)

    def _table(self, chosen: Bools, step: int, day_minutes: int) -> pa.Table:
        row, offset, readings, width = self.row, self.offset, self.readings, day_minutes // step
        if not chosen.all():
            inside = chosen[row]
            row, offset, readings = (np.cumsum(chosen) - 1)[row[inside]], offset[inside], _some(readings, inside)
        numbers = np.flatnonzero(chosen)
        cell = row * np.int64(width) + offset // step
        stamped = np.zeros((len(numbers), width), bool)
        stamped.ravel()[cell] = True
        step_known = self._check_spacing(numbers, stamped, step)

        valued = ~np.isnan(readings["kwh"])
        if not valued.all():
            cell, readings = cell[valued], _some(readings, valued)
        kwh, estimated = np.full(stamped.shape, np.nan), np.zeros(stamped.shape, bool)
        kwh.ravel()[cell] = readings["kwh"]
        if self.doubts_repeats and len(cell) > np.count_nonzero(stamped):
            overruled = cell[kwh.ravel()[cell] != readings["kwh"]] // width
            self._check_repeats(numbers, np.bincount(overruled, minlength=len(numbers)), stamped.sum(axis=1))
        if readings["estimated"].any():
            estimated.ravel()[cell] = readings["estimated"]
        series, rows, has_value = list(self.spool.series), self.rows, ~np.isnan(kwh)
        minutes_to_last_end = (width - has_value[:, ::-1].argmax(axis=1)) * step
        table = {
            "number": numbers,
            "day": self.dates.take(numbers),
            "source": rows.source[numbers],
            "channel": pa.array([known.channel for known in series], pa.string()).take(rows.series[numbers]),
            "revised_at": pa.array([known.revised_at for known in series], pa.int64()).take(rows.series[numbers]),
            "step_minutes": np.full(len(numbers), step, np.int16),
            "step_known": step_known,
            "kwh": to_lists(kwh),
            "estimated": to_lists(estimated, np.asarray(estimated.any(axis=1))),
            "ends_at": (self.midnights[rows.day[numbers]] + minutes_to_last_end) * 60,
        }
        return pa.table(table) if has_value.all() else pa.table(table).filter(has_value.any(axis=1))

    def _check_repeats(self, numbers: Ints, overruled: Ints, stamps: Ints) -> None:
        """A meter that has other values for many of its times, on most of its days, has several series."""
        suspects = numbers[overruled >= np.maximum(FEWEST_IN_A_BLOCK, SHARE_IN_A_BLOCK * stamps)]
        series = np.unique(self.rows.series * np.int64(PIECE_METERS) + self.local_source, return_inverse=True)[1]
        all_days, suspect_days = np.bincount(series), np.bincount(series[suspects], minlength=series.max() + 1)
        self.fault[suspects[(suspect_days >= SHARE_OF_DAYS * all_days)[series[suspects]]]] = _SEVERAL_SERIES

    def _check_spacing(self, numbers: Ints, stamped: Bools, step: int) -> Bools:
        """Whether each row's step is beyond doubt. Stamps that show readings coarser than it, or astray, are faults."""
        fits = (self.rows.stated[numbers] > 0) | stamped.all(axis=1)
        unsure = np.flatnonzero(~fits)
        marks = stamped[unsure]
        fits[unsure] = (marks[:, :-2] & marks[:, 1:-1] & marks[:, 2:]).any(axis=1)
        self._check_doubtful(numbers[~fits], stamped[~fits], step)
        # Three readings an hour apart, and no more, can as well be corrections to three quarter hours.
        return fits & self.among_whole_days[numbers]

    def _check_doubtful(self, numbers: Ints, marks: Bools, step: int) -> None:
        count, first = marks.sum(axis=1), marks.argmax(axis=1)
        last = marks.shape[1] - 1 - marks[:, ::-1].argmax(axis=1)
        spacing = np.where(count > 1, (last - first) // np.maximum(count - 1, 1), marks.shape[1])
        grid = (np.arange(marks.shape[1]) - first[:, None]) % spacing[:, None] == 0
        evenly_spaced = (marks <= grid).all(axis=1) & (last - first == spacing * (count - 1))
        spans_half_a_day = (count > 3) & (count * spacing * step >= _HALF_DAY_MINUTES)
        lone_midnight = (count == 1) & (first == 0)
        coarse = evenly_spaced & (spans_half_a_day | lone_midnight)

        meters = self.local_source[numbers]
        coarse_days, all_days = self._per_meter(meters[coarse])[meters], self._per_meter(self.local_source)[meters]
        # One such day among whole ones may be gaps; a lone midnight reading may be a correction.
        certain = coarse & ((coarse_days >= 3) | ((coarse_days == all_days) & (count > 1)))
        self.is_lone_midnight[numbers] = lone_midnight & (coarse_days == all_days)
        scattered = (step < self.interval) & (count >= 12) & ((marks[:, 1:] & marks[:, :-1]).sum(axis=1) <= 2)
        odd_step = (step not in _USUAL_STEPS) & (count > 1)
        self.fault[numbers[certain | (scattered & ~evenly_spaced) | odd_step]] = _OFF_GRID
        too_long = certain & (spacing * step > self.interval)
        self.fault[numbers[too_long]] = spacing[too_long] * step

    def _faults(self, numbers: Ints) -> pa.Table:
        kinds, which = np.unique(self.fault[numbers], return_inverse=True)
        named = {_OFF_GRID: _off_grid(self.interval), _SEVERAL_SERIES: _SEVERAL_SERIES_CAUSE}
        causes = [named.get(kind) or too_coarse(kind, self.interval) for kind in kinds]
        columns = [self.rows.source[numbers], self.dates.take(numbers), self._lines(numbers)]
        return pa.table([*columns, pa.array(causes, pa.string()).take(which)], schema=FAULTS)

    def _lines(self, numbers: Ints) -> pa.ChunkedArray:
        """The line of each row's first reading."""
        readings = self._first_readings[numbers] if len(numbers) else numbers
        return self.piece["line"].take(readings).cast(pa.int64())

    @cached_property
    def _first_readings(self) -> Ints:
        return np.unique(self.row, return_index=True)[1]
