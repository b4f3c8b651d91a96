"""The `settlements` and `ledger` assets. They change in one transaction, so the ledger always sums to the amounts."""

import logging
from collections.abc import Sequence
from datetime import date
from decimal import Decimal

import pyarrow as pa

from cbl_assets.compute.shards import in_threads, shard_size
from cbl_assets.core.errors import CblError
from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.events.pools import Pool
from cbl_assets.warehouse.appender import in_row_groups, whole_row_groups
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_finished_day
from cbl_assets.warehouse.staleness import Reason

log = logging.getLogger(__name__)

_IN_POOL = "event_id in (select event_id from event_runs where pool = $pool)"
_OPEN = "event_id in (select event_id from event_runs where pool = $pool and not closed)"
_CLOSED = "event_id in (select event_id from event_runs where pool = $pool and closed)"
_VALUES_PER_MEASUREMENT = 16


def settle_events(programme: Programme, warehouse: Warehouse, days: Sequence[date], *, force: bool = False) -> int:
    """Settle the stale events of those days, with all that are paid with them. Returns the number of new entries."""
    on_days = "list_contains($days::date[], day)"
    if warehouse.value(f"select count(*) from unmeasured_events where {on_days}", days=list(days)):
        raise CblError("The baselines of some of these events are missing or stale. Materialise `baselines` first.")
    chosen = f"select event_id from {'event_runs' if force else 'stale_events'} where {on_days}"
    # A period waits for the last of its stale events, or it would be booked twice over.
    pools = warehouse.column(
        f"""select pool from event_runs group by pool
        having bool_or(event_id in ({chosen})) and not exists (
            from unmeasured_events as u
            where list_contains(list(event_runs.event_id), u.event_id)
                or u.day between min(period_first) and min(period_last)
        ) order by min(day), min(event_id)""",
        days=list(days),
    )
    before = _last_entry(warehouse)
    for pool in pools:
        with warehouse.transaction():
            _settle(programme, warehouse, pool)
    return _last_entry(warehouse) - before


def _last_entry(warehouse: Warehouse) -> int:
    return int(warehouse.value("select coalesce(max(entry_id), 0) from ledger"))


def _settle(programme: Programme, warehouse: Warehouse, pool_id: str) -> None:
    pool = Pool.read(warehouse, pool_id)
    log.info("Settling %s", ", ".join(pool.event_ids))
    warehouse.execute(
        "update event_runs set provisional = coalesce(period_last > $finished, false) where pool = $pool",
        pool=pool_id,
        finished=last_finished_day(warehouse) or date.min,
    )
    warehouse.execute(f"delete from settlements where {_OPEN}", pool=pool_id)
    warehouse.execute("create or replace temp table closed_now as from settlements limit 0")
    any_closed = warehouse.value("select bool_or(closed) from event_runs where pool = $pool", pool=pool_id)
    size = whole_row_groups(5 * shard_size(programme.settings.compute, _VALUES_PER_MEASUREMENT * len(pool.event_ids)))

    def amounts(reader: Warehouse, first_unit: int) -> pa.Table | None:
        rows = pool.measurements(reader, first_unit, first_unit + size - 1)
        return in_row_groups(pool.amounts(rows)) if rows.num_rows else None

    for rows in in_threads(warehouse, amounts, range(0, warehouse.value("select count(*) from meter_keys"), size)):
        if rows is not None:
            _insert(warehouse, pool, rows, "settlements", closed=False)
            if any_closed:
                _insert(warehouse, pool, rows, "closed_now", closed=True)
    _book(warehouse, pool_id)
    warehouse.execute(f"delete from closed_changes where {_IN_POOL}", pool=pool_id)
    if any_closed:
        warehouse.execute(f"insert into closed_changes {_differences('closed_now', _CLOSED)}", pool=pool_id)
    warehouse.execute(f"delete from stale_events where {_IN_POOL}", pool=pool_id)
    warehouse.execute(
        """delete from event_runs where pool = $pool and not closed
        and event_id not in (select event_id from event_intervals)""",
        pool=pool_id,
    )
    warehouse.mark_changed("settlements", pool.event_ids)
    warehouse.mark_changed("ledger")


def _insert(warehouse: Warehouse, pool: Pool, rows: pa.Table, table: str, *, closed: bool) -> None:
    warehouse.execute(
        f"""insert into {table} by name
        select
            event_id, meter_key, method, $rule as rule, baseline_kwh, actual_kwh, reason, reference_days,
            price_per_kwh, threshold_rate, p_value, group_baseline_kwh, group_actual_kwh,
            if($grouped, unit_key, null) as group_key,
            if(reason is null, minor::decimal(14, 0) * {Decimal(1).scaleb(-pool.digits):f}, null) as amount,
            case when reason is not null then 'held' when provisional then 'provisional' else 'settled' end as status
        from paid inner join event_runs using (event_id) where closed = $closed""",
        paid=rows,
        rule=pool.settings.rule,
        grouped=pool.settings.group_size > 1,
        closed=closed,
    )


def _differences(table: str, events: str) -> str:
    """Per event and meter, what is booked and what is due, where they differ."""
    return f"""
        select event_id, meter_id, coalesce(booked, 0) as booked, coalesce(due, 0) as due
        from (
            select event_id, meter_id, amount as due from {table} inner join meter_keys using (meter_key)
            where status = 'settled' and amount <> 0 and {events}
        ) full join (
            select event_id, meter_id, sum(amount) as booked from ledger where {events} group by all
        ) using (event_id, meter_id)
        where coalesce(booked, 0) <> coalesce(due, 0)"""


def _book(warehouse: Warehouse, pool_id: str) -> None:
    for event_id, reason in _reasons(warehouse, pool_id).items():
        warehouse.execute(
            f"""insert into ledger
            select $last + row_number() over (order by meter_id), event_id, meter_id, due - booked, $reason, now()
            from ({_differences("settlements", "event_id = $event_id")})""",
            last=_last_entry(warehouse),
            reason=reason,
            event_id=event_id,
        )
    warehouse.execute(
        f"""insert into booked_events select event_id from event_runs
        where {_OPEN} and not provisional and event_id not in (from booked_events)
        and event_id in (select event_id from settlements where status = 'settled' and {_OPEN})""",
        pool=pool_id,
    )


def _reasons(warehouse: Warehouse, pool_id: str) -> dict[str, str]:
    """For each open event of the pool, in order: "settled" at its first booking, and later what has changed."""
    marks = warehouse.rows(f"select distinct event_id, reason from stale_events where {_IN_POOL}", pool=pool_id)
    events = warehouse.rows(
        f"select event_id, event_id in (from booked_events) from event_runs where {_OPEN} order by day, event_id",
        pool=pool_id,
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
    causes = [reason.value for reason in Reason if reason in own - {Reason.SETTLED, Reason.COMPARISON}]
    return "; ".join(causes) or (
        "another event of the period changed" if len({m[0] for m in marks}) > 1 else "recomputed"
    )


def unbooked_amount(warehouse: Warehouse) -> Decimal:
    """The settled amounts less the ledger: zero unless the warehouse is damaged."""
    difference: Decimal = warehouse.value(
        """select (select coalesce(sum(amount), 0) from settlements where status = 'settled')
        - (select coalesce(sum(amount), 0) from ledger)"""
    )
    return difference
