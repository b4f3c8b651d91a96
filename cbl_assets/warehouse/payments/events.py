"""The events in force, and those that have left the events file or been cancelled."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from cbl_assets.core.clock import Clock, utc
from cbl_assets.core.events import Event, Window
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import IS_PAID, read_events
from cbl_assets.warehouse.feeds.replies import bind_replies
from cbl_assets.warehouse.staleness import Reason, mark_events, mark_events_reading


@dataclass(frozen=True)
class KnownEvent:
    event: Event  # under the id that it is booked by
    listed_id: str | None  # what the events file last called it; None if it is kept from an earlier season
    day: date
    last_day: date
    in_force: bool
    measured: bool  # now or ever
    frozen: bool
    amount: Decimal  # booked or provisional, with charges counted as positive


def known_events(warehouse: Warehouse) -> list[KnownEvent]:
    events = {event.event_id: event for event in read_events(warehouse) + read_events(warehouse, former=True)}
    rows = warehouse.rows(
        """with known as (
            select event_id, listed_id, day, last_day, true as in_force from events
            union all select event_id, listed_id, day, last_day, false from former_events
        ),
        amounts as (
            select event_id, sum(abs(amount)) as amount
            from (select event_id, sum(amount) as amount from ledger group by event_id, meter_id) group by all
            union all select event_id, sum(amount) from settlements where status = 'provisional' group by all
        )
        select
            known.*,
            event_id in (select event_id from event_runs union all select event_id from fixed_terms),
            event_id in (select event_id from event_runs where frozen),
            coalesce((select sum(amount) from amounts where amounts.event_id = known.event_id), 0)
        from known order by day, event_id"""
    )
    return [KnownEvent(events[event_id], *facts) for event_id, *facts in rows]


def replace_events(
    warehouse: Warehouse, clock: Clock, known: Sequence[KnownEvent], listed: Sequence[tuple[Event, str | None]]
) -> None:
    """Put events in force, each with its listed id. One that was measured and is not among them is remembered."""
    old = {event.event.event_id: event for event in known if event.in_force}
    new = {event.event_id: event for event, _ in listed if event.status != "cancelled"}
    for event_id in sorted(old.keys() | new.keys()):
        _mark_if_changed(warehouse, clock, event_id, old.get(event_id), new.get(event_id))
    named = {event.event_id for event, _ in listed}
    gone = [(event.event, event.listed_id) for event in known if event.measured and event.event.event_id not in named]
    warehouse.execute("delete from events; delete from former_events")
    for event, listed_id in listed:
        if event.status == "cancelled":
            warehouse.insert("former_events", **_row(event, listed_id, clock), cancelled=True)
        else:
            warehouse.insert("events", **_row(event, listed_id, clock))
    for event, listed_id in gone:
        warehouse.insert("former_events", **_row(event, listed_id, clock), cancelled=False)
    bind_replies(warehouse)
    warehouse.mark_changed("events")


def _mark_if_changed(
    warehouse: Warehouse, clock: Clock, event_id: str, before: KnownEvent | None, after: Event | None
) -> None:
    """The event itself is stale, and so are those that may use its days for reference."""
    spans = {(before.day, before.last_day)} if before else set()
    if after:
        window = Window.of(after, clock)
        spans.add((window.day, window.last_day))
    # The same instants lie on other days after a change of zone.
    if before and after and len(spans) == 1 and before.event == _as_stored(after):
        return
    reason = Reason.EDITED if after and after.is_paid else Reason.WITHDRAWN
    mark_events(warehouse, reason, "event_id = $id", id=event_id)
    for first, last in spans:
        mark_events_reading(warehouse, Reason.OTHER_EVENT, first, last)


def _as_stored(event: Event) -> Event:
    """In UTC, since a time in the hour of a clock change equals no time of another zone."""
    notified_at = event.notified_at and utc(event.notified_at.timestamp())
    return replace(event, start=utc(event.start.timestamp()), end=utc(event.end.timestamp()), notified_at=notified_at)


def _row(event: Event, listed_id: str | None, clock: Clock) -> dict[str, object]:
    window = Window.of(event, clock)
    return {
        "event_id": event.event_id,
        "listed_id": listed_id,
        "kind": event.kind,
        "starts_at": event.start,
        "ends_at": event.end,
        "notified_at": event.notified_at,
        "price_per_kwh": event.price_per_kwh,
        "zones": list(event.zones) or None,
        "day": window.day,
        "last_day": window.last_day,
    }


def events_under_other_ids(warehouse: Warehouse) -> dict[str, str]:
    """The listed id of each event in force that is booked by another."""
    return dict(warehouse.rows("select event_id, listed_id from events where listed_id <> event_id order by day"))


def booked_id(warehouse: Warehouse, name: str, *, as_listed: bool = False) -> str:
    """The id of the event that is booked by a name, or else the latest listed by it. `as_listed` turns that round."""
    preferred = "listed_id" if as_listed else "event_id"
    query = f"""select event_id from events where $name in (event_id, listed_id)
        order by {preferred} is distinct from $name, day desc"""
    return warehouse.value(query, name=name) or name


def first_paid_day(warehouse: Warehouse, first: date, last: date) -> date | None:
    query = f"select min(day) from events where {IS_PAID} and day between $first and $last"
    day: date | None = warehouse.value(query, first=first, last=last)
    return day
