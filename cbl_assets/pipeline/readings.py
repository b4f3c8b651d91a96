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
from cbl_assets.quality.validation import HISTORY_DAYS
from cbl_assets.warehouse.appender import append_all
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.staleness import Reason, clear_days, mark_days, mark_events_reading, stale_days

log = logging.getLogger(__name__)

_CHUNK_DAYS = 32


def validate_days(programme: Programme, warehouse: Warehouse, first: date, last: date, *, force: bool = False) -> None:
    """Validate the stale days of a span, or with `force` all of them."""
    if force:
        earlier = stale_days(warehouse, "readings", first - HISTORY_DAYS * DAY, first - DAY)
        if earlier:
            raise CblError(f"Days are judged against those before them. Materialise `readings` from {min(earlier)}.")
        mark_days(warehouse, "readings", days_from(first, last))
    for days, all_meters in _chunks(stale_days(warehouse, "readings", first, last)):
        log.info("Validating readings of %s to %s", days[0], days[-1])
        with warehouse.transaction():
            _validate(programme, warehouse, days, "meter_keys" if all_meters else "stale_meters")
            _pass_on(warehouse, days)


def _chunks(stale: dict[date, bool]) -> Iterator[tuple[list[date], bool]]:
    """Runs of consecutive days that are stale alike."""
    for (_, all_meters), run in groupby(enumerate(stale), lambda pair: (pair[1].toordinal() - pair[0], stale[pair[1]])):
        days = [day for _, day in run]
        for start in range(0, len(days), _CHUNK_DAYS):
            yield days[start : start + _CHUNK_DAYS], all_meters


def _validate(programme: Programme, warehouse: Warehouse, days: list[date], source: str) -> None:
    meters = warehouse.arrow(f"select distinct meter_key from {source} order by meter_key")
    warehouse.execute(
        f"delete from meter_days where day between $first and $last and meter_key in (select meter_key from {source})",
        first=days[0],
        last=days[-1],
    )
    finest = warehouse.value(
        "select min(step_minutes) from reported where day between $first and $last", first=days[0], last=days[-1]
    )
    per_meter = len(days) * 24 * 60 // (finest or programme.clock.interval_minutes) + 2 * HISTORY_DAYS
    work = partial(validate_shard, clock=programme.clock, days=days, horizon=warehouse.recall("horizon"))
    results = in_threads(warehouse, work, split(meters, shard_size(programme.settings.compute, per_meter)))
    append_all(warehouse, ({"meter_days": pa.concat_tables(tables)} for tables in results))


def _pass_on(warehouse: Warehouse, days: list[date]) -> None:
    clear_days(warehouse, "readings", days[0], days[-1])
    warehouse.execute("delete from stale_meters where not exists (from stale_days where asset = 'readings')")
    mark_days(warehouse, "day_quality", days)
    mark_events_reading(warehouse, Reason.READINGS, days[0], days[-1])
