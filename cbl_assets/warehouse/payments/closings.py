"""Closing the books."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.files import unusable_files
from cbl_assets.warehouse.payments.pending_restatements import PendingRestatements, pending_restatements
from cbl_assets.warehouse.readings.holds import HeldPayments, held_payments

_CLOSING = "day <= $day and not closed"


@dataclass(frozen=True)
class Closing:
    """What closing through a day freezes, and what it leaves unpaid for good."""

    events: int
    periods: int  # of capacity
    booked: Decimal
    held: list[HeldPayments]
    pending: PendingRestatements | None
    unusable_files: list[str]


def closed_through(warehouse: Warehouse) -> date | None:
    day = warehouse.recall("closed_through")
    return date.fromisoformat(day) if day else None


def unusable_lists(warehouse: Warehouse) -> list[str]:
    """The rejected or held files that say who is paid for what, as against those of readings."""
    readings = ("meter", "weather", "baselines", "unknown")
    return [file.path for file in unusable_files(warehouse) if file.kind not in readings]


def closing_through(warehouse: Warehouse, through: date) -> Closing:
    events = f"select event_id from event_runs where {_CLOSING}"
    ending = f"period_last <= $day and period_last > '{closed_through(warehouse) or date.min}'"
    return Closing(
        events=warehouse.value(f"select count(*) from ({events})", day=through),
        periods=warehouse.value(f"select count(*) from capacity_periods where {ending}", day=through),
        booked=warehouse.value(
            f"select coalesce(sum(amount), 0) from ledger where event_id in ({events}) or {ending}", day=through
        ),
        held=held_payments(warehouse, through),
        pending=pending_restatements(warehouse, through),
        unusable_files=[file.path for file in unusable_files(warehouse)],
    )


def freeze_events(warehouse: Warehouse, through: date) -> None:
    with warehouse.transaction():
        closed = warehouse.column(
            f"update event_runs set closed = true, frozen = true where {_CLOSING} returning event_id", day=through
        )
        # What an upgrade would have changed can no longer be restated.
        among = "list_contains($ids::varchar[], event_id)"
        warehouse.execute(f"insert into closed_changes by name from pending_restatements where {among}", ids=closed)
        warehouse.execute(f"delete from pending_restatements where {among}", ids=closed)
        warehouse.remember("closed_through", str(max(through, closed_through(warehouse) or through)))
        warehouse.mark_changed("settlements", closed)


def count_closed_holds(warehouse: Warehouse) -> int:
    return int(
        warehouse.value(
            """select count(*) + (
                select count(*) from capacity_settlements where status = 'held' and period_last <= $day
            )
            from settlements semi join (from event_runs where closed) using (event_id)
            where status = 'held' and (meter_key is null or resource_id is null)""",
            day=closed_through(warehouse) or date.min,
        )
    )
