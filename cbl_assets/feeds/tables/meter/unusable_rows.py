"""Hand the rows that cannot be read to the quarantine, with as much of their meter and time as can."""

from collections.abc import Sequence

import numpy as np

from cbl_assets.feeds.arrow_buffers import strings
from cbl_assets.feeds.files.source import Source
from cbl_assets.feeds.files.table import BadRows, Leniency, Rows, Unreadable, is_text
from cbl_assets.feeds.questions import Question
from cbl_assets.feeds.tables.data_rows import without_bad_rows
from cbl_assets.feeds.tables.meter.meter_ids import MeterIds
from cbl_assets.feeds.tables.meter.times import MeterTimes
from cbl_assets.feeds.values.ids import ROUNDED_CAUSE
from cbl_assets.feeds.values.numbers import is_number
from cbl_assets.feeds.values.zones import DAY_S, to_instants

MOST_CAUSES = 200  # of one kind in one batch; further rows are listed with the first


class UnusableRows:
    def __init__(
        self, source: Source, leniency: Leniency, ids: MeterIds, times: MeterTimes, value_positions: Sequence[int]
    ) -> None:
        self.source, self.leniency, self.ids, self.times = source, leniency, ids, times
        self.value_positions = value_positions

    def refuse_overlong(self, rows: Rows) -> None:
        causes = self.leniency.overlong
        if causes and (wrong := np.isin(rows.lines, list(causes))).any():
            raise BadRows(rows.lines[wrong], rows.lines[wrong], lambda line: Unreadable(causes[line]))

    def set_aside(self, rows: Rows, bad: BadRows) -> None:
        """`rows` are those that `bad` is about. A fault that could be the whole file's is raised instead."""
        meter_ids, seconds, dated = self._whose_and_when(rows)
        is_cut = self.leniency.unfinished_line in bad.lines
        # A line with neither a time nor a number could be the title of another meter's rows.
        is_title = self.ids.position is None and not (dated | self._have_numbers(rows)).all()
        # Where rows add up, one of unknown meter or time would leave some sum short.
        is_lost_part = self.source.mapping.repeats == "add" and not (dated.all() and all(meter_ids))
        if is_cut or is_title or is_lost_part or ROUNDED_CAUSE in bad.cause:
            raise bad
        codes = np.where(np.isin(bad.codes, np.unique(bad.codes)[:MOST_CAUSES]), bad.codes, bad.codes[0])
        for code in np.unique(codes).tolist():
            own, fault = codes == code, bad.explain(code)
            error = Question(str(fault), fault.answers, line=int(rows.lines[own][0]))
            error.path = self.source.part or None
            self.source.quarantine.add(error, strings(list(meter_ids[own])), seconds[own], rows.lines[own], ~dated[own])

    def _whose_and_when(self, rows: Rows) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        meter_ids, seconds = np.full(len(rows), "", object), np.zeros(len(rows), np.int64)
        dated = np.zeros(len(rows), bool)
        for lines, found in without_bad_rows(rows, lambda some: (some.lines, self.ids.of(some))):
            meter_ids[np.isin(rows.lines, lines)] = found.to_pylist()
        for lines, (wall, placed) in without_bad_rows(rows, lambda some: (some.lines, self.times.roughly(some))):
            own = np.isin(rows.lines, lines)
            seconds[own], dated[own] = np.where(placed, wall, to_instants(self.times.zone, wall)), True
        return meter_ids, seconds, dated & (seconds > 0) & (seconds < 100 * 365 * DAY_S)

    def _have_numbers(self, rows: Rows) -> np.ndarray:
        cells = rows[self.value_positions[0]]
        return cells.convert(is_number, bool) if is_text(cells) else np.array(cells.array.is_valid().to_pylist())
