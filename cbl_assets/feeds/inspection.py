"""How a feed file would be read, and what it holds for each meter or station."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cbl_assets.core.arrays import Ints
from cbl_assets.core.clock import Clock, utc
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.arrow_buffers import encode, to_numpy
from cbl_assets.feeds.feed import ColumnUse, Feed
from cbl_assets.feeds.reading import open_feed
from cbl_assets.feeds.tables.events import read_event_list
from cbl_assets.feeds.tables.replies import read_replies
from cbl_assets.feeds.tables.roster import read_roster
from cbl_assets.feeds.tables.schedules import read_commitments, read_prices

BATCH_ROWS = 500_000
PARTS = 32  # series are shared among this many temporary files, and summed one file at a time
PART_MEMORY_BYTES = 4 << 20
_ROW = np.dtype(
    [("series", "i4"), ("channel", "i4"), ("at", "i8"), ("revised", "i8"), ("minutes", "i2"), ("value", "f8")]
)


def inspect_feed(
    path: Path, *, timezone: str | None, settings: FeedSettings, name: str | None = None
) -> dict[str, Any]:
    return describe_feed(open_feed(path, timezone=timezone, settings=settings, name=name, batch_rows=BATCH_ROWS))


def describe_feed(feed: Feed) -> dict[str, Any]:
    """The structure that `cbl inspect --json` prints. Of a reading given twice, the later counts."""
    numbers: dict[str, int] = {}
    summaries = {}
    for rows in _parts(feed, numbers):
        rows = _latest(rows) if feed.kind == "meter" else rows[np.lexsort((rows["at"], rows["series"]))]
        for own in np.split(rows, np.flatnonzero(np.diff(rows["series"])) + 1):
            summaries[own["series"][0]] = _meter(own, feed) if feed.kind == "meter" else _station(own)
    series = [{"id": series_id} | summaries[number] for series_id, number in sorted(numbers.items())]
    return _described(feed.kind, feed.format, feed.assumptions, feed.columns, series)


def _described(
    kind: str, format_name: str, assumptions: list[str], columns: list[ColumnUse], series: list[dict[str, Any]]
) -> dict[str, Any]:
    uses = [column._asdict() for column in columns]
    return {"kind": kind, "format": format_name, "assumptions": assumptions, "columns": uses, "series": series}


def inspect_list(
    path: Path, kind: str, *, clock: Clock, settings: FeedSettings, name: str, opt_in: bool = False
) -> dict[str, Any]:
    """The same structure for a list such as the events file, with its rows as understood. Times are local."""

    def shown(value: object) -> object:
        if isinstance(value, datetime):
            return clock.local(int(value.timestamp())).isoformat()
        return str(value) if isinstance(value, date | Decimal) else value

    assumptions: list[str] = []
    columns: list[ColumnUse] = []
    if kind == "events":
        events, assumptions, columns, _ = read_event_list(
            path, clock=clock, settings=settings, name=name, opt_in=opt_in
        )
        rows = [asdict(event) | {"zones": "|".join(event.zones) or None} for event in events]
    elif kind in ("meters", "replies"):
        rows = (read_roster if kind == "meters" else read_replies)(path, settings=settings, name=name).to_pylist()
    else:
        table = (read_prices if kind == "prices" else read_commitments)(path, clock=clock, settings=settings, name=name)
        rows = [row | {end: utc(row[end]) for end in ("starts_at", "ends_at")} for row in table.to_pylist()]
    series = [{column: shown(value) for column, value in row.items()} for row in rows]
    return _described(kind, "table", assumptions, columns, series)


def _parts(feed: Feed, numbers: dict[str, int]) -> Iterator[NDArray[np.void]]:
    channels: dict[str, int] = {}
    with ExitStack() as stack:
        files = [stack.enter_context(SpooledTemporaryFile(PART_MEMORY_BYTES)) for _ in range(PARTS)]
        for table in feed.batches:
            rows = _rows(table, numbers, channels)
            part_of = rows["series"] % PARTS
            for part in np.flatnonzero(np.bincount(part_of)):
                files[part].write(rows[part_of == part].tobytes())
        for file in files:
            if file.tell():
                file.seek(0)
                yield np.frombuffer(file.read(), _ROW)


def _rows(table: pa.Table, numbers: dict[str, int], channels: dict[str, int]) -> NDArray[np.void]:
    rows = np.zeros(len(table), _ROW)
    rows["series"], rows["at"], rows["value"] = _numbered(table[0], numbers), to_numpy(table[1]), to_numpy(table[2])
    if "channel" in table.column_names:
        rows["channel"] = _numbered(table["channel"], channels) + 1
    for field, column in (("revised", "revised_at"), ("minutes", "interval_minutes")):
        if column in table.column_names:
            rows[field] = to_numpy(table[column], 0)
    return rows


def _numbered(column: pa.ChunkedArray, numbers: dict[str, int]) -> Ints:
    codes, distinct = encode(column)
    return np.array([numbers.setdefault(text, len(numbers)) for text in distinct.to_pylist()])[codes]


def _latest(rows: NDArray[np.void]) -> NDArray[np.void]:
    rows = rows[np.lexsort([rows[field] for field in ("revised", "channel", "at", "series")])]
    differs = [np.diff(rows[field], append=-1) != 0 for field in ("series", "at", "channel")]
    return rows[np.logical_or.reduce(differs)]


def _meter(rows: NDArray[np.void], feed: Feed) -> dict[str, Any]:
    filled = rows[~np.isnan(rows["value"])]
    kwh, starts = filled["value"], np.unique(filled["at"])
    return {
        "interval_minutes": _interval_minutes(rows, feed),
        "intervals": len(starts),
        "import_kwh": round(float(kwh[kwh > 0].sum()), 6),
        "export_kwh": round(abs(float(kwh[kwh < 0].sum())), 6),
    } | _span(starts)


def _interval_minutes(rows: NDArray[np.void], feed: Feed) -> int | None:
    """The shortest that the file states, else the commonest spacing."""
    stated = rows["minutes"][rows["minutes"] > 0]
    if len(stated):
        note = "A meter's interval changes within the file; its shortest is shown."
        if stated.min() != stated.max() and note not in feed.assumptions:
            feed.assumptions.append(note)
        return int(stated.min())
    gaps_s = np.diff(rows["at"])
    lengths_s, counts = np.unique(gaps_s[gaps_s > 0], return_counts=True)
    return round(lengths_s[counts.argmax()] / 60) if len(counts) else None


def _station(rows: NDArray[np.void]) -> dict[str, Any]:
    """Stations send several reports for one minute, and each is an observation."""
    filled = rows[~np.isnan(rows["value"])]
    mean_c = round(float(filled["value"].mean()), 6) if len(filled) else None
    return {"observations": len(filled), "mean_temp_c": mean_c} | _span(filled["at"])


def _span(instants: Ints) -> dict[str, str | None]:
    first, last = (f"{utc(instants[at]):%Y-%m-%dT%H:%M:%SZ}" if len(instants) else None for at in (0, -1))
    return {"first_utc": first, "last_utc": last}
