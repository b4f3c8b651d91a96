"""Validated readings: a row for each meter and day."""

from collections.abc import Iterable, Sequence
from datetime import date

import pyarrow as pa

from cbl_assets.core.arrays import Ints
from cbl_assets.warehouse.appender import append_all
from cbl_assets.warehouse.columns import key_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import literal
from cbl_assets.warehouse.readings.panels import among
from cbl_assets.warehouse.staleness import Reason, clear_days, mark_days, mark_events_reading


def _due(all_meters: bool) -> str:
    return f"select distinct meter_key from {'meter_keys' if all_meters else 'stale_meters'}"


def meters_to_validate(warehouse: Warehouse, *, all_meters: bool) -> pa.Table:
    return warehouse.arrow(f"{_due(all_meters)} order by meter_key")


def replace_meter_days(
    warehouse: Warehouse, days: Sequence[date], rows: Iterable[pa.Table], *, all_meters: bool
) -> None:
    """Store what validation made of `meters_to_validate` on a run of days, and mark what that makes stale."""
    first, last = days[0], days[-1]
    warehouse.execute(
        f"delete from meter_days where day between $first and $last and meter_key in ({_due(all_meters)})",
        first=first,
        last=last,
    )
    append_all(warehouse, ({"meter_days": some} for some in rows))
    clear_days(warehouse, "readings", first, last)
    warehouse.execute("delete from stale_meters where not exists (from stale_days where asset = 'readings')")
    mark_days(warehouse, "day_quality", days)
    mark_events_reading(warehouse, Reason.READINGS, first, last)


def read_summaries(warehouse: Warehouse, keys: Ints, first: date, last: date, columns: Sequence[str]) -> pa.Table:
    """The day, the meter's key and some figures, for the meter-days of a span that had any reading."""
    return warehouse.arrow(
        f"""select day, meter_key, {", ".join(columns)} from meter_days
        where day between $first and $last and {among(keys)} and reported_intervals > 0""",
        first=first,
        last=last,
        shard=key_table(keys),
    )


def read_values(warehouse: Warehouse, keys: Ints, days: Iterable[date]) -> pa.Table:
    """The day, the meter's key, and the lists `kwh` and `reported_kwh`. The second is null where they are the same."""
    return warehouse.arrow(
        f"""select day, meter_key, kwh, reported_kwh from meter_days
        where day in ({", ".join(map(literal, days))}) and {among(keys)}""",
        shard=key_table(keys),
    )


def metered_days(warehouse: Warehouse, meter_key: int, first: date, last: date) -> list[tuple]:
    """Each day of one meter, with its values as the feed gave them."""
    query = """select day, coalesce(reported_kwh, kwh) from meter_days
        where meter_key = $key and day between $first and $last"""
    return warehouse.rows(query, key=meter_key, first=first, last=last)


def flagged_days(warehouse: Warehouse, meter_key: int, first: date, last: date, flags: int) -> dict[date, int]:
    """The meter's days that have any of some flags, in order, with those flags."""
    return dict(
        warehouse.rows(
            """select day, flags & $flags from meter_days
            where meter_key = $key and day between $first and $last and flags & $flags > 0 order by day""",
            key=meter_key,
            first=first,
            last=last,
            flags=flags,
        )
    )


def meters_on(warehouse: Warehouse, day: date) -> int:
    return int(warehouse.value("select count(*) from meter_days where day = $day", day=day))
