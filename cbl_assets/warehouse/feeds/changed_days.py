"""From the meter-days that files touched to the days that must be validated again."""

from datetime import date

from cbl_assets.core.clock import DAY, Clock, days_from
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import data_span
from cbl_assets.warehouse.staleness import MANY_METERS, Reason, mark_days, mark_events_reading, mark_meters


def has_unmarked_changes(warehouse: Warehouse) -> bool:
    return bool(warehouse.value("select exists (from touched_meters)"))


def mark_changed_days(warehouse: Warehouse, clock: Clock, history_days: int) -> None:
    """A day is judged against the `history_days` before it, so a change reaches that far on."""
    if not has_unmarked_changes(warehouse):
        return
    with warehouse.transaction():
        _update_first_days(warehouse)
        _follow_horizon(clock, warehouse)
        _mark_touched_days(warehouse, history_days)
        mark_meters(warehouse, Reason.READINGS, "from touched_meters")
        mark_days(warehouse, "day_quality", warehouse.column("select day from days where verdict = 'pending'"))
        warehouse.execute("delete from touched_meters")


def _update_first_days(warehouse: Warehouse) -> None:
    earlier = """select meter_key from touched_meters as t inner join meter_keys as k using (meter_key)
        where k.first_day is null or t.first_day <= k.first_day"""
    lowest = warehouse.value(f"select min(meter_key) from ({earlier})")
    if lowest is not None:
        warehouse.mark_changed("meters")
        warehouse.execute(
            f"""create or replace temp table firsts as
            select meter_key, first_day as old_day, min(day) as new_day from meter_keys
            left join (from reported where meter_key >= {lowest}) using (meter_key)
            where meter_key in ({earlier}) group by all having old_day is distinct from new_day"""
        )
        warehouse.execute(
            "update meter_keys set first_day = new_day from firsts where firsts.meter_key = meter_keys.meter_key"
        )
        # A meter's first day decides whether it is sampled, and without a meters file whether it takes part.
        moved = f"""select meter_key, least(old_day, new_day) as first_day,
            if(old_day is null or new_day is null, date '{date.max}', greatest(old_day, new_day)) as last_day
            from firsts"""
        mark_meters(warehouse, Reason.READINGS, moved)
        warehouse.execute("drop table firsts")


def _follow_horizon(clock: Clock, warehouse: Warehouse) -> None:
    """Keep `days` at the span of the readings. Nothing is estimated past the last reading, so its move matters."""
    before, horizon = warehouse.recall("horizon"), warehouse.value("select max(ends_at) from feed_files")
    first = warehouse.value("select min(first_day) from meter_keys")
    wanted = days_from(first, clock.day_of(horizon - 1)) if first else []
    known = set(warehouse.column("select day from days"))
    _drop_days(warehouse, sorted(known.difference(wanted)))
    new = [day for day in wanted if day not in known]
    warehouse.execute(
        """insert into days select unnest($days::date[]), to_timestamp(unnest($starts::bigint[])), $minutes,
        'unchecked', null""",
        days=new,
        starts=[clock.day_start(day) for day in new],
        minutes=clock.interval_minutes,
    )
    for asset in ("readings", "weather"):
        mark_days(warehouse, asset, new)
    if before and horizon and before != horizon:
        mark_days(warehouse, "readings", [clock.day_of(min(before, horizon))])
    warehouse.remember("horizon", horizon)


def _drop_days(warehouse: Warehouse, days: list[date]) -> None:
    """Days that a changed file no longer gives."""
    for day in days:
        for table in ("days", "meter_days", "weather_days", "day_checks", "stale_days"):
            warehouse.execute(f"delete from {table} where day = $day", day=day)
        mark_events_reading(warehouse, Reason.READINGS, day, day)
        warehouse.mark_changed("day_quality")


def _mark_touched_days(warehouse: Warehouse, history_days: int) -> None:
    span = data_span(warehouse)
    if span is None:
        return
    many = MANY_METERS * warehouse.value("select count(*) from meter_keys")
    counts = warehouse.rows(
        f"""select day, sum(meters)
        from (
            select first_day, last_day + {history_days} as last_day, count(*) as meters from touched_meters group by all
        )
        inner join days on day between first_day and last_day group by day"""
    )
    mark_days(warehouse, "readings", [day for day, meters in counts if meters >= many])
    mark_days(warehouse, "readings", [day for day, meters in counts if meters < many], all_meters=False)
    few = warehouse.column(
        "select day from stale_days where asset = 'readings' group by day having not bool_or(all_meters)"
    )
    if few:
        warehouse.execute(
            """insert into stale_meters
            select distinct meter_key from touched_meters where first_day <= $last and last_day >= $first""",
            first=min(few) - history_days * DAY,
            last=max(few),
        )
