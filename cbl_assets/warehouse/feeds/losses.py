"""What a new version of a file would take away, and the payments that rest on it."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import pyarrow as pa

from cbl_assets.warehouse.database import Warehouse

# Less than this is a gap, which validation deals with; more is a day that a payment cannot do without.
_EVENT_DAY_MINUTES, _OTHER_DAY_MINUTES = 2 * 60, 12 * 60
_ZONE_IN_USE = "zone in (select unnest(zones) from events union all select zone from prices)"
_PAYMENTS = """(
    select event_id, meter_key, coalesce(abs(amount), member_amount, 0) as amount,
        day as event_day, last_day, reads_from
    from (from settlements where meter_key is not null) left join (
        select event_id, resource_id, (sum(abs(amount)) / count(meter_key))::decimal(18, 4) as member_amount
        from settlements where resource_id is not null group by all
    ) using (event_id, resource_id)
    inner join (select event_id, day, last_day, reads_from from event_runs where not closed) using (event_id)
)"""


@dataclass(frozen=True)
class LostReadings:
    """Of a meter file's version in force, what neither the new version nor a later file gives."""

    file_id: int
    first_day: date
    last_day: date
    minutes: int
    meters: int
    settled_meters: int  # those that lose a day that an open event has used
    amount: Decimal
    stored_minutes: int
    stored_meters: int
    vanished_meters: int
    shares_a_day: bool


def _covered(rows: str) -> str:
    """The minutes of each meter-day that some rows give: for imports, exports and net values apart."""
    return f"""(
        select file_id, day, meter_key, coalesce(max(minutes) filter (channel is null), 0) as net,
            coalesce(max(minutes) filter (coalesce(channel, '') not like 'export%'), 0) as imports,
            coalesce(max(minutes) filter (channel like 'export%'), 0) as exports
        from (
            select file_id, day, meter_key, channel,
                least(sum(list_count(kwh) * step_minutes), max(len(kwh) * step_minutes)) as minutes
            from {rows} group by file_id, day, meter_key, channel
        ) group by all
    )"""


def lost_readings(warehouse: Warehouse) -> list[LostReadings]:
    """For each staged file that would lose any. See `reported.stage_reported`."""
    changed = "semi join changed using (file_id, day, meter_key)"
    warehouse.execute(
        f"""create or replace temp table lost as
        select file_id, day, meter_key, greatest(old.imports, old.exports) as stored_minutes, greatest(
            old.imports - coalesce(new.imports, 0), old.exports - greatest(new.exports, new.net, 0)
        ) as minutes
        from {_covered(f"reported {changed}")} as old
        left join {_covered(f"arriving {changed}")} as new using (file_id, day, meter_key) where minutes > 0"""
    )
    found = []
    if warehouse.value("select exists (from lost)"):
        _forget_what_others_give(warehouse)
        found = warehouse.rows(
            f"""with losses as (
                select file_id, min(day), max(day), sum(minutes), count(distinct meter_key) from lost group by all
            ),
            stakes as (
                select file_id, count(distinct meter_key) as meters, sum(amount) as amount from (
                    select distinct file_id, meter_key, event_id, amount
                    from lost inner join {_PAYMENTS} using (meter_key) where day between reads_from and last_day
                        and minutes > if(day >= event_day, {_EVENT_DAY_MINUTES}, {_OTHER_DAY_MINUTES})
                ) group by all
            ),
            stored as (
                select file_id, sum(greatest(imports, exports)), count(distinct meter_key),
                    count(distinct meter_key) filter (
                        (file_id, meter_key) in (
                            select (file_id, meter_key) from lost anti join arriving using (file_id, meter_key)
                        )
                    ),
                    bool_or((file_id, day, meter_key) in (select (file_id, day, meter_key) from arriving))
                from {_covered("reported semi join lost using (file_id)")} group by all
            )
            select losses.*, coalesce(stakes.meters, 0), coalesce(stakes.amount, 0), stored.* exclude (file_id)
            from losses left join stakes using (file_id) inner join stored using (file_id)"""
        )
    warehouse.execute("drop table lost")
    return [LostReadings(*row) for row in found]


