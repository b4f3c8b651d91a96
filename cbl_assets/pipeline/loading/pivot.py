"""From readings to one row per meter, day and series, at the interval that the stamps show."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools, Columns, Ints
from cbl_assets.core.clock import DAY, days_from
from cbl_assets.core.errors import FeedError
from cbl_assets.pipeline.loading.spool import PIECE_DAYS, PIECE_METERS, Spool, narrow_steps
from cbl_assets.warehouse.columns import to_lists, to_numpy

_HALF_DAY_MINUTES = 12 * 60
_USUAL_STEPS = (5, 10, 15, 30, 60)


@dataclass
class _Rows:
    """Per meter-day-series."""

    key: Ints
    day: Ints  # index into the piece's days
    series: Ints
    stated: Ints  # the step that the file states; 0 if none
    step: Ints


def _some(readings: Columns, chosen: Bools) -> Columns:
    return {name: values[chosen] for name, values in readings.items()}


class Pivot:
    """One piece of a spool."""

    def __init__(self, spool: Spool, readings: Columns, meter_ids: pa.ChunkedArray) -> None:
        self.spool, self.readings, self.meter_ids = spool, readings, meter_ids
        self.interval = spool.clock.interval_minutes
        minutes = readings["minute"]
        self.days = days_from(*(spool.clock.day_of(int(minute) * 60) for minute in (minutes.min(), minutes.max())))
        self.midnights = np.array(
            [spool.clock.day_start(day) // 60 for day in [*self.days, self.days[-1] + DAY]], np.int32
        )
        day = np.searchsorted(self.midnights[1:-1], minutes, side="right")
        self.offset = minutes - self.midnights[day]
        self.row, self.rows = self._group(day)
        self.ends_at = 0

    def tables(self) -> Iterator[pa.Table]:
        """Rows for the table `reported`. Of two values for one interval, the later in the file stays."""
        rows, lengths = self.rows, np.diff(self.midnights)[self.rows.day]
        shapes = rows.step * 10_000 + lengths
        for shape in np.unique(shapes):
            step, length = divmod(int(shape), 10_000)
            yield self._table(shapes == shape, step, length // step)

    def _group(self, day: Ints) -> tuple[Ints, _Rows]:
        keys = self.readings["key"]
        first_key = keys[0] // PIECE_METERS * PIECE_METERS
        code = (self.readings["series"] * np.int64(PIECE_DAYS) + day) * PIECE_METERS + (keys - first_key)
        encoded = pc.dictionary_encode(pa.array(code))
        row = to_numpy(encoded.indices)
        rest, local_key = np.divmod(to_numpy(encoded.dictionary), PIECE_METERS)
        series, row_day = np.divmod(rest, PIECE_DAYS)
        row_key = (local_key + first_key).astype(np.int32)
        stated = np.array([known.interval_minutes or 0 for known in self.spool.series])[series]
        rows = _Rows(row_key, row_day, series, stated, np.zeros(0, int))
        rows.step = self._steps(row, rows)
        return row, rows

    def _steps(self, row: Ints, rows: _Rows) -> Ints:
        shown = np.full(len(rows.key), self.interval)
        narrow_steps(shown, row, self.offset, self.interval)
        stated = np.where(rows.stated > 0, rows.stated, shown)
        for wrong in np.flatnonzero(self.interval % stated)[:1]:
            raise self._too_coarse(rows, wrong, int(stated[wrong]))
        for wrong in np.flatnonzero(shown % stated)[:1]:
            raise self._off_grid(rows, wrong)
        # A few stamps on the hour say little, so the meter's other days decide.
        sparse = (rows.stated == 0) & (np.bincount(row) * shown < _HALF_DAY_MINUTES)
        return np.where(sparse, np.gcd(shown, self.spool.steps_of(rows.key)), stated)

    def _table(self, chosen: Bools, step: int, width: int) -> pa.Table:
        row, offset, readings = self.row, self.offset, self.readings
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
        if readings["estimated"].any():
            estimated.ravel()[cell] = readings["estimated"]
        if len(cell):
            self.ends_at = max(self.ends_at, (int(readings["minute"].max()) + step) * 60)
        series, rows = list(self.spool.series), self.rows
        table = {
            "day": pa.array(self.days, pa.date32()).take(rows.day[numbers]),
            "meter_key": rows.key[numbers],
            "channel": pa.array([known.channel for known in series], pa.string()).take(rows.series[numbers]),
            "revised_at": pa.array([known.revised_at for known in series], pa.int64()).take(rows.series[numbers]),
            "step_minutes": np.full(len(numbers), step, np.int16),
            "step_known": step_known,
            "kwh": to_lists(kwh),
            "estimated": to_lists(estimated, np.asarray(estimated.any(axis=1))),
        }
        has_value = ~np.isnan(kwh).all(axis=1)
        return pa.table(table) if has_value.all() else pa.table(table).filter(has_value)

    def _check_spacing(self, numbers: Ints, stamped: Bools, step: int) -> Bools:
        """Whether each row's step is beyond doubt. Refuses stamps that show readings coarser than it, or astray."""
        known = (self.rows.stated[numbers] > 0) | stamped.all(axis=1)
        unsure = np.flatnonzero(~known)
        marks = stamped[unsure]
        known[unsure] = (marks[:, :-2] & marks[:, 1:-1] & marks[:, 2:]).any(axis=1)
        self._check_doubtful(numbers[~known], stamped[~known], step)
        return known

    def _check_doubtful(self, numbers: Ints, marks: Bools, step: int) -> None:
        count, first = marks.sum(axis=1), marks.argmax(axis=1)
        last = marks.shape[1] - 1 - marks[:, ::-1].argmax(axis=1)
        # Evenly spaced, over half the day; or one stamp at midnight, as a daily total has.
        spacing = np.where(count > 1, (last - first) // np.maximum(count - 1, 1), marks.shape[1])
        grid = (np.arange(marks.shape[1]) - first[:, None]) % spacing[:, None] == 0
        even = (marks <= grid).all(axis=1) & (last - first == spacing * (count - 1))
        coarse = even & np.where(count > 1, (count > 3) & (count * spacing * step >= _HALF_DAY_MINUTES), first == 0)
        local_keys = self.rows.key % PIECE_METERS
        coarse_days = np.bincount(local_keys[numbers[coarse]], minlength=PIECE_METERS)[local_keys[numbers]]
        all_days = np.bincount(local_keys, minlength=PIECE_METERS)[local_keys[numbers]]
        # One such day among whole ones may be gaps; a lone midnight reading may be a correction.
        certain = coarse & ((coarse_days >= 3) | ((coarse_days == all_days) & (count > 1)))
        for wrong in np.flatnonzero(certain)[:1]:
            minutes = int(spacing[wrong]) * step
            if minutes > self.interval:
                raise self._too_coarse(self.rows, numbers[wrong], minutes)
            raise self._off_grid(self.rows, numbers[wrong])
        stray = (step < self.interval) & (count >= 12) & ((marks[:, 1:] & marks[:, :-1]).sum(axis=1) <= 2)
        for wrong in np.flatnonzero((stray & ~even) | (step not in _USUAL_STEPS and count > 1))[:1]:
            raise self._off_grid(self.rows, numbers[wrong])

    def _place(self, rows: _Rows, number: int) -> tuple[str, date]:
        return self.meter_ids[int(rows.key[number])].as_py(), self.days[rows.day[number]]

    def _too_coarse(self, rows: _Rows, number: int, minutes: int) -> FeedError:
        meter_id, day = self._place(rows, number)
        fits = [choice for choice in (15, 30, 60) if choice % minutes == 0]
        remedy = f"Set it to {fits[0]}." if fits else "It can be 15, 30 or 60, so ask for finer readings."
        return FeedError(
            f"meter {meter_id} has {minutes}-minute readings on {day}, which cannot make up the {self.interval}-minute "
            f"intervals of program.interval_minutes. {remedy}"
        )

    def _off_grid(self, rows: _Rows, number: int) -> FeedError:
        meter_id, day = self._place(rows, number)
        return FeedError(
            f"meter {meter_id} has readings on {day} that are off the local {self.interval}-minute grid. "
            "Check the stamps, program.timezone and program.interval_minutes."
        )
