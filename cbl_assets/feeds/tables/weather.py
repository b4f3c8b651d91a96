"""The general reader of weather tables."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, tzinfo
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools, Floats
from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FileMapping
from cbl_assets.feeds.arrow_buffers import repeated, strings, to_arrow
from cbl_assets.feeds.feed import INSTANT
from cbl_assets.feeds.files.source import Source, quoted, setting
from cbl_assets.feeds.files.table import Cells, Rows, Table, Unreadable, Wanted, is_text
from cbl_assets.feeds.layouts import WEATHER_LAYOUTS, Layout, layout_of
from cbl_assets.feeds.tables.data_rows import data_rows
from cbl_assets.feeds.values.clock_changes import localised
from cbl_assets.feeds.values.date_columns import Stamps, stamp_reader
from cbl_assets.feeds.values.date_spellings import OFFSET, TIME
from cbl_assets.feeds.values.headings import Headings, says_utc
from cbl_assets.feeds.values.ids import ids
from cbl_assets.feeds.values.numbers import decimal_mark, numbers
from cbl_assets.feeds.values.vocabulary import key
from cbl_assets.feeds.values.zones import standard_time

_UNITS = {"C": "c degc degreesc celsius", "F": "f degf degreesf fahrenheit", "K": "k kelvin"}
_TEMPERATURES = (
    "temp tmp temperature airtemp airtemperature temperature2m drybulb drybulbtemperature temperatur outdoortemp"
)
_UNIT_OF = {
    name + suffix: unit
    for unit, suffixes in _UNITS.items()
    for name in _TEMPERATURES.split()
    for suffix in suffixes.split()
}
SYNONYMS = {
    "station_id": "stationid station stid locationid location site stationname",
    "observed_at": "observedat observationtime timestamp datetime valid time",
    "date": "date",
    "temperature": " ".join([*_UNIT_OF, _TEMPERATURES.replace(" tmp ", " ")]),
    "humidity_pct": "humiditypct humidity relativehumidity relativehumidity2m relativehumiditypct relh rh",
    "unit": "unit units",
    **{part: part for part in ("year", "month", "day", "hour", "minute")},
}
_NO_VALUE = {"m", "*", "s", ""}
_SENTINELS = (-9999, 9999, -999, 999, -999.9, 999.9, 9999.9, -99.9, -99)
_NAME_UNIT = setting('temperature_unit = "C" or "F"')


class WeatherColumns(Headings):
    def __init__(self, names: Sequence[str], mapping: FileMapping, layout: Layout | None = None) -> None:
        self.layout = layout or layout_of(names, WEATHER_LAYOUTS)
        super().__init__(names, mapping, {**SYNONYMS, **self.layout.columns})
        whole = self.positions("date", "observed_at")
        in_parts = self.positions("year", "month", "day", "hour")
        self.in_parts = not whole and len(in_parts) == 4
        self.time_positions = in_parts + self.positions("minute") if self.in_parts else whole

    def fit(self) -> tuple[bool, int]:
        return "temperature" in self.roles and bool(self.time_positions), len(self.roles)


class WeatherTable:
    def __init__(self, source: Source, table: Table, layout: Layout | None = None) -> None:
        self.source, self.table = source, table
        self.columns = WeatherColumns(table.headings, source.mapping, layout)
        self.columns.check(table.header_line, ["temperature"] + ["observed_at"] * (not self.columns.time_positions))
        self.layout, self.roles = self.columns.layout, self.columns.roles
        self.format = self.layout.name or table.format
        self.read = stamp_reader(source, table, self.columns.positions("date", "observed_at"), self.layout.date_order)
        number_positions = self.columns.positions("temperature", "humidity_pct")
        self.decimal = "." if self.layout.number else decimal_mark(source, table, number_positions)

    def readings(self) -> Iterator[pa.Table]:
        return localised(self.source, self._zone(), map(self._observations, self._rows()))

    def _rows(self) -> Iterator[Rows]:
        used = self.columns.positions("station_id", "temperature", "humidity_pct", "unit")
        return data_rows(self.table, Wanted([*self.columns.time_positions, *used]), self.columns.time_positions[0])

    def _zone(self) -> tzinfo:
        if self.layout.clock == "standard":
            self.source.note("Times are the station's standard time all year.")
            first = next((int(self._stamps(rows).seconds[-1]) for rows in self._rows()), 0)
            return standard_time(self.source.zone, first) if self.source.zone != UTC else UTC
        is_utc = self.layout.clock == "utc" or any(
            says_utc(self.table.headings[at]) for at in self.columns.time_positions
        )
        return UTC if is_utc and not self.source.mapping.timezone else self.source.zone

    def _observations(self, rows: Rows) -> tuple[pa.Table, Bools]:
        stamps, stations = self._stamps(rows), self._stations(rows)
        humidity = self._numbers(rows[self.roles["humidity_pct"]]) if "humidity_pct" in self.roles else None
        columns = {
            "station_id": stations,
            "observed_at": to_arrow(stamps.seconds, INSTANT),
            "temp_c": to_arrow(self._celsius(rows)),
            "humidity_pct": pa.nulls(len(rows), pa.float64()) if humidity is None else to_arrow(humidity),
            "line": to_arrow(rows.lines),
        }
        return pa.table(columns), stamps.have(OFFSET)

    def _stamps(self, rows: Rows) -> Stamps:
        cells = [rows[at] for at in self.columns.time_positions]
        if self.columns.in_parts:
            return self.read.dated(_joined(cells))
        stamps = self.read.dated(*reversed(cells))
        if len(rows) > 1 and not stamps.have(TIME).any():
            cells[-1].refuse(~stamps.have(TIME), "has no time of day. Export hourly temperatures, not daily ones.")
        return stamps

    def _stations(self, rows: Rows) -> pa.Array:
        if "station_id" in self.roles:
            return ids(rows[self.roles["station_id"]])
        station_id = self.source.mapping.station_id
        if not station_id:
            self.columns.refuse_near_misses(
                {"station_id": "^(station|city)(?!.*(pressure|elev))"}, self.table.header_line
            )
            self.source.note("No column gives a station, so it is named after the file (setting: station_id).")
        return repeated(station_id or self.source.stem, len(rows))

    def _numbers(self, cells: Cells) -> Floats:
        values = numbers(cells.rewritten(self._bare_number) if is_text(cells) else cells, self.decimal)
        return np.where(np.isin(values, _SENTINELS), np.nan, values)

    def _bare_number(self, text: str) -> str:
        if self.layout.number and (match := re.fullmatch(self.layout.number, text)):
            return ".".join(match.groups("0"))
        return "" if text.lower() in _NO_VALUE else text.removesuffix("%").strip()

    def _celsius(self, rows: Rows) -> Floats:
        values, units = self._numbers(rows[self.roles["temperature"]]), self._units(rows)
        for unit, name in (("F", "°F"), ("K", "kelvin")):
            if (units == unit).any():
                self.source.note(f"Temperatures are in {name} and are converted to °C.")
        return np.select([units == "F", units == "K"], [(values - 32) / 1.8, values - 273.15], values)

    def _units(self, rows: Rows) -> np.ndarray:
        heading = self.table.headings[self.roles["temperature"]]
        stated = self.source.mapping.temperature_unit
        if not stated and self.layout.name == "noaa_lcd":
            # Version 1 names a station by eleven digits; version 2, in °C, by its GHCN id.
            return rows[self.roles["station_id"]].convert(lambda text: "C" if text[:1].isalpha() else "F", str)
        in_brackets = re.search(r"(?:°|º|deg\w*\s?|[(\[_])([cfk])[)\]]?$", heading.lower())
        unit = stated or self.layout.unit or _UNIT_OF.get(key(heading)) or (in_brackets and in_brackets[1].upper())
        if "unit" in self.roles and not stated:
            return rows[self.roles["unit"]].convert(partial(_cell_unit, unit), str)
        if not unit:
            raise FeedError(
                f"The temperature in column {quoted(heading)} has no unit. {_NAME_UNIT}", line=self.table.header_line
            )
        return np.full(len(rows), unit)


def _cell_unit(default: str | None, text: str) -> str:
    unit = _UNIT_OF.get("temp" + key(text)) if text else default
    if not unit:
        raise Unreadable(f"is no unit of temperature. {_NAME_UNIT}")
    return unit


def _joined(parts: list[Cells]) -> Cells:
    """Year, month, day, hour and perhaps minute as one stamp."""
    texts = [cells.rewritten(lambda text: text.zfill(2)).array.dictionary_decode() for cells in parts]
    dash, space, colon, zero = strings(["-", " ", ":", "00"])
    clock = pc.binary_join_element_wise(texts[3], texts[4] if len(texts) > 4 else zero, colon)
    stamp = pc.binary_join_element_wise(pc.binary_join_element_wise(*texts[:3], dash), clock, space)
    return replace(parts[0], heading="year, month, day and hour", array=stamp)
