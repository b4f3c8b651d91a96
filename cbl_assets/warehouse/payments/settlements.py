"""What each meter is owed for each event, or why it is held."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import pyarrow as pa

from cbl_assets.core.settings import SettlementSettings
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.ledger import book_differences, differences
from cbl_assets.warehouse.payments.pending_restatements import keeping_booked_amounts
from cbl_assets.warehouse.payments.scope import IN_POOL, OPEN_IN_POOL, Scope
from cbl_assets.warehouse.staleness import Reason, mark_events

_CLOSED = "event_id in (select event_id from event_runs where pool = $pool and closed)"
# In a release, before the id of an event that a meter's period no longer waits for.
_LEFT_OUT = "net without "
_PAYEE = "(if(resource_id is null, meter_key, -1), coalesce(resource_id, ''))"


def settle_pool(
    warehouse: Warehouse,
    pool: str,
    scope: Scope,
    amounts: Iterable[pa.Table],
    settings: SettlementSettings,
    digits: int,
) -> None:
    """Replace the open events' amounts and book the differences. Those of closed events are only noted."""
    warehouse.execute(
        "update event_runs set provisional = pool in (from running_periods) where pool = $pool", pool=pool
    )
    closed = dict(warehouse.rows("select event_id, closed from event_runs where pool = $pool", pool=pool))
    warehouse.execute("create or replace temp table closed_now as from settlements limit 0")
    replaced = f"{OPEN_IN_POOL} and {scope.rows}"
    before = None if scope.keys is None else warehouse.checksum("settlements", replaced, pool=pool)
    with keeping_booked_amounts(warehouse, pool):
        warehouse.execute(f"delete from settlements where {replaced}", pool=pool)
        for rows in amounts:
            _insert(warehouse, rows, settings, digits, closed=False)
            if any(closed.values()):
                _insert(warehouse, rows, settings, digits, closed=True)
        if len(closed) > 1:
            _wait_for_held_events(warehouse, pool, scope)
    _hold_members(warehouse, pool)
    changed = scope.keys is None or warehouse.checksum("settlements", replaced, pool=pool) != before
    if changed:
        book_differences(warehouse, pool, scope)
    warehouse.execute(f"delete from closed_changes where {IN_POOL} and {scope.payees}", pool=pool)
    if any(closed.values()):
        columns = "event_id, meter_id, resource_id, booked_amount, current_amount"
        noted = differences("closed_now", _CLOSED, scope)
        warehouse.execute(f"insert into closed_changes ({columns}) {noted}", pool=pool)
    for table in ("stale_events", "stale_participants"):
        warehouse.execute(f"delete from {table} where {IN_POOL}", pool=pool)
    withdrawn = "not closed and event_id not in (select event_id from event_intervals)"
    warehouse.execute(f"delete from event_runs where pool = $pool and {withdrawn}", pool=pool)
    warehouse.mark_changed("settlements", closed.keys() if changed else (), scope.keys)


def _insert(warehouse: Warehouse, rows: pa.Table, settings: SettlementSettings, digits: int, *, closed: bool) -> None:
    terms = "mean_price as price_per_kwh, committed_kwh" if "mean_price" in rows.column_names else "price_per_kwh"
    warehouse.execute(
        f"""insert into {"closed_now" if closed else "settlements"} by name
        select
            event_id, meter_key, method, $rule as rule, baseline_kwh, actual_kwh, reason, reference_days,
            {terms}, resource_id, threshold_rate, p_value, group_baseline_kwh, group_actual_kwh,
            if($grouped and resource_id is null, unit_key, null) as group_key,
            if(reason is null, minor::decimal(14, 0) * {Decimal(1).scaleb(-digits):f}, null) as amount,
            case when reason is not null then 'held' when provisional then 'provisional' else 'settled' end as status
        from paid inner join event_runs using (event_id) where closed = $closed""",
        paid=rows,
        rule=settings.rule,
        grouped=settings.group_size > 1,
        closed=closed,
    )


def _hold_members(warehouse: Warehouse, pool: str) -> None:
    """Members share the status of their resource, unless they are held themselves."""
    held = warehouse.arrow(
        f"select event_id, resource_id, reason from settlements where meter_key is null and status = 'held' "
        f"and {OPEN_IN_POOL}",
        pool=pool,
    )
    if held:
        warehouse.execute(
            """update settlements as s set status = 'held',
                reason = concat('resource_held: its resource ', s.resource_id, ' is held (', held.reason, ')')
            from held where s.event_id = held.event_id and s.resource_id = held.resource_id and s.reason is null""",
            held=held,
        )


