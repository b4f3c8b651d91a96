"""What readers hand over, whatever the file's format."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import pyarrow as pa

INSTANT = pa.timestamp("s", tz="UTC")

# Rows keep the file's order: of two values for one interval and channel, the later row wins.
METER_COLUMNS = {
    "meter_id": pa.string(),  # or dictionary-encoded; never null or blank
    "interval_start": INSTANT,  # never null
    "kwh": pa.float64(),  # finite, and negative for export; null is a gap
}
OPTIONAL_METER_COLUMNS = {
    "channel": pa.string(),  # channels add up; absent means the one net value. Export ones start with EXPORT
    "interval_minutes": pa.int16(),  # where the file states it; else the loader infers it from the stamps
    "revised_at": INSTANT,
    "line": pa.int64(),  # in the file
    "estimated": pa.bool_(),  # the feed itself marks the value as no actual reading
}
IMPORT, EXPORT = "import", "export"  # channel names; a register may follow, as in "import:E2"

WEATHER_COLUMNS = {
    "station_id": pa.string(),
    "observed_at": INSTANT,
    "temp_c": pa.float64(),  # null is a gap
    "humidity_pct": pa.float64(),  # null where not given
}

# One row for each row of a meter file that cannot be used. Its whole meter-day is treated as missing.
QUARANTINE_COLUMNS = {
    "meter_id": pa.string(),  # empty if the row has none
    "interval_start": INSTANT,  # null if the stamp itself cannot be read
    "line": pa.int64(),
    "cause": pa.string(),
}

# A table's reader looks for several series at one time in this many rows. In a longer file, so does the loader.
REPEAT_CHECKED_ROWS = 100_000


class ColumnUse(NamedTuple):
    heading: str
    use: str


@dataclass(frozen=True)
class Feed:
    """An opened meter or weather file."""

    kind: Literal["meter", "weather"]
    format: str
    assumptions: list[str]  # complete once `batches` is exhausted
    batches: Iterable[pa.Table]  # of bounded size; may raise FeedError at any point
    # These too are complete once `batches` is exhausted.
    columns: list[ColumnUse] = field(default_factory=list)
    quarantined: list[pa.Table] = field(default_factory=list)  # with QUARANTINE_COLUMNS
    remedies: dict[str, str] = field(default_factory=dict)  # the mapping to paste, by the cause of a quarantine
    repeats_are_suspect: bool = False  # neither the format nor a mapping says that a later row is a correction
