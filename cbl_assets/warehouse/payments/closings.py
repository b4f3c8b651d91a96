"""Closing the books."""

from datetime import date

from cbl_assets.warehouse.database import Warehouse


def closed_through(warehouse: Warehouse) -> date | None:
    day = warehouse.recall("closed_through")
    return date.fromisoformat(day) if day else None


def freeze_events(warehouse: Warehouse, through: date) -> tuple[int, int]:
    """Returns the number of events frozen, and that of their payments left held."""
    closed = warehouse.column(
        "update event_runs set closed = true, frozen = true where day <= $day and not closed returning event_id",
        day=through,
    )
    warehouse.remember("closed_through", str(max(through, closed_through(warehouse) or through)))
    warehouse.mark_changed("settlements")
    held = "select count(*) from settlements where status = 'held' and list_contains($ids::varchar[], event_id)"
    return len(closed), warehouse.value(held, ids=closed)
