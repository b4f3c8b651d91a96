"""How long each row of a meter table lasts, where the file does not say and it matters."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Ints
from cbl_assets.feeds.arrow_buffers import encode
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import BadRows, Rows, Unreadable
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables.meter.day_rows import DayColumns
from cbl_assets.feeds.tables.meter.meter_ids import MeterIds
from cbl_assets.feeds.tables.meter.times import MeterTimes, Times
from cbl_assets.feeds.values.interval_lengths import Steps, length_answers, shows_two_steps

WATCHED_ROWS = 200_000


class RowLengths:
    def __init__(self, source: Source, times: MeterTimes, ids: MeterIds) -> None:
        self.source, self.times, self.ids = source, times, ids
        self.may_change, self.rows_seen = False, 0

    def added(self, rows: Rows, times: Times, meter_ids: pa.Array, day: DayColumns | None, is_power: bool) -> Times:
        if day:
            return replace(times, minutes=np.full(len(meter_ids), day.step_s // 60))
        is_needed = self.times.are_ends or is_power
        if times.minutes is None and is_needed:
            times = replace(times, minutes=self._from_stamps(rows, times, meter_ids))
        elif times.minutes is None or (self.source.mapping.interval_minutes and not self.times.states_lengths):
            times = self._where_it_changes(times, meter_ids)
        if self.times.are_ends and times.minutes is not None:
            inclusive = (times.seconds % 300 == 240) & (times.minutes % 5 == 0)
            times = replace(times, seconds=times.seconds + 60 * inclusive)
        return times

    def _from_stamps(self, rows: Rows, times: Times, meter_ids: pa.Array) -> Ints:
        minutes = self._steps.of(meter_ids, times.seconds) // 60
        if (unclear := minutes == 0).any():
            cause = "Power and end stamps need the interval's length, and the stamps of meter {} show no steady one."
            codes, names = encode(meter_ids)
            raise BadRows(
                rows.lines[unclear],
                codes[unclear],
                lambda code: Unreadable(cause.format(quoted(names[code].as_py())), length_answers()),
            )
        return minutes

    def _where_it_changes(self, times: Times, meter_ids: pa.Array) -> Times:
        """The loader finds one length for each day by itself, so it is only told of meters whose length changes."""
        if not self.may_change and self.rows_seen < WATCHED_ROWS:
            self.may_change = shows_two_steps(meter_ids, times.seconds[:WATCHED_ROWS])
            self.rows_seen += len(meter_ids)
        if not self.may_change:
            return times
        minutes = self._steps.changing_once(meter_ids, times.seconds) // 60
        if times.minutes is None:
            return replace(times, minutes=minutes)
        if minutes.any():
            cause = "The interval's length changes within the file, so the mapping's interval_minutes cannot be right."
            raise Question(cause, [Answer("the stamps show each length", {"interval_minutes": None}, likely=True)])
        return times

    @cached_property
    def _steps(self) -> Steps:
        def pieces() -> Iterator[tuple[pa.Array, Ints]]:
            positions = [] if self.ids.position is None else [self.ids.position]
            return self.times.scan(lambda rows: (self.ids.of(rows), self.times.of(rows).seconds), *positions)

        steps = Steps(pieces, self.times.are_ends)
        lengths = " or ".join(str(step_s // 60) for step_s in steps.lengths_s()[:5])
        self.source.note(f"Going by the stamps, intervals are {lengths} minutes long (setting: interval_minutes).")
        return steps
