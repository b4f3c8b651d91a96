"""The `readings` asset: what the files said, merged, validated and with its gaps estimated."""

import logging
from collections.abc import Iterator
from datetime import date
from functools import partial
from itertools import groupby

import pyarrow as pa

from cbl_assets.compute.shards import in_threads, shard_size, split
from cbl_assets.core.clock import DAY, days_from
from cbl_assets.core.errors import CblError
from cbl_assets.core.programme import Programme
from cbl_assets.quality.meter_days import validate_shard
from cbl_assets.quality.usual import HISTORY_DAYS
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.reported import finest_step
from cbl_assets.warehouse.readings.meter_days import meters_to_validate, replace_meter_days
from cbl_assets.warehouse.staleness import mark_days, stale_days

log = logging.getLogger(__name__)

_CHUNK_DAYS = 32


def validate_days(programme: Programme, warehouse: Warehouse, first: date, last: date, *, force: bool = False) -> None:
    """Validate the stale days of a span, or with `force` all of them."""
    if force:
        earlier = stale_days(warehouse, "readings", first - HISTORY_DAYS * DAY, first - DAY)
        if earlier:
            raise CblError(f"Days are judged against those before them. Materialise `readings` from {min(earlier)}.")
        mark_days(warehouse, "readings", days_from(first, last))
    # Validating some days can make later ones stale, as when a fault turns out to have begun in them.
    while stale := stale_days(warehouse, "readings", first, last):
        days, all_meters = next(_chunks(stale))
        log.info("Validating readings of %s to %s", days[0], days[-1])
        with warehouse.transaction():
            _validate(programme, warehouse, days, all_meters)


def _chunks(stale: dict[date, bool]) -> Iterator[tuple[list[date], bool]]:
    """Runs of consecutive days that are stale alike."""
    for (_, all_meters), run in groupby(enumerate(stale), lambda pair: (pair[1].toordinal() - pair[0], stale[pair[1]])):
        days = [day for _, day in run]
        for start in range(0, len(days), _CHUNK_DAYS):
            yield days[start : start + _CHUNK_DAYS], all_meters


def _validate(programme: Programme, warehouse: Warehouse, days: list[date], all_meters: bool) -> None:
    meters = meters_to_validate(warehouse, all_meters=all_meters)
    finest = finest_step(warehouse, days[0], days[-1]) or programme.clock.interval_minutes
    per_meter = len(days) * 24 * 60 // finest + 2 * HISTORY_DAYS
    work = partial(
        validate_shard,
        clock=programme.clock,
        days=days,
        horizon=warehouse.recall("horizon"),
        spike_floor_kw=programme.settings.quality.spike_floor_kw,
    )
    results = in_threads(warehouse, work, split(meters, shard_size(programme.settings.compute, per_meter)))
    rows = map(pa.concat_tables, results)
    replace_meter_days(warehouse, days, rows, all_meters=all_meters, history_days=HISTORY_DAYS)