def _wait_for_held_events(warehouse: Warehouse, pool: str, scope: Scope) -> None:
    """Hold the rest of a meter's period while one of its events is held, unless the operator has let that one go.

    Events that came before the meter had enough history for any baseline are not waited for: no reading is to come.
    For a resource, that must be true of every member.
    """
    warehouse.execute(
        f"""create or replace temp table awaited as
        with payments as (
            select {_PAYEE} as payee, meter_key, resource_id, event_id, status, reason, day
            from (from settlements where {OPEN_IN_POOL} and {scope.rows} union all from closed_now)
            inner join event_runs using (event_id)
        ),
        let_go as (
            select payee, event_id from payments inner join releases using (meter_key)
            where list_contains(checks, '{_LEFT_OUT}' || event_id)
        ),
        payees as (from payments where meter_key is null or resource_id is null),
        partly_known as (select payee, event_id from payments where reason is null),
        firsts as (select payee, min(day) as first_day from payees where status <> 'held' group by payee)
        select payee, arg_min(event_id, (day, event_id)) as awaited_id
        from payees inner join firsts using (payee) anti join let_go using (payee, event_id)
        where status = 'held' and not (
            contains(reason, 'insufficient_history') and day < first_day
            and (payee, event_id) not in (select (payee, event_id) from partly_known)
        )
        group by payee""",
        pool=pool,
    )
    for table, events in (("settlements", OPEN_IN_POOL), ("closed_now", _CLOSED)):
        warehouse.execute(
            f"""update {table} as s set status = 'held', amount = null, reason = concat(
                'period_incomplete: the period is netted as a whole, and this meter is held in event ', awaited_id
            )
            from awaited where {_PAYEE} = payee and amount is not null and status = 'settled' and {events}""",
            pool=pool,
        )


def net_without(warehouse: Warehouse, event_id: str, meter_key: int | None, why: str, user: str) -> int:
    """Let the periods of an event's held meters, or of one, be netted without it. Returns the number of meters."""
    released = warehouse.value(
        f"""insert into releases (day, meter_key, checks, flags, why, released_by, released_at)
        select day, meter_key, ['{_LEFT_OUT}' || event_id], 0, $why, $user, now()
        from settlements inner join event_runs using (event_id)
        where event_id = $id and meter_key = coalesce($key, meter_key)
            and status = 'held' and not starts_with(reason, 'period_incomplete')""",
        id=event_id,
        key=meter_key,
        why=why,
        user=user,
    )
    same_pool = "pool in (select pool from event_runs where event_id = $id)"
    mark_events(warehouse, Reason.RELEASED, same_pool, measured=True, id=event_id)
    warehouse.mark_changed("day_quality")
    return int(released)


def read_settlement(warehouse: Warehouse, event_id: str, meter_key: int) -> dict[str, Any] | None:
    rows = warehouse.records("from settlements where event_id = $id and meter_key = $key", id=event_id, key=meter_key)
    return next(iter(rows), None)


def read_period(warehouse: Warehouse, pool: str, meter_key: int) -> list[dict[str, Any]]:
    """What a meter delivered and is owed in each of a pool's events, in order. Held ones are left out."""
    return warehouse.records(
        """select event_id, day, direction, direction * (baseline_kwh - actual_kwh) as delivered_kwh, amount
        from settlements inner join event_runs using (event_id)
        where pool = $pool and meter_key = $key and amount is not null order by day, event_id""",
        pool=pool,
        key=meter_key,
    )


def read_resource(warehouse: Warehouse, event_id: str, resource_id: str) -> list[dict[str, Any]]:
    """A named resource's row, and then its members' by id."""
    return warehouse.records(
        """from settlements left join meter_keys using (meter_key)
        where event_id = $id and resource_id = $resource order by meter_id nulls first""",
        id=event_id,
        resource=resource_id,
    )


def totals_by_status(warehouse: Warehouse) -> dict[str, tuple[int, Decimal]]:
    """The number of payments and their amount."""
    rows = warehouse.rows(
        """select status, count(*), coalesce(sum(amount), 0) from (
            select status, amount from settlements where meter_key is null or resource_id is null
            union all select status, amount from capacity_settlements
        ) group by status"""
    )
    return {status: (count, amount) for status, count, amount in rows}
