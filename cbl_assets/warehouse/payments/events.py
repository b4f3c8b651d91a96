"""The events in force."""

from datetime import date

from cbl_assets.core.events import Event, Window
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.staleness import Reason, mark_events, mark_events_reading


def event_days(warehouse: Warehouse) -> dict[str, tuple[date, date]]:
    """Each event's first and last local day, as they were when it was loaded."""
    return {
        event_id: (day, last) for event_id, day, last in warehouse.rows("select event_id, day, last_day from events")
    }


def first_paid_day(warehouse: Warehouse, first: date, last: date) -> date | None:
    query = "select min(day) from events where kind = 'reduce' and day between $first and $last"
    day: date | None = warehouse.value(query, first=first, last=last)
    return day


def remove_event(warehouse: Warehouse, event_id: str, window: Window, reason: Reason) -> None:
    _mark(warehouse, event_id, window, reason)
    warehouse.execute("delete from events where event_id = $id", id=event_id)


def add_event(warehouse: Warehouse, event: Event, window: Window, reason: Reason) -> None:
    _mark(warehouse, event.event_id, window, reason)
    warehouse.insert(
        "events",
        event_id=event.event_id,
        kind=event.kind,
        starts_at=event.start,
        ends_at=event.end,
        notified_at=event.notified_at,
        price_per_kwh=event.price_per_kwh,
        day=window.day,
        last_day=window.last_day,
    )


def _mark(warehouse: Warehouse, event_id: str, window: Window, reason: Reason) -> None:
    """The event itself is stale, and so are those that may use its days for reference."""
    mark_events(warehouse, reason, "event_id = $id", id=event_id)
    mark_events_reading(warehouse, Reason.OTHER_EVENT, window.day, window.last_day)
