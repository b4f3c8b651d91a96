"""The general reader of meter tables: a reading or a day per row."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.feeds.arrow_buffers import to_arrow, to_numpy, with_column
from cbl_assets.feeds.feed import EXPORT, IMPORT, INSTANT
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Leniency, Rows, Table, Wanted
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables.data_rows import opening_rows, with_first_column, without_bad_rows, without_noise
from cbl_assets.feeds.tables.meter.columns import MeterColumns
from cbl_assets.feeds.tables.meter.day_rows import cell_starts
from cbl_assets.feeds.tables.meter.further_columns import FurtherColumns
from cbl_assets.feeds.tables.meter.grades import Grader
from cbl_assets.feeds.tables.meter.kinds import Describer, Kinds
from cbl_assets.feeds.tables.meter.lengths import RowLengths
from cbl_assets.feeds.tables.meter.meter_ids import MeterIds
from cbl_assets.feeds.tables.meter.repeats import RepeatCheck, added_up
from cbl_assets.feeds.tables.meter.sections import sections_of
from cbl_assets.feeds.tables.meter.time_columns import TimeColumns
from cbl_assets.feeds.tables.meter.times import MeterTimes, Times
from cbl_assets.feeds.tables.meter.units import ColumnUnits
from cbl_assets.feeds.tables.meter.unusable_rows import UnusableRows
from cbl_assets.feeds.tables.meter.value_columns import ValueColumns, Values
from cbl_assets.feeds.tables.reshaping import with_a_row_per_column
from cbl_assets.feeds.values.clock_changes import localised
from cbl_assets.feeds.values.numbers import decimal_mark, numbers, rough_number
from cbl_assets.feeds.values.quality_flags import ESTIMATED, MISSING
from cbl_assets.feeds.values.units_and_directions import SYMBOLS, meaning
from cbl_assets.feeds.values.vocabulary import key, phrase
from cbl_assets.feeds.values.zones import DAY_S

UNIT_EVIDENCE_CELLS = 1000
_UNIT_AFTER_ID = re.compile(r"(?i)[\s_-]*[(\[]?\b[km]?wh?\b[)\]]?$|_[km]?wh?$")


class MeterTable:
    def __init__(self, source: Source, table: Table) -> None:
        self.columns = columns = MeterColumns(table.headings, source.mapping)
        self.source = source = replace(source, mapping=columns.mapping)
        columns.check(table.header_line)
        self.sections = sections_of(source, table, columns)
        title, leniency = self.sections[0].title, Leniency([section.lines for section in self.sections[1:]])
        found = TimeColumns(table.text.lenient(leniency) if table.text else table, columns)
        if source.mapping.column_per_meter:
            found.table = _a_row_per_meter(found.table, columns)
        self.table, self.anchor = found.table, found.anchor
        self.values = ValueColumns(self.table, columns, self.anchor)
        self.format = columns.layout.name or table.format + ("_day_rows" if self.values.chosen[0].day else "")
        self.further = FurtherColumns(source, self.table, columns, self.values, found.repeating, title)
        self.ids = MeterIds(source, columns.roles.get("meter_id"), self.sections, self.values.positions[0])
        self.times = MeterTimes(source, found, title)
        self.lengths = RowLengths(source, self.times, self.ids)
        self.unusable = UnusableRows(source, leniency, self.ids, self.times, self.values.positions)
        self.decimal = decimal_mark(source, self.table, self.values.positions)

        flags = [columns.interval_flags[at] for at in self.values.chosen[0].positions if at in columns.interval_flags]
        identifying = [*columns.positions("meter_id"), *self.times.positions]
        self.describing = [*self.further.describing, *self.further.grading, *flags]
        opening = opening_rows(self.table, [*identifying, *self.describing], self.anchor) if self.describing else None
        units = ColumnUnits(source, self.table, columns.layout.mapping.unit, title, self._first_values)
        self.describer = Describer(
            source, self.table, self.further.describing, self.sections, units, opening, identifying
        )
        self.grader = Grader(source, self.further.grading, flags, opening)

    def readings(self) -> Iterator[pa.Table]:
        tables = localised(self.source, self.times.zone, self._wall_readings())
        if self.times.are_ends:
            tables = map(_ends_to_starts, tables)
        if self.source.mapping.repeats == "add":
            return added_up(self.source, tables)
        return tables if self.source.mapping.repeats else self._repeat_check()(tables)

    def _repeat_check(self) -> RepeatCheck:
        describing, values = self.further.describing, self.values.chosen[0]
        unread = [at for at, use in self.further.accounts.uses.items() if use.startswith("not read")]
        amounts = {*self.values.passed_over, *self.columns.in_runs}
        unread = [at for at in unread if at not in amounts and not meaning(self.table.headings[at]).is_other]
        unread += [at for at, role in describing.items() if role == "type"]
        rows_say_their_way = values.paired or {"direction", "channel"} & set(describing.values())
        direction = self.source.mapping.direction or (EXPORT if values.meaning.direction == EXPORT else IMPORT)
        ignored_ids = [at for at in self.columns.ignored if phrase(self.table.headings[at]).has("phase", "serial")]
        return RepeatCheck(
            self.source,
            self.table,
            unread,
            [*self.further.second_ids, *ignored_ids],
            [at for at, role in describing.items() if role == "channel"],
            self.ids.is_named,
            None if rows_say_their_way else direction,
        )

    def _wall_readings(self) -> Iterator[tuple[pa.Table, Bools]]:
        self._note_columns()
        id_positions = self.columns.positions("meter_id")
        others = [*self.columns.positions("revised_at", "multiplier"), *self.describing, *self.further.watched]
        positions = {*id_positions, *self.times.positions, *self.values.positions, *others}
        wanted = Wanted(positions, id_positions, self.values.positions, self.decimal or ".")
        for all_rows in self.table.read(with_first_column(self.table, wanted)):
            rows = without_noise(all_rows, self.anchor)
            if len(rows) < len(all_rows):
                self._refuse_unseen_sections(all_rows)
            for pieces in without_bad_rows(rows, self._of_rows, self.unusable.set_aside):
                yield from pieces
        self.times.check_assumption()

    def _refuse_unseen_sections(self, rows: Rows) -> None:
        """A header that recurs is passed over, so it must not name other values than the first."""
        stamps, values = rows[self.anchor], rows[self.values.positions[0]]
        if values.array.type != pa.float64():
            are_headers = stamps.convert(lambda text: key(text) == key(stamps.heading) != "", bool)
            differ = are_headers & values.convert(lambda text: key(text) != key(values.heading), bool)
            if differ.any() and not self.source.mapping.sections:
                answers = [Answer("the file is in sections", {"sections": True}, likely=True)]
                raise Question("The header recurs with other headings.", answers, line=int(rows.lines[differ.argmax()]))

    def _note_columns(self) -> None:
        chosen, headings = self.values.chosen, self.table.headings
        if day := chosen[0].day:
            self.source.note(
                f"Each row is a day of {day.step_s // 60}-minute intervals, named by their {day.named_by}."
            )
        elif key(headings[chosen[0].positions[0]]) != "kwh":
            names = " and ".join(quoted(headings[at]) for each in chosen for at in each.positions)
            self.source.note(f"Readings come from {names}.")
        if self.ids.position is not None and key(headings[self.ids.position]) != "meterid":
            self.source.note(f"Meter ids come from {quoted(headings[self.ids.position])}.")

    def _of_rows(self, rows: Rows) -> list[tuple[pa.Table, Bools]]:
        """Raises BadRows before it has any effect, so it can be called again without them."""
        self.unusable.refuse_overlong(rows)
        if self.further.describing or len(self.sections) > 1:
            rows = rows.where(~self.describer.kinds(rows, self.values.chosen[0]).is_other())
            if not len(rows):
                return []
        meter_ids, times = self.ids.of(rows), self.times.of(rows)
        if "hour_number" in self.times.roles:
            times = self.times.numbered(rows, times)
        channels, pieces = self._numbers(rows), []
        self.further.watch(rows, channels[0][0])
        for values, (numbers_read, wanted) in zip(self.values.chosen, channels, strict=True):
            kinds = self.describer.kinds(rows, values)
            grades = self.grader.grades(rows, values.meaning.direction if values.paired else None)
            timed = self.lengths.added(rows, times, meter_ids, values.day, kinds.has_power())
            kwh = kinds.kwh(self._multiplied(rows, numbers_read), timed.minutes)
            per_row = self._row_columns(rows, timed, kinds if values.positions[0] in self._with_channels else None)
            starts, placed = timed.seconds[:, None], timed.placed[:, None]
            if values.day:
                starts, placed, exists = self._day_starts(rows, values, timed, kwh)
                wanted = exists if wanted is None else exists & wanted
            pieces.append(_long({"meter_id": meter_ids} | per_row, starts, placed, kwh, grades, wanted))
        return pieces

    @cached_property
    def _with_channels(self) -> set[int]:
        return {values.positions[0] for values in self.values.chosen if self.describer.has_channels(values)}

    def _numbers(self, rows: Rows) -> list[tuple[Floats, Bools | None]]:
        """Each channel's values, and which of them to hand on (None for all)."""
        read = [self._matrix(rows, values) for values in self.values.chosen]
        if len(read) == 1 or read[0].shape != read[1].shape:
            return [(matrix, None) for matrix in read]
        imports, exports = read
        if self.values.net:
            imports = np.where(np.isnan(imports) & np.isnan(exports), self._matrix(rows, self.values.net), imports)
        # Beside an import, an empty export is no gap: homes without panels leave that column empty.
        return [(imports, None), (exports, ~np.isnan(exports))]

    def _matrix(self, rows: Rows, values: Values) -> Floats:
        columns = [numbers(rows[at], self.decimal, self.source.mapping.missing_values) for at in values.positions]
        if len(columns) == 1:
            return columns[0][:, None]
        matrix = np.column_stack(columns)
        if values.day:
            return matrix
        is_gap = np.isnan(matrix).all(axis=1) if values.blank_is_zero else np.isnan(matrix).any(axis=1)
        return np.where(is_gap, np.nan, np.nansum(matrix, axis=1))[:, None]

    def _first_values(self, values: Values) -> Floats:
        rows = opening_rows(self.table, values.positions, self.anchor)
        rows = rows and rows.where(np.arange(len(rows)) < UNIT_EVIDENCE_CELLS // len(values.positions))
        read = without_bad_rows(rows, partial(self._matrix, values=values)) if rows else iter(())
        return next(read, np.zeros((0, 1))) * self.source.mapping.scale

    def _multiplied(self, rows: Rows, values: Floats) -> Floats:
        for at in self.columns.positions("multiplier"):
            factors = numbers(rows[at], self.decimal) if self.decimal else rows[at].convert(rough_number, np.float64)
            rows[at].refuse(~(factors > 0) & ~np.isnan(values).all(axis=1), "is no multiplier. Write 1 for none.")
            values = values * factors[:, None]
        return values if self.source.mapping.scale == 1 else values * self.source.mapping.scale

    def _row_columns(self, rows: Rows, times: Times, kinds: Kinds | None) -> dict[str, pa.Array]:
        columns = {"line": to_arrow(rows.lines)}
        if kinds:
            columns["channel"] = kinds.channels()
        if times.minutes is not None:
            columns["interval_minutes"] = to_arrow(times.minutes.astype(np.int16), missing=times.minutes == 0)
        for at in self.columns.positions("revised_at"):
            revised = self.times.read(rows[at])
            columns["revised_at"] = to_arrow(revised.instants(self.times.zone), INSTANT, revised.parts == 0)
        return columns

    def _day_starts(self, rows: Rows, values: Values, days: Times, kwh: Floats) -> tuple[Ints, Bools, Bools]:
        assert values.day
        dates, zone = rows[self.anchor], self.times.zone
        dates.refuse(~days.placed & (days.seconds % DAY_S != 0), "is not the start of a day. Give the date alone.")
        starts, placed, exists = cell_starts(values.day, zone, days.seconds, kwh)
        surplus = (~exists & (np.nan_to_num(kwh) != 0)).any(axis=1)
        dates.refuse(surplus, f"has more readings than that day has intervals in {zone}. Check the mapping's timezone.")
        return starts, placed | days.placed[:, None], exists


def _a_row_per_meter(table: Table, columns: MeterColumns) -> Table:
    """A table with a column for each meter, as one with a meter_id and a column of values."""
    said = {at: meaning(columns.names[at]) for at in columns.unused}
    meters = [at for at in said if not said[at].is_other and not phrase(columns.names[at]).has("total", "weather")]
    units = {said[at].unit for at in meters}
    if len(units) != 1 or "meter_id" in columns.roles:
        cause = "With column_per_meter, the columns must all have one unit, and none may give a meter_id."
        raise Question(cause, [], line=table.header_line)
    names = {at: _UNIT_AFTER_ID.sub("", columns.names[at]) for at in meters}
    headings = ("meter_id", SYMBOLS.get(units.pop() or "", "value"))
    columns.names += [""] * (len(table.headings) - len(columns.names)) + list(headings)
    columns.keys += [""] * (len(columns.names) - len(columns.keys))
    columns.several |= {"meters": meters, "kwh": [len(table.headings) + 1]}
    columns.roles |= {"meter_id": len(table.headings), "kwh": len(table.headings) + 1}
    return with_a_row_per_column(table, names, headings)


def _long(
    per_row: dict[str, pa.Array], starts: Ints, placed: Bools, kwh: Floats, grades: Ints | None, wanted: Bools | None
) -> tuple[pa.Table, Bools]:
    """One row for each wanted cell of rows x intervals, and whether its stamp is an instant already."""
    cells = slice(None) if wanted is None else wanted.ravel()
    if wanted is not None:
        rows = to_arrow(np.nonzero(wanted)[0])
        per_row = {name: column.take(rows) for name, column in per_row.items()}
    if grades is not None:
        grades = np.broadcast_to(grades, kwh.shape)
        kwh = np.where(grades == MISSING, np.nan, kwh)
        per_row["estimated"] = to_arrow(grades.ravel()[cells] == ESTIMATED)
    first = {
        "meter_id": per_row["meter_id"],
        "interval_start": to_arrow(starts.ravel()[cells], INSTANT),
        "kwh": to_arrow(kwh.ravel()[cells]),
    }
    return pa.table(first | per_row), placed.ravel()[cells]


def _ends_to_starts(table: pa.Table) -> pa.Table:
    starts = to_numpy(table["interval_start"]) - to_numpy(table["interval_minutes"]).astype(np.int64) * 60
    return with_column(table, "interval_start", to_arrow(starts, INSTANT))
