"""The general reader of meter tables: a reading or a day per row."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import repeated, strings, to_arrow, to_numpy, with_column
from cbl_assets.feeds.feed import EXPORT, IMPORT, INSTANT
from cbl_assets.feeds.files.source import Source, quoted, setting
from cbl_assets.feeds.files.table import Cells, Rows, Table, Wanted
from cbl_assets.feeds.tables.data_rows import all_blank, data_rows
from cbl_assets.feeds.tables.meter.columns import MeterColumns, Values
from cbl_assets.feeds.tables.meter.day_rows import cell_starts
from cbl_assets.feeds.tables.meter.times import MeterTimes, Times
from cbl_assets.feeds.tables.meter.values import GRADERS, Describer, Kinds
from cbl_assets.feeds.values.clock_changes import localised, series_of
from cbl_assets.feeds.values.headings import METER_ID, from_title
from cbl_assets.feeds.values.ids import ids
from cbl_assets.feeds.values.interval_lengths import Steps
from cbl_assets.feeds.values.numbers import decimal_mark, numbers
from cbl_assets.feeds.values.units_and_flags import ESTIMATED, MISSING, meaning
from cbl_assets.feeds.values.zones import DAY_S

CHECKED_ROWS = 200_000


class MeterTable:
    def __init__(self, source: Source, table: Table) -> None:
        self.source = source
        self.columns = MeterColumns(table.headings, source.mapping)
        self.values, self.net = self.columns.values(table.header_line)
        self.table = _with_sections(table, self.columns) if self.columns.layout.sections else table
        self.format = self.columns.layout.name or table.format + ("_day_rows" if self.values[0].day else "")
        self.id_positions = self.columns.positions("meter_id")
        self.times = MeterTimes(source, table, self.columns)
        self.describer = Describer(source, self.table, self.columns)
        self.number_positions = [at for each in (*self.values, self.net) if each for at in each.positions]
        self.decimal = decimal_mark(source, table, self.number_positions)

    def readings(self) -> Iterator[pa.Table]:
        tables = localised(self.source, self.times.zone, self._wall_readings())
        for table in self._told_apart(tables):
            yield _ends_to_starts(table) if self.times.are_ends else table

    def _wall_readings(self) -> Iterator[tuple[pa.Table, Bools]]:
        flags = self.columns.flag_columns(self.values[0])
        others = [*self.columns.positions(*GRADERS, "revised_at"), *self.describer.roles.values(), *flags]
        positions = {*self.id_positions, *self.times.positions, *self.number_positions, *others}
        wanted = Wanted(positions, self.id_positions, self.number_positions, self.decimal or ".")
        self._note_columns()
        for rows in data_rows(self.table, wanted, self.times.anchor):
            rows = rows.where(~self.describer.kinds(rows, self.values[0]).is_other()) if self.describer.roles else rows
            if len(rows):
                yield from self._of_rows(rows, flags)

    @cached_property
    def _unused_headings(self) -> list[str]:
        """Of a table with no known layout."""
        used = {*self.number_positions, *(at for run in self.columns.runs.values() for at, _ in run)}
        return [self.table.headings[at] for at in self.columns.free if at not in used and not self.columns.layout.name]

    def _note_columns(self) -> None:
        if self._unused_headings:
            self.source.note(f"These columns are not read: {', '.join(map(quoted, self._unused_headings[:12]))}.")
        if day := self.values[0].day:
            self.source.note(
                f"Each row is a day of {day.step_s // 60}-minute intervals, named by their {day.named_by}."
            )
        elif self.columns.keys[self.number_positions[0]] != "kwh":
            headings = " and ".join(quoted(self.table.headings[each.positions[0]]) for each in self.values)
            self.source.note(f"Readings come from {headings}.")
        if self.id_positions and self.columns.keys[self.id_positions[0]] != "meterid":
            self.source.note(f"Meter ids come from {quoted(self.table.headings[self.id_positions[0]])}.")

    def _of_rows(self, rows: Rows, flags: list[int]) -> Iterator[tuple[pa.Table, Bools]]:
        meter_ids, times = self._ids(rows), self.times.of(rows)
        if "hour_number" in self.times.roles:
            times = self.times.numbered(rows, times)
        grades = self.describer.grades(rows, flags)
        for values, (numbers_read, wanted) in zip(self.values, self._numbers(rows), strict=True):
            kinds = self.describer.kinds(rows, values)
            timed = self._with_minutes(times, meter_ids, values, kinds)
            kwh = kinds.kwh(numbers_read, timed.minutes)
            per_row = self._row_columns(rows, timed, kinds if self.describer.has_channels(values) else None)
            starts, placed = timed.seconds[:, None], timed.placed[:, None]
            if values.day:
                starts, placed, exists = self._day_starts(rows, values, timed, kwh)
                wanted = exists if wanted is None else exists & wanted
            yield _long({"meter_id": meter_ids} | per_row, starts, placed, kwh, grades, wanted)

    def _numbers(self, rows: Rows) -> list[tuple[Floats, Bools | None]]:
        """Each channel's values, and which of them to hand on (None for all)."""
        read = [self._matrix(rows, values) for values in self.values]
        if len(read) == 1 or read[0].shape != read[1].shape:
            return [(matrix, None) for matrix in read]
        imports, exports = read
        if self.net:
            imports = np.where(np.isnan(imports) & np.isnan(exports), self._matrix(rows, self.net), imports)
        # Beside an import, an empty export is no gap: homes without panels leave that column empty.
        return [(imports, None), (exports, ~np.isnan(exports))]

    def _matrix(self, rows: Rows, values: Values) -> Floats:
        columns = [numbers(rows[at], self.decimal) for at in values.positions]
        return np.column_stack(columns) if values.day else columns[0][:, None]

    def _with_minutes(self, times: Times, meter_ids: pa.Array, values: Values, kinds: Kinds) -> Times:
        if values.day:
            return replace(times, minutes=np.full(len(meter_ids), values.day.step_s // 60))
        if times.minutes is None and (self.times.are_ends or kinds.has_power()):
            times = replace(times, minutes=self._steps.of(meter_ids) // 60)
        if self.times.are_ends and times.minutes is not None:
            inclusive = (times.seconds % 300 == 240) & (times.minutes % 5 == 0)
            times = replace(times, seconds=times.seconds + 60 * inclusive)
        return times

    @cached_property
    def _steps(self) -> Steps:
        wanted = Wanted({*self.id_positions, *self.times.positions}, self.id_positions)
        batches = data_rows(self.table, wanted, self.times.anchor)
        steps = Steps((self._ids(rows), self.times.of(rows).seconds, rows.lines) for rows in batches)
        lengths = " or ".join(str(step_s // 60) for step_s in np.unique(steps.steps_s)[:5])
        self.source.note(f"Going by the stamps, intervals are {lengths} minutes long (setting: interval_minutes).")
        return steps

    def _row_columns(self, rows: Rows, times: Times, kinds: Kinds | None) -> dict[str, pa.Array]:
        columns = {"line": to_arrow(rows.lines)}
        if kinds:
            columns["channel"] = kinds.channels()
        if times.minutes is not None:
            columns["interval_minutes"] = to_arrow(times.minutes.astype(np.int16))
        for at in self.columns.positions("revised_at"):
            revised = self.times.read(rows[at])
            columns["revised_at"] = to_arrow(revised.instants(self.times.zone), INSTANT, revised.parts == 0)
        return columns

    def _day_starts(self, rows: Rows, values: Values, days: Times, kwh: Floats) -> tuple[Ints, Bools, Bools]:
        assert values.day
        dates = rows[self.times.anchor]
        dates.refuse(~days.placed & (days.seconds % DAY_S != 0), "is not the start of a day. Give the date alone.")
        starts, placed, exists = cell_starts(values.day, self.times.zone, days.seconds, kwh)
        remedy = setting("timezone")
        surplus = (~exists & (np.nan_to_num(kwh) != 0)).any(axis=1)
        dates.refuse(surplus, f"has more readings than that day has intervals in {self.times.zone}. {remedy}")
        return starts, placed | days.placed[:, None], exists

    def _ids(self, rows: Rows) -> pa.Array:
        return ids(rows[self.id_positions[0]]) if self.id_positions else repeated(self._only_id, len(rows))

    @cached_property
    def _only_id(self) -> str:
        if self.source.mapping.meter_id:
            return self.source.mapping.meter_id
        self.columns.refuse_near_misses(
            {"meter_id": r"^meter(?!ing|type|read)|^(?!.*(gr|val|pa)id$).*id$"}, self.table.header_line
        )
        in_heading = re.match(r"[A-Z]{2}\d{6}\w{10,}", self.table.headings[self.values[0].positions[0]])
        in_title = from_title(self.table.title, f"{METER_ID} serviceid accountnumber account")
        found = in_heading[0] if in_heading else in_title if re.search("[1-9]", in_title or "") else None
        if (
            found
            and (service := from_title(self.table.title, "service"))
            and not from_title(self.table.title, METER_ID)
        ):
            found = f"{found}-{service.split()[-1]}"  # one account can have several meters
        line = np.array([self.table.header_line or 1])
        meter_id = ids(Cells("meter id in the title", strings([found or self.source.stem]), line))[0].as_py()
        origin = "the lines above the readings" if found else "the file's name"
        self.source.note(
            f"No column gives a meter id, so {quoted(meter_id)} is taken from {origin} (setting: meter_id)."
        )
        return meter_id

    def _told_apart(self, tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
        """Stamps that recur throughout are no corrections: something that tells the rows apart has been missed."""
        unused = [name for name in self._unused_headings if not meaning(name).is_other]
        is_named = bool(self.id_positions or self.source.mapping.meter_id)
        checked = 0
        for table in tables:
            if (unused or not is_named) and "revised_at" not in table.column_names and checked < CHECKED_ROWS:
                _refuse_recurring(table.slice(0, CHECKED_ROWS), unused)
                checked += len(table)
            yield table


def _refuse_recurring(table: pa.Table, unused: list[str]) -> None:
    firsts = np.unique(to_numpy(table[1]) * CHECKED_ROWS + series_of(table), return_index=True)[1]
    if len(table) >= 4 and len(firsts) <= 0.6 * len(table):
        clue = f"column {quoted(unused[0])} may tell them apart" if unused else "no column gives a meter_id"
        remedy = setting("columns (such as meter_id or direction), or meter_id and ignore_columns if rows are resent,")
        raise FeedError(
            f"Times recur throughout, as if for several meters or channels, and {clue}. {remedy}",
            line=int(np.delete(to_numpy(table["line"]), firsts)[0]),
        )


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


def _with_sections(table: Table, columns: MeterColumns) -> Table:
    """Drop the headers that recur between sections, and add a column with the direction that the last one gave."""
    anchor, added = columns.roles["period"], len(table.headings)
    columns.roles["direction"] = added

    def read(wanted: Wanted) -> Iterator[Rows]:
        exporting = False
        for rows in table.read(replace(wanted, positions={anchor, *wanted.positions} - {added})):
            heads = rows[anchor].convert(lambda text: text.lower().endswith("time period"), bool)
            exports = rows[anchor].convert(lambda text: meaning(text).direction == EXPORT, bool)
            states = np.concatenate([[exporting], exports[heads]])[np.cumsum(heads)]
            exporting = states[-1] if len(rows) else exporting
            direction = Cells(
                "direction", strings([IMPORT, EXPORT]).take(to_arrow(states.astype(np.int32))), rows.lines
            )
            keep = ~heads & ~all_blank(rows, rows.columns)
            yield Rows({**rows.columns, added: direction}, rows.lines).where(keep)

    return replace(table, headings=[*table.headings, "direction"], read=read)
