"""The events file into the table `events`."""

from cbl_assets.core.errors import FeedError
from cbl_assets.core.events import Event, Window
from cbl_assets.core.programme import Programme
from cbl_assets.feeds.tables.events import read_events as read_events_file
from cbl_assets.pipeline.loading.listing import FeedFile
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import read_events
from cbl_assets.warehouse.payments.events import add_event, event_days, remove_event
from cbl_assets.warehouse.staleness import Reason


def load_events(programme: Programme, warehouse: Warehouse, file: FeedFile) -> int:
    """Replace the events, and mark those that the differences touch. Returns their number."""
    events = read_events_file(file.path, clock=programme.clock, settings=programme.settings.feeds, name=file.name)
    old = {event.event_id: event for event in read_events(warehouse)}
    events = [event for event in events if event.status != "cancelled"]
    new = {event.event_id: event for event in events}
    if len(new) < len(events):
        raise FeedError("Two events have the same id. Give each event its own.", path=file.name)
    days = event_days(warehouse)
    for event_id in sorted(old.keys() | new.keys()):
        before, after = old.get(event_id), new.get(event_id)
        placed = after and Window.of(after, programme.clock)
        # The same instants lie on other days after a change of zone.
        if placed and _facts(before) == _facts(after) and days[event_id] == (placed.day, placed.last_day):
            continue
        reason = Reason.EDITED if after and after.kind == "reduce" else Reason.WITHDRAWN
        if before:
            remove_event(warehouse, event_id, Window.of(before, programme.clock), reason)
        if after and placed:
            add_event(warehouse, after, placed, reason)
    warehouse.mark_changed("events")
    return len(events)


def _facts(event: Event | None) -> tuple | None:
    if event is None:
        return None
    instants = (moment and moment.timestamp() for moment in (event.start, event.end, event.notified_at))
    return (event.kind, *instants, event.price_per_kwh)
