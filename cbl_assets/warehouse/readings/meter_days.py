"""Validated readings: a row for each meter and day."""

from collections.abc import Iterable, Sequence
from datetime import date

import pyarrow as pa

from cbl_assets.core.arrays import Ints
from cbl_assets.core.clock import DAY
from cbl_assets.core.flags import Flag
from cbl_assets.warehouse.appender import append_all
from cbl_assets.warehouse.columns import key_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import literal
from cbl_assets.warehouse.readings.panels import among
from cbl_assets.warehouse.staleness import Reason, clear_days, mark_days, mark_events_reading, mark_meters


def _due(all_meters: bool) -> str:
    return f"select distinct meter_key from {'meter_keys' if all_meters else 'stale_meters'}"


def meters_to_validate(warehouse: Warehouse, *, all_meters: bool) -> pa.Table:
    return warehouse.arrow(f"{_due(all_meters)} order by meter_key")


def replace_meter_days(
    warehouse: Warehouse, days: Sequence[date], rows: Iterable[pa.Table], *, all_meters: bool, history_days: int
) -> None:
    """Store what validation made of `meters_to_validate` on a run of days, and mark what that makes stale."""
    first, last = days[0], days[-1]
    theirs = f"from meter_days where day between $first and $last and meter_key in ({_due(all_meters)})"
    faults = f"select day, meter_key, flags, doubted_since, usual_kwh {theirs} and flags > {Flag.LONG_GAP.value}"
    before = warehouse.arrow(faults, first=first, last=last)
    contents = f"select day, meter_key, hash(meter_days) as content {theirs}"
    old_contents = None if all_meters else warehouse.arrow(contents, first=first, last=last)
    warehouse.execute(f"delete {theirs}", first=first, last=last)
    append_all(warehouse, ({"meter_days": some} for some in rows))
    clear_days(warehouse, "readings", first, last)
    if old_contents is None:
        mark_events_reading(warehouse, Reason.READINGS, first, last)
    else:
        spans = warehouse.arrow(
            f"""select meter_key, min(day) as first_day, max(day) as last_day
            from ({contents}) as new full join old_contents as old using (day, meter_key)
            where new.content is distinct from old.content group by meter_key""",
            old_contents=old_contents,
            first=first,
            last=last,
        )
        mark_meters(warehouse, Reason.READINGS, "from spans", spans=spans)
    changed = warehouse.rows(
        f"""select meter_key, max(day) from (({faults} except from before) union all (from before except {faults}))
        group by all having max(day) + {history_days} > $last""",
        before=before,
        first=first,
        last=last,
    )
    if changed:
        _follow_faults(
            warehouse, [key for key, _ in changed], last, max(day for _, day in changed) + history_days * DAY
        )
    warehouse.execute("delete from stale_meters where not exists (from stale_days where asset = 'readings')")
    mark_days(warehouse, "day_quality", days)


def _follow_faults(warehouse: Warehouse, keys: Sequence[int], last: date, reach: date) -> None:
    """Days up to `reach` are judged by faults that have changed. A fault that gets that far may go on to the end."""
    unmarked = warehouse.value(
        """select count(*) from days anti join (from stale_days where asset = 'readings') using (day)
        where day > $last and day <= $reach""",
        last=last,
        reach=reach,
    )
    judge_again_after(warehouse, keys, last, (date.max - last).days if unmarked else 0)


def judge_again_after(warehouse: Warehouse, keys: Sequence[int], day: date, count: int) -> None:
    """Mark some meters as stale on the `count` days after one, and on any days that are stale for other meters."""
    later = warehouse.column("select day from days where day > $day and day - $day <= $count", day=day, count=count)
    mark_days(warehouse, "readings", later, all_meters=False)
    warehouse.execute(
        "insert into stale_meters from again where exists (from stale_days where asset = 'readings')",
        again=key_table(keys),
    )


def latest_doubts(warehouse: Warehouse, keys: Ints, first: date, last: date) -> pa.Table:
    """day, meter_key, doubted_since and usual_kwh of each meter's last day in doubt within a span."""
    return warehouse.arrow(
        f"""select day, meter_key, doubted_since, usual_kwh from meter_days
        where day between $first and $last and {among(keys)} and doubted_since is not null
        qualify day = max(day) over (partition by meter_key)""",
        first=first,
        last=last,
        shard=key_table(keys),
    )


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