def _forget_what_others_give(warehouse: Warehouse) -> None:
    """A meter-day is not lost if another file gives all of it, with the same values or with ones that win anyway."""
    others = """(
        with given as not materialized (
            from reported semi join lost using (day, meter_key) inner join version_ranks using (version_id)
        ),
        mine as (
            select file_id, day, meter_key, max(rank) as rank, list(hash(kwh)) as contents
            from given semi join lost using (file_id, day, meter_key) group by all
        )
        select mine.file_id, day, meter_key, channel, kwh, step_minutes
        from mine inner join given using (day, meter_key)
        where given.file_id <> mine.file_id and (given.rank >= mine.rank or list_contains(contents, hash(kwh)))
            and (given.file_id, day, meter_key) not in (select (file_id, day, meter_key) from lost)
    )"""
    warehouse.execute(
        f"""delete from lost using {_covered(others)} as kept
        where (lost.file_id, lost.day, lost.meter_key) = (kept.file_id, kept.day, kept.meter_key)
            and greatest(kept.imports, kept.exports) >= stored_minutes"""
    )


def amount_resting_on_readings(warehouse: Warehouse, meter_days: pa.Table) -> Decimal:
    """What open events have paid to meters, where they used one of `meter_days` (meter_key, day)."""
    amount: Decimal = warehouse.value(
        f"""select coalesce(sum(amount), 0) from {_PAYMENTS} as paid semi join meter_days_given as given
        on paid.meter_key = given.meter_key and given.day between reads_from and last_day""",
        meter_days_given=meter_days,
    )
    return amount


def amount_resting_on_days(warehouse: Warehouse, days: list[date]) -> Decimal:
    """What the open events that used any of the days have paid."""
    amount: Decimal = warehouse.value(
        f"""select coalesce(sum(amount), 0) from {_PAYMENTS}
        semi join (select unnest($days::date[]) as day) on day between reads_from and last_day""",
        days=days,
    )
    return amount


def amount_resting_on_file(warehouse: Warehouse, file_id: int, kind: str) -> Decimal:
    """For a meter file, what open events have paid on its readings. Any other file can bear on all that they paid."""
    if kind != "meter":
        return amount_of_events(warehouse, warehouse.column("select event_id from event_runs"))
    given = warehouse.arrow("select meter_key, day from reported where file_id = $id", id=file_id)
    return amount_resting_on_readings(warehouse, given)


def amount_of_events(warehouse: Warehouse, event_ids: list[str]) -> Decimal:
    query = f"select coalesce(sum(amount), 0) from {_PAYMENTS} where list_contains($ids::varchar[], event_id)"
    amount: Decimal = warehouse.value(query, ids=event_ids)
    return amount


def events_due(warehouse: Warehouse) -> set[str]:
    """The measured events that are stale, or will be once the weather has been worked out again."""
    return set(
        warehouse.column(
            """select event_id from stale_events union select event_id from event_runs
            semi join stale_days on asset = 'weather' and stale_days.day between reads_from and last_day"""
        )
    )


@dataclass(frozen=True)
class LostEnrolments:
    """What a new roster would take from the meters that are listed, or paid, now."""

    listed: int
    missing: int  # of those listed
    settled: int  # meters with a part in an open event
    dropped: int  # of those, the ones that would lose a part
    dropped_missing: int
    amount: Decimal


def lost_enrolments(warehouse: Warehouse, listed: pa.Table) -> LostEnrolments:
    counts = warehouse.rows(
        """select count(*), count(*) filter (meter_key not in (select meter_key from listed))
        from roster where next_from is null""",
        listed=listed,
    )[0]
    stakes = warehouse.rows(
        f"""with dropped as (
            from {_PAYMENTS} as paid anti join listed on paid.meter_key = listed.meter_key and role = 'participant'
                and event_day between coalesce(enrolled_from, event_day) and coalesce(enrolled_to, event_day)
        )
        select (select count(distinct meter_key) from {_PAYMENTS}), count(distinct meter_key),
            count(distinct meter_key) filter (meter_key not in (select meter_key from listed)), coalesce(sum(amount), 0)
        from dropped""",
        listed=listed,
    )[0]
    return LostEnrolments(*counts, *stakes)


def lost_roster_columns(warehouse: Warehouse, kept: set[str]) -> list[tuple[str, int, Decimal]]:
    """Of the columns that decide who is paid, those not `kept`: with the meters that use each, and their payments."""
    in_use = {name: f"{name} is not null" for name in ("enrolled_from", "enrolled_to", "resource_id", "replaces")}
    return [
        warehouse.rows(
            f"""with concerned as (select distinct meter_key from roster where {condition})
            select '{name}', (select count(*) from concerned), coalesce(sum(amount), 0)
            from {_PAYMENTS} semi join concerned using (meter_key)"""
        )[0]
        for name, condition in ({"role": "role <> 'participant'", "zone": _ZONE_IN_USE} | in_use).items()
        if name not in kept and warehouse.value(f"select exists (from roster where {condition})")
    ]
