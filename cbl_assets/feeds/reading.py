"""Open a meter or weather file. Its content, never its name, decides the format."""

from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path
from typing import Literal, Protocol

import pyarrow as pa

from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings, FileMapping
from cbl_assets.feeds.feed import Feed
from cbl_assets.feeds.file_checks import within_dates, without_strays
from cbl_assets.feeds.files.archives import members
from cbl_assets.feeds.files.decoding import opening
from cbl_assets.feeds.files.delimited import first_lines
from cbl_assets.feeds.files.parquet import MAGIC
from cbl_assets.feeds.files.source import BLOCK_BYTES, Source, rejecting, within
from cbl_assets.feeds.formats import cmep, eiep13a, isd, nem12, open_meteo
from cbl_assets.feeds.formats.green_button import GreenButton
from cbl_assets.feeds.registers import without_registers
from cbl_assets.feeds.tables.meter.columns import MeterColumns
from cbl_assets.feeds.tables.meter.headerless import has_dates, no_header
from cbl_assets.feeds.tables.meter.reader import MeterTable
from cbl_assets.feeds.tables.opening import open_table
from cbl_assets.feeds.tables.weather.columns import WeatherColumns
from cbl_assets.feeds.tables.weather.reader import WeatherTable
from cbl_assets.feeds.values.date_spellings import DATE, parts_in

ROW_BYTES = 32  # of a short CSV row, to size blocks by `batch_rows`


class Reader(Protocol):
    format: str

    def readings(self) -> Iterator[pa.Table]:
        """Tables as in `feed.py`, with the id, stamp and value first, and a `line` column."""


def open_feed(
    path: Path,
    *,
    timezone: str | None,
    settings: FeedSettings = FeedSettings(),  # noqa: B008 (frozen)
    name: str | None = None,
    batch_rows: int = 2_000_000,
) -> Feed:
    """`name` is the path under feeds/, for mappings and messages. With no `timezone`, local times are read as UTC.

    Any fault, here or while the batches are read, is a FeedError. No batch is empty.
    """
    with rejecting(path, name, settings):
        source = Source.at(path, name, settings, timezone, min(batch_rows * ROW_BYTES, BLOCK_BYTES))
        readers = _readers(source)
        first = next(readers)
    kind = _kind(first[1])
    tables = _rebatched(_all_readings(kind, chain([first], readers)), batch_rows)
    batches, quarantine = _named(path, name, settings, tables), source.quarantine
    is_suspect = isinstance(first[1], MeterTable) and not source.mapping.repeats
    return Feed(
        kind,
        first[1].format,
        source.assumptions,
        batches,
        source.columns,
        quarantine.tables,
        quarantine.remedies,
        is_suspect,
    )


def _named(path: Path, name: str | None, settings: FeedSettings, tables: Iterator[pa.Table]) -> Iterator[pa.Table]:
    with rejecting(path, name, settings):
        yield from tables


def _kind(reader: Reader) -> Literal["meter", "weather"]:
    return "weather" if isinstance(reader, WeatherTable) else "meter"


def _readers(source: Source) -> Iterator[tuple[Source, Reader]]:
    """A reader for each member, but for those sheets of a workbook that hold no readings."""
    skipped, found = [], False
    for member in members(source):
        with within(member):
            if member.is_sheet and not _holds_readings(member):
                skipped.append(member)
                continue
            reader = _reader(member)
        found = True
        yield member, reader
    for member in skipped:
        source.note(f"The {member.part} has no header of readings and is left out.")
    if not found:
        with within(skipped[0]):
            yield skipped[0], _reader(skipped[0])


def _holds_readings(sheet: Source) -> bool:
    fit = partial(_fit, sheet.mapping)
    return bool(_marked_reader(sheet)) or fit(open_table(sheet, fit).headings)[0]


