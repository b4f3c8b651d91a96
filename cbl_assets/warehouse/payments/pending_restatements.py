"""Payments that an upgrade would change, kept as they were booked until the operator restates them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.ledger import differences
from cbl_assets.warehouse.payments.scope import DELIVERY_IS_KNOWN, OPEN_IN_POOL
from cbl_assets.warehouse.staleness import Reason, has_capacity, mark_days, mark_open_events

# Which row of `settlements`: a meter's, or a named resource's.
_PAYMENT = "(event_id, coalesce(meter_key, -1), if(meter_key is null, resource_id, ''))"
_FLOAT_NOISE_KWH = 1e-9
_REVIEWED = f"""event_id in (
    select event_id from stale_events group by event_id
    having bool_or(reason = '{Reason.UPGRADE}') and not bool_or(reason in ('{Reason.RESTATED}', '{Reason.WITHDRAWN}'))
)"""


@dataclass(frozen=True)
class PendingRestatements:
    payments: int
    events: int
    difference: Decimal
    first_day: date
    capacity_too: bool  # capacity is paid on the same deliveries


def mark_for_review(warehouse: Warehouse, *, days_too: bool) -> None:
    mark_open_events(warehouse, Reason.UPGRADE)
    if days_too:
        for asset in ("readings", "weather", "day_quality"):
            mark_days(warehouse, asset, warehouse.column("select day from days"))


def is_under_review(warehouse: Warehouse) -> bool:
    return bool(warehouse.value(f"select exists (from stale_events where reason = '{Reason.UPGRADE}')"))


def may_keep_amounts(warehouse: Warehouse, pool: str) -> bool:
    pending = f"select exists (from pending_restatements where {OPEN_IN_POOL})"
    return is_under_review(warehouse) or bool(warehouse.value(pending, pool=pool))


@contextmanager
def keeping_booked_amounts(warehouse: Warehouse, pool: str) -> Iterator[None]:
    """Around the rewriting of a pool's settlements: put back each row that would change an amount to be kept.

    Those are all amounts of an event under review, and later those of the meters for which the review found a
    difference. A meter waits in all of the pool's events, or half of its period would be netted by the new code.
    """
    waiting = f"meter_id in (select meter_id from pending_restatements where {OPEN_IN_POOL})"
    if not may_keep_amounts(warehouse, pool):
        yield
        return
    warehouse.execute(f"create or replace temp table as_booked as from settlements where {OPEN_IN_POOL}", pool=pool)
    yield
    # A meter with no new row has been taken out by the operator, which is booked as ever.
    has_row = f"{_PAYMENT} in (select {_PAYMENT} from settlements)"
    warehouse.execute(
        f"""create or replace temp table kept as
        from (
            select d.*, if(resource_id is null, meter_key, null) as meter_key
            from ({_changes(with_deliveries=has_capacity(warehouse))}) as d left join meter_keys using (meter_id)
        ) where {_REVIEWED} or ({waiting} and {has_row})""",
        pool=pool,
    )
    is_kept = f"{_PAYMENT} in (select {_PAYMENT} from kept)"
    warehouse.execute(f"delete from settlements where {is_kept}")
    warehouse.execute(f"insert into settlements from as_booked where {is_kept}")
    warehouse.execute(f"delete from pending_restatements where {OPEN_IN_POOL}", pool=pool)
    warehouse.execute("insert into pending_restatements select event_id, meter_id, booked, due, resource_id from kept")
    warehouse.execute("drop table as_booked")


def _changes(*, with_deliveries: bool) -> str:
    """A query like `differences`. Capacity is paid on kWh, which can change while the event's own amount does not."""
    amounts = differences("settlements", OPEN_IN_POOL)
    if not with_deliveries:
        return amounts

    def deliveries(table: str) -> str:
        return f"""select event_id, coalesce(resource_id, meter_id) as meter_id, resource_id,
            if(status = 'settled', coalesce(amount, 0), 0) as amount,
            if({DELIVERY_IS_KNOWN}, baseline_kwh - actual_kwh, null) as kwh
        from {table} left join meter_keys using (meter_key)
        where {OPEN_IN_POOL} and (meter_key is null or resource_id is null)"""

    return f"""{amounts} union all
        select event_id, meter_id, new.resource_id, old.amount, new.amount
        from ({deliveries("as_booked")}) as old
        inner join ({deliveries("settlements")}) as new using (event_id, meter_id)
        where old.amount = new.amount
            and coalesce(abs(old.kwh - new.kwh) > {_FLOAT_NOISE_KWH}, old.kwh is distinct from new.kwh)"""


def pending_restatements(warehouse: Warehouse, through: date = date.max) -> PendingRestatements | None:
    rows = warehouse.rows(
        """select count(*), count(distinct event_id), sum(current_amount - booked_amount), min(day), $capacity
        from pending_restatements inner join event_runs using (event_id) where day <= $day having count(*) > 0""",
        day=through,
        capacity=has_capacity(warehouse),
    )
    return PendingRestatements(*rows[0]) if rows else None


def is_pending(warehouse: Warehouse, event_id: str, meter_id: str) -> bool:
    query = "select count(*) from pending_restatements where event_id = $event_id and meter_id = $meter_id"
    return bool(warehouse.value(query, event_id=event_id, meter_id=meter_id))
