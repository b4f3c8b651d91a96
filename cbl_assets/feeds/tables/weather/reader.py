"""A weather table, read whole: its flags, its unit and its clock are judged on all of its rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.words import counted
from cbl_assets.feeds.arrow_buffers import encode, repeated, to_arrow, to_numpy, with_column
from cbl_assets.feeds.feed import INSTANT
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Rows, Table, Wanted
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables.accounting import Accounts, Suspect
from cbl_assets.feeds.tables.data_rows import all_blank, data_rows, opening_rows
from cbl_assets.feeds.tables.weather.columns import WeatherColumns
from cbl_assets.feeds.tables.weather.temperatures import Temperatures, cell_unit, contradicted
from cbl_assets.feeds.tables.weather.times import WeatherTimes, check_local_time, clock_matters, clock_question
from cbl_assets.feeds.values.clock_changes import localised
from cbl_assets.feeds.values.date_spellings import OFFSET
from cbl_assets.feeds.values.headings import from_title
from cbl_assets.feeds.values.ids import ids
from cbl_assets.feeds.values.quality_flags import MISSING
from cbl_assets.feeds.values.vocabulary import phrase

SEVERAL_SERIES_SHARE = 0.25  # of the rows; fewer repeats than this are corrections, or several reports a minute

_STATION_LABELS = "stationid stationsnummer codigowmo station estacao"
_USES = {
    "station_id": "the station",
    "temperature": "the temperature",
    "humidity_pct": "the humidity",
    "unit": "the unit",
    "quality": "the temperature's quality",
    "timezone": "the time zone",
}
_LAYOUT_KEYS = {"columns.temperature", "columns.observed_at", "temperature_unit"}


class WeatherTable:
    def __init__(self, source: Source, table: Table, *, is_made_up: bool = False) -> None:
        """A table `is_made_up` if it stands for a format that has no columns of its own."""
        self.source, self.table, self.is_made_up = source, table, is_made_up
        self.columns = columns = WeatherColumns(table.headings, source.mapping)
        self.format = table.format if is_made_up else columns.layout.name or table.format
        self.times: WeatherTimes | None = None
        with self._clock_asked_first():
            columns.check(table.header_line, ["observed_at"] * (not columns.has_time))
            self.times = WeatherTimes(source, table, columns)
            if "temperature" not in columns.roles:
                cause = f"There is no temperature column: the header is {columns}."
                candidates = columns.temperature_candidates() or columns.free
                raise columns.which(cause, "temperature", candidates, table.header_line)
        self.temperatures = Temperatures(source, table, columns)
        self.accounts = Accounts(source, table, columns, self.times.positions[0], ("weather", "other_weather"))
        self._account(self.times)

    @contextmanager
    def _clock_asked_first(self) -> Iterator[None]:
        """A table that cbl does not know may be in UTC, and answering only the other question would hide that."""
        try:
            yield
        except Question as question:
            asked = {name for answer in question.answers for name in answer.keys}
            if asked & _LAYOUT_KEYS and self._is_clock_open():
                cause = f"{question.cause} That needs {min(asked & _LAYOUT_KEYS)}. First, it names no time zone."
                raise clock_question(self.source, cause, question.line) from None
            raise

    def _is_clock_open(self) -> bool:
        if not clock_matters(self.source) or self.source.mapping.timezone or "observedat" in self.columns.keys:
            return False
        return not self.times or not (self.times.has_offsets or self.times.stated_zone())

    def _account(self, times: WeatherTimes) -> None:
        if not self.columns.layout.name and "unit" not in self.columns.roles:
            self._claim_column_of_units(times.positions[0])
        for at in times.positions:
            self.accounts.use(at, "the time")
        for role, use in _USES.items():
            for at in self.columns.positions(role):
                self.accounts.use(at, use)
        if not self.columns.layout.name:  # a publisher's other columns are known, and may be hundreds
            for suspect in self.accounts.suspects():
                self._settle(suspect)
        if not self.is_made_up:
            self.accounts.publish()

    def _claim_column_of_units(self, anchor: int) -> None:
        """A lone C or F under a heading that does not say unit may be any code."""
        others = [at for at in self.columns.free if at not in self.table.nested]
        if not others or (opening := opening_rows(self.table, others, anchor)) is None:
            return
        for at in others:
            texts, said = list(filter(None, opening[at].first_texts(10))), phrase(self.table.headings[at])
            are_units = texts and all(map(cell_unit, texts)) and (said.has("unit") or len(texts[0]) > 1)
            if are_units and not said.has("other_weather"):
                self.columns.roles.setdefault("unit", at)

    def _settle(self, suspect: Suspect) -> None:
        roles, at = self.columns.roles, suspect.position
        if suspect.role == "quality" and not self._is_plainly_flags(suspect):
            raise self.accounts.question(replace(suspect, by_cells=False))
        if suspect.role == "quality":
            self.temperatures.flag_positions.append(at)
            self.accounts.use(at, _USES["quality"])
        elif suspect.role == "timezone" and "timezone" not in roles and suspect.by_cells:
            roles["timezone"] = at
            self.accounts.use(at, _USES["timezone"])
        elif suspect.role == "multiplier" and set(suspect.texts) - {"1", "1.0", "1,0"}:
            ignored = {"ignore_columns": [self.table.reference(at)]}
            cause = f"Column {quoted(suspect.heading)} may multiply the temperatures. If so, set scale too."
            raise Question(cause, [Answer("it changes nothing", ignored)], line=self.table.header_line)
        elif suspect.role == "timezone" and "timezone" not in roles and suspect.texts:
            raise self.accounts.question(suspect)
        else:  # if it tells several series apart, `_check_one_series` asks
            self.accounts.use(at, "not read: it does not bear on the temperatures")

    @staticmethod
    def _is_plainly_flags(suspect: Suspect) -> bool:
        """N, E and S may be wind directions, and "bad weather" is no flag."""
        are_grades = all(
            len(text) > 1 and phrase(text).says_just("actual", "estimated", "missing") for text in suspect.texts
        )
        return are_grades or phrase(suspect.heading).has("quality")

    def readings(self) -> Iterator[pa.Table]:
        times = self.times
        assert times is not None
        with self._clock_asked_first():
            parts, first_rows = [], None
            for rows in self._rows(times, self.accounts.watched):
                self.accounts.watch(rows)
                parts.append(self._observations(times, rows))
                first_rows = first_rows or rows
        if first_rows is None:
            return
        table = pa.concat_tables(parts)
        stations, seconds, placed = encode(table[0])[0], to_numpy(table[1]), to_numpy(table["placed"])
        temp_c = self._without_flagged(stations, seconds, to_numpy(table["temp_c"]), to_numpy(table["grade"]))
        self.temperatures.check_unit(temp_c, first_rows)
        self._check_one_series(times, stations, seconds, temp_c)
        zone = times.stated_zone()
        if not zone and not placed.all() and clock_matters(self.source):
            self._check_local(seconds, temp_c, to_numpy(table["line"]), ~placed & ~np.isnan(temp_c))
        table = with_column(table, "temp_c", to_arrow(temp_c)).drop_columns(["grade", "placed"])
        yield from localised(self.source, zone or self.source.zone, [(table, placed)])

    def _rows(self, times: WeatherTimes, others: list[int]) -> Iterator[Rows]:
        """A row with neither a time nor a temperature is a footnote."""
        essential = [*times.positions, self.columns.roles["temperature"]]
        used = [*self.columns.positions(*_USES), *self.temperatures.flag_positions]
        for rows in data_rows(self.table, Wanted({*essential, *used, *others}), essential[0]):
            if len(kept := rows.where(~all_blank(rows, essential))):
                yield kept

    def _observations(self, times: WeatherTimes, rows: Rows) -> pa.Table:
        stamps, roles = times.stamps(rows), self.columns.roles
        humidity = np.full(len(rows), np.nan)
        if "humidity_pct" in roles:
            humidity = self.temperatures.numbers(rows[roles["humidity_pct"]])
        return pa.table(
            {
                "station_id": self._stations(rows),
                "observed_at": to_arrow(stamps.seconds, INSTANT),
                "temp_c": to_arrow(self.temperatures.celsius(rows)),
                "humidity_pct": to_arrow(humidity),
                "line": to_arrow(rows.lines),
                "grade": to_arrow(self.temperatures.grades(rows)),
                "placed": to_arrow(stamps.have(OFFSET)),
            }
        )

    def _stations(self, rows: Rows) -> pa.Array:
        if "station_id" in self.columns.roles:
            return ids(rows[self.columns.roles["station_id"]])
        station_id = self.source.mapping.station_id or self._station_in_title()
        if not station_id:
            self.columns.refuse_near_misses(
                {"station_id": "^(station|city)(?!.*(pressure|elev))"}, self.table.header_line
            )
            self.source.note("No column gives a station, so it is named after the file (setting: station_id).")
        return repeated(station_id or self.source.stem, len(rows))

    def _station_in_title(self) -> str | None:
        """A publisher's title names the station beside a label, or under one."""
        title = self.table.title
        if not self.columns.layout.name or not self.columns.finds_station:
            return None
        under_labels = [list(pair) for pair in zip(*title[:2], strict=False)] if len(title) > 1 else []
        if found := from_title(under_labels, "stationsnummer") or from_title(title, _STATION_LABELS):
            self.source.note(f"The station, {quoted(found)}, comes from the title (setting: station_id).")
        return found

    def _without_flagged(self, stations: Ints, seconds: Ints, temp_c: Floats, grades: Ints) -> Floats:
        is_bad = ((grades == MISSING) & ~np.isnan(temp_c)) | contradicted(stations, seconds, temp_c, grades)
        if is_bad.any():
            self.source.note(f"Left out as the file flags: {counted(int(is_bad.sum()), 'temperature')}.")
        return np.where(is_bad, np.nan, temp_c)

    def _check_one_series(self, times: WeatherTimes, stations: Ints, seconds: Ints, temp_c: Floats) -> None:
        """Ask about times that repeat with other values throughout, where a column tells those rows apart."""
        repeats = _repeats(stations, seconds, temp_c) if self.columns.free else 0
        if repeats <= max(SEVERAL_SERIES_SHARE * len(seconds), 2):
            return
        for at in self.columns.free:
            if at in self.table.nested or phrase(self.table.headings[at]).has("weather", "other_weather"):
                continue
            texts = np.concatenate([rows[at].convert(str, object) for rows in self._rows(times, [at])])
            names, codes = np.unique(texts, return_inverse=True)
            if len(names) <= len(texts) / 2 and _repeats(stations * len(names) + codes, seconds, temp_c) < repeats / 10:
                name, has_no_station = self.table.reference(at), "station_id" not in self.columns.roles
                answers = [
                    Answer("each value of it is a station", {"columns.station_id": name}, has_no_station),
                    Answer("the rows are reports of one station", {"ignore_columns": [name]}),
                ]
                cause = f"Times repeat with other temperatures throughout, and column {quoted(name)} tells them apart."
                raise Question(cause, answers, line=self.table.header_line)

    def _check_local(self, wall: Ints, temp_c: Floats, lines: Ints, judged: Bools) -> None:
        is_mapped = self.columns.mapped.keys() & {"observed_at", "date", "year"}
        if not (self.columns.has_plain_times or is_mapped):
            cause = "The file does not name its time zone, and weather services often use UTC."
            raise clock_question(self.source, cause, self.table.header_line)
        if judged.any():
            check_local_time(self.source, wall[judged], temp_c[judged], lines[judged])


def _repeats(series: Ints, seconds: Ints, temp_c: Floats) -> int:
    """How many rows give another temperature for a time that their series has already."""
    order = np.lexsort((seconds, series))
    is_same_time = (np.diff(series[order]) == 0) & (np.diff(seconds[order]) == 0)
    return int((is_same_time & (np.abs(np.diff(temp_c[order])) > 0)).sum())
