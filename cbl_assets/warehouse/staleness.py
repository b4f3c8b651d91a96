"""What a change makes stale. Marks are made in the transaction of the change, so a crash loses none."""

from collections.abc import Iterable
from datetime import date
from enum import StrEnum
from typing import TYPE_CHECKING

from cbl_assets.warehouse.database import Warehouse

if TYPE_CHECKING:
    from cbl_assets.core.arrays import Ints

# Beyond this share of the meters it is quicker to work them all out again than to pick them out.
MANY_METERS = 0.25


class Reason(StrEnum):
    """Why an event is worked out again, as the ledger words it."""

    SETTLED = "settled"
    READINGS = "late or corrected readings"
    WEATHER = "late or corrected weather"
    QUALITY = "a day's quality verdict changed"
    RELEASED = "released after review"
    EDITED = "event edited"
    WITHDRAWN = "event withdrawn"
    OTHER_EVENT = "another event changed"
    RESTORED = "restored from a backup"
    ENROLMENT = "enrolment changed"
    REPLIES = "replies changed"
    PRICES = "prices changed"
    COMMITMENTS = "commitments changed"
    SUPPLIED = "supplied baselines changed"
    CAPACITY = "commitments or deliveries changed"
    RESTATED = "restated under new settings"
    COMPARISON = "comparison methods changed"
    UPGRADE = "cbl or a library was upgraded"


def mark_days(warehouse: Warehouse, asset: str, days: Iterable[date], *, all_meters: bool = True) -> None:
    """Mark those of the days that the programme has."""
    warehouse.execute(
        "insert into stale_days select $asset, day, $all_meters from days where day in (select unnest($days::date[]))",
        asset=asset,
        days=list(days),
        all_meters=all_meters,
    )


def stale_days(warehouse: Warehouse, asset: str, first: date, last: date) -> dict[date, bool]:
    """The asset's stale days in a span, in order, and whether each is stale for all meters."""
    return dict(
        warehouse.rows(
            """select day, bool_or(all_meters) from stale_days
            where asset = $asset and day between $first and $last group by day order by day""",
            asset=asset,
            first=first,
            last=last,
        )
    )


def clear_days(warehouse: Warehouse, asset: str, first: date, last: date) -> None:
    warehouse.execute(
        "delete from stale_days where asset = $asset and day between $first and $last",
        asset=asset,
        first=first,
        last=last,
    )


def mark_events(
    warehouse: Warehouse,
    reason: Reason,
    where: str,
    *,
    measured: bool = False,
    all_meters: bool = True,
    **arguments: object,
) -> None:
    """Mark the events of `event_runs` that meet a condition. With `measured`, only their amounts are stale."""
    warehouse.execute(
        f"""insert into stale_events
        select event_id, day, $reason, $measured, $all_meters from event_runs where {where}
        except select * from stale_events""",
        reason=reason.value,
        measured=measured,
        all_meters=all_meters,
        **arguments,
    )


def mark_events_reading(warehouse: Warehouse, reason: Reason, first: date, last: date) -> None:
    """Mark the events whose look-back holds any day of a span."""
    mark_events(warehouse, reason, "reads_from <= $last and last_day >= $first", first=first, last=last)


def mark_meters(warehouse: Warehouse, reason: Reason, spans: str, /, **arguments: object) -> None:
    """Mark some meters, and those that replace them, in the events whose look-back holds any of their changed days.

    `spans` is a query of meter_key, first_day and last_day.
    """
    reads = "r.reads_from <= s.last_day and r.last_day >= s.first_day"
    is_many = dict(
        warehouse.rows(
            f"""select event_id, sum(meters) >= {MANY_METERS} * (select count(*) from meter_keys)
            from (select first_day, last_day, count(*) as meters from ({spans}) group by all) as s
            inner join event_runs as r on {reads} group by event_id""",
            **arguments,
        )
    )
    listed = "list_contains($ids::varchar[], event_id)"
    if whole := [event_id for event_id, many in is_many.items() if many]:
        mark_events(warehouse, reason, listed, ids=whole)
    if partly := [event_id for event_id, many in is_many.items() if not many]:
        mark_events(warehouse, reason, listed, all_meters=False, ids=partly)
        warehouse.execute(
            f"""insert into stale_participants
            with own as materialized (select meter_key, first_day, last_day from ({spans})),
            inherited as (
                select heir.meter_key, first_day, last_day
                from own inner join inherited_days as heir on own.meter_key = from_key
            )
            select event_id, meter_key from (from own union all from inherited) as s
            inner join event_runs as r on {reads} where {listed}
            except from stale_participants""",
            ids=partly,
            **arguments,
        )


def mark_meter(warehouse: Warehouse, reason: Reason, key: int, first: date, last: date) -> None:
    span = "select $key as meter_key, $first as first_day, $last as last_day"
    mark_meters(warehouse, reason, span, key=key, first=first, last=last)


def stale_participants(warehouse: Warehouse, event_id: str) -> "Ints | None":
    """The keys of the meters whose measurements are stale, in order. None if that is all of them."""
    partly = "select not bool_or(all_meters) from stale_events where event_id = $id and not measured"
    if not warehouse.value(partly, id=event_id):
        return None
    query = "select meter_key from stale_participants where event_id = $id order by meter_key"
    keys: Ints = warehouse.arrow(query, id=event_id)["meter_key"].to_numpy()
    return keys


def events_wait_for(warehouse: Warehouse) -> str | None:
    """What must be put right before any event is measured. Going on without it would pay, or take back, wrongly."""
    file = warehouse.value(
        """select min(path) from feed_files where present and row_count is null and (
            loaded_at is not null
            or kind = 'meters' and not exists (from feed_files where kind = 'meters' and loaded_at is not null)
        )"""
    )
    if file:
        return f"{file} can be read"
    # An older version of these would pay a new event on terms that nobody chose.
    file = warehouse.value(
        """select min(path) from feed_files
        where present and error is not null and kind in ('replies', 'prices', 'commitments')"""
    )
    if file:
        return f"{file} is no longer rejected or held"
    day = warehouse.value("select min(day) from days where verdict = 'crashed'")
    return day and f"the checks of {day} have run"


def mark_open_events(warehouse: Warehouse, reason: Reason) -> None:
    mark_events(warehouse, reason, "not closed")


def days_to_check(warehouse: Warehouse) -> list[date]:
    """The days that are stale for any asset, in order."""
    return warehouse.column("select distinct day from stale_days order by day")


def has_capacity(warehouse: Warehouse) -> bool:
    """Whether capacity has ever been settled. If so, it is stale whenever an event changes."""
    return warehouse.recall("capacity_inputs") is not None
