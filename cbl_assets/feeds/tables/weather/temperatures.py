"""A weather table's temperatures in °C, without those that the publisher flags as bad."""

import re
from functools import partial

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Cells, Rows, Table, Unreadable, is_text
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables.weather.columns import UNIT_OF, WeatherColumns, unit_in
from cbl_assets.feeds.values.numbers import decimal_mark, numbers
from cbl_assets.feeds.values.quality_flags import ACTUAL, ESTIMATED, MISSING, flag_grade, listed_grade
from cbl_assets.feeds.values.vocabulary import Phrase, is_code, key, phrase
from cbl_assets.feeds.values.zones import HOUR_S

COLDEST_C, HOTTEST_C = -70.0, 57.0  # about the records where people live
# A doubted value stands if it is this near to what its unflagged neighbours give, and further the farther they are.
NEAR_C, NEAR_C_PER_HOUR, NEAR_AT_MOST_C = 4.0, 2.0, 20.0

_NO_VALUE = {"m", "mm", "*", "s", "", "/", "//", "///"}
_SENTINELS = (-9999, 9999, -999, 999, -999.9, 999.9, 9999.9, -99.9, -99)
_UNIT_NAMES = {"C": "°C", "F": "°F", "K": "kelvin"}
_YES_OR_NO = {"missing": (MISSING, ACTUAL), "estimated": (ESTIMATED, ACTUAL), "actual": (ACTUAL, MISSING)}
# The layouts that write a value's flag in its own cell.
_FLAGGED_CELL = {
    "noaa_lcd": re.compile(r"([-+]?\d+(?:[.,]\d+)?)(s?)"),
    "noaa_global_hourly": re.compile(r"([-+]?\d{4}),(\w)"),
}


class Temperatures:
    def __init__(self, source: Source, table: Table, columns: WeatherColumns) -> None:
        self.source, self.table, self.columns, self.mapping = source, table, columns, columns.mapping
        self.heading = table.headings[columns.roles["temperature"]]
        self.flagged_cell = _FLAGGED_CELL.get(columns.layout.name)
        self.flag_positions = columns.positions("quality")
        positions = columns.positions("temperature", "humidity_pct")
        self.decimal = "." if self.flagged_cell else decimal_mark(source, table, positions)

    def celsius(self, rows: Rows) -> Floats:
        values, units = self.numbers(rows[self.columns.roles["temperature"]], self.mapping.scale), self._units(rows)
        for unit in ("F", "K"):
            if (units == unit).any():
                self.source.note(f"Temperatures are in {_UNIT_NAMES[unit]} and are converted to °C.")
        return _in_celsius(values, units)

    def numbers(self, cells: Cells, scale: float = 1) -> Floats:
        bare = cells.rewritten(self._bare_number) if is_text(cells) else cells
        values = numbers(bare, self.decimal, self.mapping.missing_values)
        values = values if scale == 1 else (values * scale).round(9)
        return np.where(np.isin(values, _SENTINELS), np.nan, values)

    def _bare_number(self, text: str) -> str:
        if self.flagged_cell and (match := self.flagged_cell.fullmatch(text)):
            return match[1].replace(",", ".")
        return "" if text.lower() in _NO_VALUE else text.removesuffix("%").strip()

    def grades(self, rows: Rows) -> Ints:
        """The worst that any flag says of each temperature."""
        flags = [rows[at] for at in self.flag_positions]
        if self.flagged_cell and is_text(cells := rows[self.columns.roles["temperature"]]):
            pattern = self.flagged_cell
            flags.append(cells.rewritten(lambda text: match[2] if (match := pattern.fullmatch(text)) else ""))
        return np.max(
            [
                np.full(len(rows), ACTUAL),
                *(cells.convert(partial(self._grade, phrase(cells.heading)), int) for cells in flags),
            ],
            axis=0,
        )

    def _grade(self, heading: Phrase, text: str) -> int:
        if (listed := listed_grade(text, self.mapping.words)) is not None:
            return listed
        if text.upper() == "M":
            return MISSING
        # Under a heading such as "error" or "is valid", the cells say yes or no.
        for topic, (if_yes, if_no) in _YES_OR_NO.items():
            if heading.has(topic) and not heading.has("not") and (is_code(text, "yes") or is_code(text, "no")):
                return if_yes if is_code(text, "yes") else if_no
        return flag_grade(self.mapping.words, text)

    def _units(self, rows: Rows) -> np.ndarray:
        roles, layout, stated = self.columns.roles, self.columns.layout, self.source.mapping.temperature_unit
        if not stated and layout.name == "noaa_lcd":
            # Version 1 names a station by eleven digits; version 2, in °C, by its GHCN id.
            return rows[roles["station_id"]].convert(lambda text: "C" if text[:1].isalpha() else "F", str)
        unit = stated or unit_in(self.heading) or layout.mapping.temperature_unit
        if "unit" in roles and not stated:
            return rows[roles["unit"]].convert(partial(_cell_unit, unit), str)
        if not unit:
            answers = _unit_answers(self.numbers(rows[roles["temperature"]], self.mapping.scale))
            cause = f"The temperature in column {quoted(self.heading)} has no unit."
            raise Question(cause, answers, line=self.table.header_line)
        return np.full(len(rows), unit)

    def check_unit(self, temp_c: Floats, first_rows: Rows) -> None:
        """A few impossible values are faults, for validation to find. Mostly impossible ones are in another unit."""
        if _are_plausible(temp_c) or self.source.mapping.temperature_unit:
            return
        written = self.numbers(first_rows[self.columns.roles["temperature"]])
        cause = f"Most values of column {quoted(self.heading)} are no air temperatures in the unit that it gives."
        raise Question(cause, _unit_answers(written), line=self.table.header_line)


