"""What a change makes stale. Marks are made in the transaction of the change, so a crash loses none."""

from collections.abc import Iterable
from datetime import date
from enum import StrEnum

from cbl_assets.warehouse.database import Warehouse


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
    warehouse: Warehouse, reason: Reason, where: str, *, measured: bool = False, **arguments: object
) -> None:
    """Mark the events of `event_runs` that meet a condition. With `measured`, only their amounts are stale."""
    warehouse.execute(
        f"""insert into stale_events
        select event_id, day, $reason, $measured from event_runs where {where}
        except select * from stale_events""",
        reason=reason.value,
        measured=measured,
        **arguments,
    )


def mark_events_reading(warehouse: Warehouse, reason: Reason, first: date, last: date) -> None:
    """Mark the events whose look-back holds any day of a span."""
    mark_events(warehouse, reason, "reads_from <= $last and last_day >= $first", first=first, last=last)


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
