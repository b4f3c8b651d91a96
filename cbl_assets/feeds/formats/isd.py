"""NOAA's Integrated Surface Database, in full and as ISD-Lite. Both are in UTC and tenths of °C."""

import re
from collections.abc import Iterator

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.decoding import numbered_lines
from cbl_assets.feeds.files.source import BLOCK_BYTES, Source
from cbl_assets.feeds.files.table import table_of
from cbl_assets.feeds.tables.weather.reader import WeatherTable

FULL = re.compile(r"\d{4}(\w{6})(\d{5})(\d{12}).[-+]\d{5}[-+]\d{6}.{46}([-+]\d{4})(.).{12}", re.ASCII)
LITE = re.compile(r"\s*(\d{4})[ \t]+(\d\d?)[ \t]+(\d\d?)[ \t]+(\d\d?)[ \t]+(-?\d{1,4})[ \t]+-?\d", re.ASCII)
_HEADINGS = ["STATION", "DATE", "TMP", "DEW"]  # the same records as CSV, whose layout then applies


def isd(source: Source) -> WeatherTable:
    records = [
        (line, [f"{match[1]}-{match[2]}", match[3], f"{match[4]},{match[5]}"])
        for line, match in _matches(source, FULL, "ISD")
    ]
    return WeatherTable(source, table_of("noaa_isd", _HEADINGS, records), is_made_up=True)


def isd_lite(source: Source) -> WeatherTable:
    named = re.match(r"\w{6}-\d{5}", source.stem)
    station_id = source.mapping.station_id or (named[0] if named else source.stem)
    source.note("The station is taken from the file's name (setting: station_id).")
    records = [
        (line, [station_id, "{}-{}-{} {}:00".format(*match.groups()), f"{int(match[5]):+05},1"])
        for line, match in _matches(source, LITE, "ISD-Lite")
    ]
    return WeatherTable(source, table_of("noaa_isd_lite", _HEADINGS, records), is_made_up=True)


def _matches(source: Source, form: re.Pattern[str], name: str) -> Iterator[tuple[int, re.Match[str]]]:
    size_bytes = 0
    for line, text in numbered_lines(source, BLOCK_BYTES):
        size_bytes += len(text)
        source.check_document(size_bytes)
        if not (match := form.match(text)):
            raise FeedError(f"This is no whole {name} record. Fetch the file again.", line=line)
        yield line, match