def cell_unit(text: str) -> str | None:
    return UNIT_OF.get(key(text.replace("º", "")))


def _cell_unit(default: str | None, text: str) -> str:
    unit = cell_unit(text) if text else default
    if not unit:
        raise Unreadable("is no unit of temperature.", _unit_answers(np.empty(0)))
    return unit


def _in_celsius(values: Floats, units: np.ndarray) -> Floats:
    return np.select([units == "F", units == "K"], [(values - 32) / 1.8, values - 273.15], values)


def _are_plausible(temp_c: Floats) -> bool:
    known = temp_c[~np.isnan(temp_c)]
    return ((known < COLDEST_C) | (known > HOTTEST_C)).sum() <= len(known) / 2


def _unit_answers(written: Floats) -> list[Answer]:
    """The units in which the values could be air temperatures; failing any, all of them."""
    answers = {unit: Answer(f"it is in {name}", {"temperature_unit": unit}) for unit, name in _UNIT_NAMES.items()}
    fitting = [answers[unit] for unit in answers if _are_plausible(_in_celsius(written, np.array(unit)))]
    if (np.nan_to_num(written) % 1 == 0).all() and _are_plausible(written / 10):
        fitting.append(Answer("it is in tenths of °C", {"temperature_unit": "C", "scale": 0.1}))
    return fitting or list(answers.values())


def contradicted(stations: Ints, seconds: Ints, temp_c: Floats, grades: Ints) -> Bools:
    """Which doubted or estimated values are far from the station's unflagged ones around them.

    Publishers doubt many true values, such as the first after a cold front, so the flag alone is not enough.
    """
    found = np.zeros(len(temp_c), bool)
    is_known = ~np.isnan(temp_c) & (grades != MISSING)
    for station in np.unique(stations[is_known & (grades != ACTUAL)]):
        own = is_known & (stations == station)
        doubted, trusted = np.flatnonzero(own & (grades != ACTUAL)), np.flatnonzero(own & (grades == ACTUAL))
        if not len(trusted):
            continue
        trusted = trusted[np.argsort(seconds[trusted], kind="stable")]
        expected_c = np.interp(seconds[doubted], seconds[trusted], temp_c[trusted])
        following = np.searchsorted(seconds[trusted], seconds[doubted])
        neighbours = seconds[trusted][np.clip([following - 1, following], 0, len(trusted) - 1)]
        hours_away = np.abs(neighbours - seconds[doubted]).min(axis=0) / HOUR_S
        allowed_c = np.minimum(NEAR_C + NEAR_C_PER_HOUR * hours_away, NEAR_AT_MOST_C)
        found[doubted] = np.abs(temp_c[doubted] - expected_c) > allowed_c
    return found
