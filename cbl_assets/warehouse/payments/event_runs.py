"""Which events have been measured, how, and which are due."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date
from decimal import Decimal

from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import IS_PAID
from cbl_assets.warehouse.staleness import Reason, mark_events


@dataclass(frozen=True)
class EventRun:
    event_id: str
    terms_id: str
    day: date
    last_day: date
    reads_from: date  # a change from this day on makes the event stale
    pool: str  # events of one pool are paid together
    period_first: date | None
    period_last: date | None
    price_per_kwh: Decimal | None
    note: str | None
    frozen: bool  # by `cbl close`, for good
    closed: bool  # frozen, or dated among the closed days
    provisional: bool = False
    direction: int = 1
    shared: str | None = None  # what its meters had in common, as JSON


def read_run(warehouse: Warehouse, event_id: str) -> EventRun | None:
    rows = warehouse.records("from event_runs where event_id = $id", id=event_id)
    return EventRun(**rows[0]) if rows else None


def read_runs(warehouse: Warehouse, pool: str | None = None) -> list[EventRun]:
    """All, or those of one pool, in time order."""
    rows = warehouse.records(
        """select r.* from event_runs as r left join events using (event_id)
        where pool = coalesce($pool, pool) order by starts_at, event_id""",
        pool=pool,
    )
    return [EventRun(**row) for row in rows]


def record_run(warehouse: Warehouse, run: EventRun) -> None:
    """The event has been measured, and is left to be settled."""
    warehouse.execute("delete from event_runs where event_id = $id", id=run.event_id)
    warehouse.insert("event_runs", **asdict(run))
    mark_events(warehouse, Reason.SETTLED, "event_id = $id", measured=True, id=run.event_id)
    # An event that moved is settled on its new day.
    warehouse.execute("update stale_events set day = $day where event_id = $id", day=run.day, id=run.event_id)


def record_shared(warehouse: Warehouse, event_id: str, shared: str) -> None:
    warehouse.execute("update event_runs set shared = $shared where event_id = $id", shared=shared, id=event_id)


def count_unmeasured(warehouse: Warehouse) -> int:
    return int(warehouse.value(f"select count(*) from events anti join event_runs using (event_id) where {IS_PAID}"))


def days_with_work(warehouse: Warehouse) -> list[date]:
    """The days of the events that are to be measured, traced or settled."""
    return warehouse.column(
        """select day from unmeasured_events union select day from stale_events union select day from untraced_events
        order by day"""
    )


def events_to_measure(warehouse: Warehouse, days: Sequence[date], *, force: bool = False) -> list[str]:
    """The stale events of those days, or with `force` all of them, in order."""
    return warehouse.column(
        """select event_id from (from unmeasured_events union select event_id, day from event_runs where $force)
        where list_contains($days::date[], day) group by event_id order by min(day), event_id""",
        days=list(days),
        force=force,
    )


def pools_to_settle(warehouse: Warehouse, days: Sequence[date], *, force: bool = False) -> list[str]:
    """A period waits for the last of its stale events, or it would be booked twice over."""
    chosen = f"select event_id from {'event_runs' if force else 'stale_events'} where list_contains($days::date[], day)"
    return warehouse.column(
        f"""select pool from event_runs group by pool
        having bool_or(event_id in ({chosen})) and not exists (
            from unmeasured_events as u
            where list_contains(list(event_runs.event_id), u.event_id)
                or u.day between min(period_first) and min(period_last)
        ) order by min(day), min(event_id)""",
        days=list(days),
    )
