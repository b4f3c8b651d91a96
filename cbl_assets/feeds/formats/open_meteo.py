"""Open-Meteo's CSV and JSON. One offset covers all of a place's times, whatever the season."""

import json
import re
from collections.abc import Iterator
from typing import Any

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.decoding import numbered_lines, utf8_chunks
from cbl_assets.feeds.files.delimited import SEPARATORS, split_line
from cbl_assets.feeds.files.source import BLOCK_BYTES, Source, quoted
from cbl_assets.feeds.files.table import table_of
from cbl_assets.feeds.tables.weather.reader import WeatherTable
from cbl_assets.feeds.values.vocabulary import key

Record = tuple[int, list[str]]

MARK = re.compile(r"utc[_ -]?offset[_ -]?seconds", re.IGNORECASE)
_NO_HOURS = "The file has no hourly temperature_2m. Ask Open-Meteo for hourly=temperature_2m."


def open_meteo_json(source: Source) -> WeatherTable:
    try:
        document = json.loads(b"".join(source.document(utf8_chunks(source, BLOCK_BYTES))))
    except (ValueError, RecursionError) as error:
        cause = f"The JSON is cut short, damaged or nested too deeply ({error!s:.80}). Fetch it again."
        raise FeedError(cause, line=getattr(error, "lineno", None)) from None
    try:
        records = [record for place in _places(document) for record in _json_records(place)]
    except (KeyError, TypeError, ValueError, AttributeError):
        raise FeedError(
            "The only JSON that cbl reads is Open-Meteo's, with utc_offset_seconds, hourly_units, and equally long "
            "hourly time and temperature_2m. Ask for those, or save the data as CSV."
        ) from None
    return _weather(source, "open_meteo_json", records)


def _places(document: Any) -> list[Any]:
    return document if isinstance(document, list) and document else [document]


def _json_records(place: dict[str, Any]) -> Iterator[Record]:
    hourly, unit = place["hourly"], str(place["hourly_units"]["temperature_2m"])
    station_id, offset = _station(place["latitude"], place["longitude"]), _offset(str(place["utc_offset_seconds"]), 1)
    humidity = hourly.get("relative_humidity_2m") or hourly.get("relativehumidity_2m") or [None] * len(hourly["time"])
    for time, *values in zip(hourly["time"], hourly["temperature_2m"], humidity, strict=True):
        yield 1, [station_id, _stamp(str(time), offset), *map(str, values), unit]


def open_meteo_csv(source: Source) -> WeatherTable:
    places: dict[str, tuple[str, str]] = {}
    records: list[Record] = []
    headings: list[str] = []
    for line, cells in _csv_lines(source):
        if {"time", "utcoffsetseconds"}.intersection(map(key, cells[:6])):
            headings = cells
            continue
        row = dict(zip(map(key, headings), cells, strict=False))
        if "utcoffsetseconds" in row:
            station_id = _station(row.get("latitude", ""), row.get("longitude", ""))
            places[row.get("locationid", "")] = station_id, _offset(row["utcoffsetseconds"], line)
        elif found := [each for each in map(key, headings) if each in ("temperature2mc", "temperature2mf")]:
            if len(cells) < len(list(filter(None, headings))) or row.get("locationid", "") not in places:
                raise FeedError(
                    "The row is cut short, or is for no place listed above. Fetch the file again.", line=line
                )
            station_id, offset = places[row.get("locationid", "")]
            values = [row.get(found[0], ""), row.get("relativehumidity2m", ""), found[0][-1]]
            records.append((line, [station_id, _stamp(row.get("time", ""), offset), *values]))
    if not records:
        raise FeedError(_NO_HOURS)
    return _weather(source, "open_meteo_csv", records)


def _csv_lines(source: Source) -> Iterator[Record]:
    separator, size_bytes = "", 0
    for line, text in numbered_lines(source, BLOCK_BYTES):
        size_bytes += len(text)
        source.check_document(size_bytes)
        separator = separator or (max(SEPARATORS, key=text.count) if MARK.search(text) else "")
        if separator and any(cells := split_line(text, separator)):
            yield line, cells


def _station(latitude: object, longitude: object) -> str:
    """The place, so that files for successive months make one station."""
    return f"{latitude}_{longitude}".replace(",", ".")


def _offset(seconds: str, line: int) -> str:
    if not re.fullmatch(r"-?\d{1,5}(\.0)?", seconds):
        raise FeedError(f"{quoted(seconds)} is no utc_offset_seconds. Fetch the file again.", line=line)
    hours, minutes = divmod(abs(int(float(seconds))) // 60, 60)
    return f"{'-' if seconds.startswith('-') else '+'}{hours:02}:{minutes:02}"


def _stamp(time: str, offset: str) -> str:
    """Unix times are in UTC already, and a workbook gives midnight as a bare date."""
    if time.isdigit() and len(time) > 8:
        return time
    return time + offset if ":" in time else f"{time} 00:00{offset}"


def _weather(source: Source, format_name: str, records: list[Record]) -> WeatherTable:
    source.note("The file's utc_offset_seconds applies to all its times.")
    if station_id := source.mapping.station_id:
        if len({cells[0] for _, cells in records}) > 1:
            raise FeedError("The file holds several places, so one station_id cannot name them. Remove that setting.")
        records = [(line, [station_id, *cells[1:]]) for line, cells in records]
    headings = ["station_id", "observed_at", "temperature", "humidity_pct", "unit"]
    return WeatherTable(source, table_of(format_name, headings, records), is_made_up=True)
