"""Open a meter or weather file."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as csv
import pyarrow.parquet as pq

from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.tables import INSTANT, Feed

DEFAULTS = FeedSettings()


def plain_table(path: Path) -> pa.Table:
    with path.open("rb") as file:
        if file.read(4) == b"PAR1":
            return pq.read_table(path)
    texts = dict.fromkeys(("meter_id", "station_id", "event_id", "segment", "price_per_kwh"), pa.string())
    return csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=texts, strings_can_be_null=True))


def instants(column: pa.ChunkedArray, timezone: str) -> pa.ChunkedArray:
    if not pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp("s"))
    if column.type.tz is None:
        column = pc.assume_timezone(column, timezone, ambiguous="earliest", nonexistent="latest")
    return column.cast(INSTANT)


def open_feed(
    path: Path, *, timezone: str, settings: FeedSettings = DEFAULTS, name: str | None = None, batch_rows: int = 2_000_000
) -> Feed:
    try:
        table = plain_table(path)
        if "temp_c" in table.column_names:
            humidity = table["humidity_pct"] if "humidity_pct" in table.column_names else pa.nulls(len(table))
            weather = {
                "station_id": table["station_id"].cast(pa.string()),
                "observed_at": instants(table["observed_at"], timezone),
                "temp_c": table["temp_c"].cast(pa.float64()),
                "humidity_pct": humidity.cast(pa.float64()),
            }
            return Feed("weather", "plain", [], iter([pa.table(weather)]))
        meter = {
            "meter_id": table["meter_id"].cast(pa.string()),
            "interval_start": instants(table["interval_start"], timezone),
            "kwh": table["kwh"].cast(pa.float64()),
        }
    except (pa.ArrowException, KeyError) as error:
        raise FeedError(str(error), path=name or path) from None
    return Feed("meter", "plain", [], _slices(pa.table(meter), batch_rows))


def _slices(table: pa.Table, rows: int) -> Iterator[pa.Table]:
    return (table.slice(start, rows) for start in range(0, len(table), rows))
