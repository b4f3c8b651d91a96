"""The append-only ledger. `book_differences` and `book_capacity` write to it, and after a restore `reconciliation`.

An entry's `meter_id` is its payee: a meter, or a named resource, in which case `resource_id` repeats it.
"""

from datetime import date
from decimal import Decimal

from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.scope import EVERYBODY, OPEN_IN_POOL, Scope
from cbl_assets.warehouse.staleness import Reason


def last_entry_id(warehouse: Warehouse) -> int:
    return int(warehouse.value("select coalesce(max(entry_id), 0) from ledger"))


def differences(table: str, events: str, scope: Scope = EVERYBODY) -> str:
    """A query: per event and payee, what is booked and what is due, where they differ."""
    due = f"""select event_id, coalesce(resource_id, meter_id) as meter_id, resource_id, amount as due
        from {table} left join meter_keys using (meter_key)
        where status = 'settled' and amount <> 0 and {events} and {scope.rows}"""
    return _differences(due, "event_id", f"{events} and {scope.payees}")


def capacity_differences(table: str) -> str:
    """The same per capacity period and payee."""
    due = f"""select period_first, period_last, resource_id as meter_id, if(is_named, resource_id, null) as resource_id,
        amount as due from {table} where status = 'settled' and amount <> 0"""
    return _differences(due, "period_first, period_last", "event_id is null")


def _differences(due: str, occasion: str, entries: str) -> str:
    return f"""
        select {occasion}, meter_id, if(due is null, booked_to, resource_id) as resource_id,
            coalesce(booked, 0) as booked, coalesce(due, 0) as due
        from ({due}) full join (
            select {occasion}, meter_id, max(resource_id) as booked_to, sum(amount) as booked
            from ledger where {entries} group by all
        ) using ({occasion}, meter_id)
        where coalesce(booked, 0) <> coalesce(due, 0)"""


def book_capacity(warehouse: Warehouse, reason: Reason, closed_through: date) -> None:
    """Add an entry wherever an open period's amount is not what the ledger holds. A payee's first is "settled"."""
    warehouse.execute(
        f"""insert into ledger by name
        select $last + row_number() over (order by period_first, meter_id) as entry_id, meter_id, resource_id,
            period_first, period_last, due - booked as amount, now() as recorded_at,
            if((period_first, meter_id) in (select (period_first, meter_id) from ledger where event_id is null),
                $reason, '{Reason.SETTLED}') as reason
        from ({capacity_differences("capacity_settlements")}) where period_last > $closed""",
        last=last_entry_id(warehouse),
        reason=reason.value,
        closed=closed_through,
    )
    warehouse.mark_changed("ledger")


def book_differences(warehouse: Warehouse, pool: str, scope: Scope) -> None:
    """Add an entry wherever an open event's settled amount is not what the ledger holds for it."""
    for event_id, reason in _reasons(warehouse, pool).items():
        warehouse.execute(
            f"""insert into ledger (entry_id, event_id, meter_id, resource_id, amount, reason, recorded_at)
            select $last + row_number() over (order by meter_id), event_id, meter_id, resource_id, due - booked,
                $reason, now()
            from ({differences("settlements", "event_id = $event_id", scope)})""",
            last=last_entry_id(warehouse),
            reason=reason,
            event_id=event_id,
        )
    unbooked = f"select event_id from event_runs anti join booked_events using (event_id) where {OPEN_IN_POOL}"
    warehouse.execute(
        f"""insert into booked_events
        select distinct event_id from settlements where status = 'settled' and event_id in ({unbooked})""",
        pool=pool,
    )
    warehouse.mark_changed("ledger")


def _reasons(warehouse: Warehouse, pool: str) -> dict[str, str]:
    """For each open event of the pool, in order: "settled" at its first booking, and later what has changed."""
    marks = warehouse.rows(
        "select distinct event_id, reason from stale_events inner join event_runs using (event_id) where pool = $pool",
        pool=pool,
    )
    events = warehouse.rows(
        f"""select event_id, event_id in (from booked_events) from event_runs
        where {OPEN_IN_POOL} order by day, event_id""",
        pool=pool,
    )
    return {event_id: _reason(event_id, marks) if booked else Reason.SETTLED.value for event_id, booked in events}


def _reason(event_id: str, marks: list[tuple[str, ...]]) -> str:
    own = {reason for marked, reason in marks if marked == event_id}
    if Reason.WITHDRAWN in own:
        return Reason.WITHDRAWN.value
    if Reason.EDITED in own:
        own.discard(Reason.OTHER_EVENT)
    if Reason.READINGS in own:
        own.discard(Reason.QUALITY)
    causes = [reason.value for reason in Reason if reason in own - {Reason.SETTLED, Reason.COMPARISON, Reason.UPGRADE}]
    return "; ".join(causes) or (
        "another event of the period changed" if len({m[0] for m in marks}) > 1 else "recomputed"
    )


def entries_of(warehouse: Warehouse, occasion: str | date, meter_id: str) -> list[tuple]:
    """For an event, or the capacity period that begins on a day: each entry's id, instant, amount, reason and batch."""
    return warehouse.rows(
        f"""select entry_id, epoch(recorded_at), l.amount, reason, batch
        from ledger as l left join batches on entry_id between first_entry_id and last_entry_id
        where meter_id = $meter_id and {"event_id" if isinstance(occasion, str) else "period_first"} = $occasion
        order by entry_id""",
        meter_id=meter_id,
        occasion=occasion,
    )


def unbilled(warehouse: Warehouse) -> tuple[int, Decimal]:
    """The number of entries in no written batch, and their sum."""
    count, amount = warehouse.rows(
        """select count(*), coalesce(sum(amount), 0) from ledger
        where entry_id > (select coalesce(max(last_entry_id), 0) from batches where written)"""
    )[0]
    return count, amount


def unbooked_amount(warehouse: Warehouse) -> Decimal:
    """The settled amounts less the ledger: zero unless the warehouse is damaged.

    An event or period whose entries came back from the export journal counts once it has been settled again.
    """
    settled_again = "select event_id from event_runs anti join stale_events using (event_id) where not closed"
    counted = f"event_id not in (select event_id from recovered_events except {settled_again})"
    difference: Decimal = warehouse.value(
        f"""select (select coalesce(sum(amount), 0) from settlements where status = 'settled' and {counted})
        - (select coalesce(sum(amount), 0) from ledger where event_id is not null and {counted})"""
    )
    if warehouse.recall("capacity_inputs") != Reason.RESTORED:
        difference += warehouse.value(
            """select (select coalesce(sum(amount), 0) from capacity_settlements where status = 'settled')
            - (select coalesce(sum(amount), 0) from ledger where event_id is null)"""
        )
    return difference
