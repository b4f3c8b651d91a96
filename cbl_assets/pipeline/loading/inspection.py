"""A run's judgement of a file, without a warehouse, so that `cbl inspect` accepts and refuses the same files."""

import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cbl_assets.core.clock import DAY, Clock
from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.core.programme import Programme
from cbl_assets.feeds.arrow_buffers import encode, to_numpy
from cbl_assets.feeds.feed import Feed
from cbl_assets.feeds.inspection import BATCH_ROWS, describe_feed, inspect_list
from cbl_assets.feeds.reading import open_feed
from cbl_assets.pipeline.loading.listing import LIST_KINDS, check_kind, check_place, feed_files, kind_of

_MEMORY_GB = 2
# Outside a programme, a file is judged on the grid that suits it best.
_FINEST_MINUTES, _COARSEST_MINUTES = 15, 60


def inspect_file(path: Path, programme: Programme | None, timezone: str | None) -> dict[str, Any]:
    """What `cbl inspect --json` prints. A file in the programme's feeds/ must also be in the right place there."""
    settings, name, placed, minutes = FeedSettings(), path.name, False, None
    if programme:
        settings, minutes = programme.settings.feeds, programme.clock.interval_minutes
        timezone = timezone or programme.clock.timezone
        inside = path.parent.resolve() / path.name
        if placed := inside.is_relative_to(programme.folder.feeds):
            name = inside.relative_to(programme.folder.feeds).as_posix()
    reopen = partial(open_feed, path, timezone=timezone, settings=settings, name=name, batch_rows=BATCH_ROWS)
    try:
        if programme and placed:
            check_place(name, feed_files(programme.folder) if "/" not in name else [])
        # Elsewhere, a list of events may have any name that begins so.
        kind = "events" if not placed and name.lower().startswith("events") else kind_of(name)
        if kind in LIST_KINDS and (placed or not _opens(reopen)):
            clock = Clock(timezone or "UTC", minutes or _FINEST_MINUTES)
            opt_in = bool(programme and programme.settings.settlement.participation == "opt_in")
            return inspect_list(path, kind, clock=clock, settings=settings, name=name, opt_in=opt_in)
        feed, quarantined = reopen(), None
        if placed:
            check_kind(name, feed.kind)
        if feed.kind == "meter" and timezone:
            feed, quarantined = _as_loaded(feed, reopen, Clock(timezone, minutes or _COARSEST_MINUTES), settings)
        found = describe_feed(feed)
    except FeedError as error:
        error.path = error.path or name
        raise
    if quarantined is None:
        quarantined = [row for rows in feed.quarantined for row in rows.drop_columns("interval_start").to_pylist()]
    quarantined = [row | {"day": row.get("day") and str(row["day"])} for row in quarantined]
    return found | {"quarantined": quarantined, "remedies": feed.remedies}


def _opens(reopen: Callable[[], Feed]) -> bool:
    """Outside feeds/, a file of readings may be called meters.csv."""
    try:
        reopen()
    except FeedError:
        return False
    return True


def _as_loaded(
    feed: Feed, reopen: Callable[[], Feed], clock: Clock, settings: FeedSettings
) -> tuple[Feed, list[dict[str, Any]]]:
    """The feed without the meter-days that a run would quarantine, and those."""
    stream, held, rows = iter(feed.batches), [], 0
    for batch in stream:
        held.append(batch)
        if (rows := rows + len(batch)) > BATCH_ROWS:
            quarantined = _quarantined(replace(feed, batches=chain(held, stream)), clock, settings)
            feed = reopen()
            break
    else:
        feed = replace(feed, batches=held)
        # Shaping the rows needs libraries that take longer to import than a small file takes to read.
        quarantined = [] if not feed.quarantined and is_unbroken(held, clock) else _quarantined(feed, clock, settings)
    return replace(feed, batches=_without(quarantined, feed.batches, clock)), quarantined


def is_unbroken(batches: list[pa.Table], clock: Clock) -> bool:
    """Whether every series runs without a gap, at one usual interval on the local grid. No such file has a fault."""
    if len(batches) != 1:
        return not batches
    [rows] = batches
    series, instants = encode(rows["meter_id"])[0].astype(np.int64), to_numpy(rows["interval_start"])
    for name in {"channel", "revised_at"}.intersection(rows.column_names):
        codes, distinct = encode(rows[name])
        series = series * (len(distinct) + 1) + codes
    order = np.lexsort((instants, series))
    gaps = np.diff(instants[order])[np.diff(series[order]) == 0]
    step = int(gaps[0]) if len(gaps) else 0
    if step not in (300, 600, 900, 1800, 3600) or clock.interval_seconds % step or (gaps != step).any():
        return False
    stated = to_numpy(rows["interval_minutes"], 0) if "interval_minutes" in rows.column_names else None
    if stated is not None and (stated != step // 60).any():
        return False
    first, last = clock.day_of(int(instants.min())), clock.day_of(int(instants.max()))
    midnights = np.array([clock.day_start(first + number * DAY) for number in range((last - first).days + 2)])
    long_enough = np.unique(series, return_counts=True)[1].min() > 1
    has_one_part = "revised_at" not in rows.column_names or stated is not None
    return bool(long_enough and has_one_part and not ((np.append(instants, midnights) - midnights[0]) % step).any())


def _quarantined(feed: Feed, clock: Clock, settings: FeedSettings) -> list[dict[str, Any]]:
    from cbl_assets.pipeline.loading.meter_rows import MeterRows
    from cbl_assets.warehouse.feeds.meter_keys import Numbering

    with tempfile.TemporaryDirectory() as folder:
        rows = MeterRows([feed], Numbering(), clock, settings, Path(folder), _MEMORY_GB)
        for _ in rows.tables():
            pass
    for error in rows.refusals().values():
        raise error
    return list(rows.quarantined().to_pylist())


def _without(quarantined: list[dict[str, Any]], batches: Iterable[pa.Table], clock: Clock) -> Iterator[pa.Table]:
    unusable = {(row["meter_id"], row["day"]) for row in quarantined}
    meter_ids = {meter_id for meter_id, _ in unusable}
    for batch in batches:
        if unusable:
            codes, distinct = encode(batch["meter_id"])
            names, instants = distinct.to_pylist(), to_numpy(batch["interval_start"])
            keep = np.ones(len(batch), bool)
            for row in np.flatnonzero(np.array([name in meter_ids for name in names])[codes]):
                keep[row] = (names[codes[row]], clock.day_of(int(instants[row]))) not in unusable
            batch = batch.filter(keep)
        if len(batch):
            yield batch
