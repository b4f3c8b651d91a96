"""What each meter is owed for each event, or why it is held."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import Any

import pyarrow as pa

from cbl_assets.core.settings import SettlementSettings
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.ledger import book_differences, differences

_IN_POOL = "event_id in (select event_id from event_runs where pool = $pool)"
_OPEN = "event_id in (select event_id from event_runs where pool = $pool and not closed)"
_CLOSED = "event_id in (select event_id from event_runs where pool = $pool and closed)"


def settle_pool(
    warehouse: Warehouse,
    pool: str,
    amounts: Iterable[pa.Table],
    settings: SettlementSettings,
    digits: int,
    finished: date | None,
) -> None:
    """Replace the open events' amounts and book the differences. Those of closed events are only noted."""
    warehouse.execute(
        "update event_runs set provisional = coalesce(period_last > $finished, false) where pool = $pool",
        pool=pool,
        finished=finished or date.min,
    )
    closed = dict(warehouse.rows("select event_id, closed from event_runs where pool = $pool", pool=pool))
    warehouse.execute(f"delete from settlements where {_OPEN}", pool=pool)
    warehouse.execute("create or replace temp table closed_now as from settlements limit 0")
    for rows in amounts:
        _insert(warehouse, rows, settings, digits, closed=False)
        if any(closed.values()):
            _insert(warehouse, rows, settings, digits, closed=True)
    book_differences(warehouse, pool)
    warehouse.execute(f"delete from closed_changes where {_IN_POOL}", pool=pool)
    if any(closed.values()):
        warehouse.execute(f"insert into closed_changes {differences('closed_now', _CLOSED)}", pool=pool)
    warehouse.execute(f"delete from stale_events where {_IN_POOL}", pool=pool)
    withdrawn = "not closed and event_id not in (select event_id from event_intervals)"
    warehouse.execute(f"delete from event_runs where pool = $pool and {withdrawn}", pool=pool)
    warehouse.mark_changed("settlements", closed.keys())


def _insert(warehouse: Warehouse, rows: pa.Table, settings: SettlementSettings, digits: int, *, closed: bool) -> None:
    warehouse.execute(
        f"""insert into {"closed_now" if closed else "settlements"} by name
        select
            event_id, meter_key, method, $rule as rule, baseline_kwh, actual_kwh, reason, reference_days,
            price_per_kwh, threshold_rate, p_value, group_baseline_kwh, group_actual_kwh,
            if($grouped, unit_key, null) as group_key,
            if(reason is null, minor::decimal(14, 0) * {Decimal(1).scaleb(-digits):f}, null) as amount,
            case when reason is not null then 'held' when provisional then 'provisional' else 'settled' end as status
        from paid inner join event_runs using (event_id) where closed = $closed""",
        paid=rows,
        rule=settings.rule,
        grouped=settings.group_size > 1,
        closed=closed,
    )


def read_settlement(warehouse: Warehouse, event_id: str, meter_key: int) -> dict[str, Any] | None:
    rows = warehouse.records("from settlements where event_id = $id and meter_key = $key", id=event_id, key=meter_key)
    return next(iter(rows), None)


def totals_by_status(warehouse: Warehouse) -> dict[str, tuple[int, Decimal]]:
    """The number of payments and their amount."""
    rows = warehouse.rows("select status, count(*), coalesce(sum(amount), 0) from settlements group by status")
    return {status: (count, amount) for status, count, amount in rows}