def _reader(source: Source) -> Reader:
    if not source.head.startswith(MAGIC) and (reader := _marked_reader(source)):
        return reader
    table = open_table(source, partial(_fit, source.mapping))
    if _is_meter_header(source.mapping, tuple(table.headings)):
        return MeterTable(source, table)
    meter, weather = MeterColumns(table.headings, source.mapping), WeatherColumns(table.headings, source.mapping)
    (_, meter_columns), (is_weather, weather_columns) = meter.fit(), weather.fit()
    in_weather_folder = source.name.lower().startswith("weather/")
    if not is_weather and any(parts_in(text, source.zone) & DATE and not text.isdigit() for text in table.headings[:9]):
        raise no_header(table, is_weather=in_weather_folder)
    if is_weather or in_weather_folder or weather_columns > meter_columns or "temperature" in weather.mapped:
        return WeatherTable(source, table)
    if not meter_columns and not meter.mapped and not has_dates(table):
        raise no_header(table, is_weather=False)
    return MeterTable(source, table)


def _marked_reader(source: Source) -> Reader | None:
    """The reader of a text format that its first lines give away."""
    start = opening(source)
    if start.startswith("<"):
        return GreenButton(source)
    if start.startswith("{") or (start.startswith("[") and start[1:].lstrip()[:1] in ("{", "[", "]")):
        return open_meteo.open_meteo_json(source)
    for position, (_, line) in enumerate(first_lines(source, 8)):
        if mark := nem12.MARK.match(line):
            return nem12.Nem12(source, mark[1] or mark[2])
        if mark := cmep.MARK.match(line):
            return cmep.Cmep(source, mark[1])
        if mark := eiep13a.MARK.match(line):
            return eiep13a.Eiep13a(source, mark[1])
        if open_meteo.MARK.search(line) and "latitude" in line.lower():
            return open_meteo.open_meteo_csv(source)
        if position == 0 and isd.FULL.match(line):
            return isd.isd(source)
        if position == 0 and isd.LITE.match(line):
            return isd.isd_lite(source)
    return None


def _fit(mapping: FileMapping, headings: list[str]) -> tuple[bool, int]:
    return max(_fits(mapping, tuple(headings)))


# A folder can hold thousands of small files with one header.
@lru_cache(maxsize=256)
def _fits(mapping: FileMapping, headings: tuple[str, ...]) -> tuple[tuple[bool, int], tuple[bool, int]]:
    return MeterColumns(headings, mapping).fit(), WeatherColumns(headings, mapping).fit()


@lru_cache(maxsize=256)
def _is_meter_header(mapping: FileMapping, headings: tuple[str, ...]) -> bool:
    (is_meter, _), (is_weather, _) = _fits(mapping, headings)
    return is_meter and (not is_weather or MeterColumns(headings, mapping).names_energy())


def _all_readings(kind: str, readers: Iterable[tuple[Source, Reader]]) -> Iterator[pa.Table]:
    usable_rows = 0
    for source, reader in readers:
        with within(source):
            if _kind(reader) != kind:
                raise FeedError(f"This holds {_kind(reader)} data and an earlier part {kind} data. Save them apart.")
            tables = within_dates(source, reader.readings(), any_age=_is_archive(reader))
            if kind == "meter":
                tables = without_strays(source, tables)
                tables = tables if source.mapping.allow_rising else without_registers(source, tables)
            for table in filter(len, tables):
                usable_rows += len(table)
                yield table if kind == "meter" else table.drop_columns("line")
    source.quarantine.check_share(usable_rows + source.quarantine.rows, source.settings.max_quarantined_share)


def _is_archive(reader: Reader) -> bool:
    """A weather service's file can hold a station's whole record, which may reach back a century."""
    return isinstance(reader, WeatherTable) and bool(reader.columns.layout.name)


def _rebatched(tables: Iterator[pa.Table], batch_rows: int) -> Iterator[pa.Table]:
    waiting: list[pa.Table] = []
    rows = 0
    for table in tables:
        for start in range(0, len(table), batch_rows):
            piece = table.slice(start, batch_rows)
            if waiting and (rows + len(piece) > batch_rows or piece.schema != waiting[0].schema):
                yield pa.concat_tables(waiting)
                waiting, rows = [], 0
            waiting.append(piece)
            rows += len(piece)
    if waiting:
        yield pa.concat_tables(waiting)
