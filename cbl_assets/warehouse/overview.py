"""What an orchestrator shows of the warehouse: the size and columns of tables, failed checks, and held payments."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from cbl_assets.warehouse.database import Warehouse

# Besides its rows, what is worth knowing about a partition of a table.
_PARTITION_FACTS = {
    "settlements": {
        "settled_payments": "count(*) filter (status = 'settled')",
        "provisional_payments": "count(*) filter (status = 'provisional')",
        "held_payments": "count(*) filter (status = 'held')",
        "settled_amount": "coalesce(sum(amount) filter (status = 'settled'), 0)::double",
    },
    "ledger": {"booked_amount": "coalesce(sum(amount), 0)::double"},
}


@dataclass(frozen=True)
class DayPayments:
    day: date
    closed: bool
    payments: int
    held: int
    settled_amount: Decimal
    held_estimate: float | None  # the held ones at that day's average payment, or else the programme's


class CheckFault(NamedTuple):
    day: date
    outcome: str  # failed or crashed
    detail: str


def column_types(warehouse: Warehouse, table_or_query: str) -> dict[str, str]:
    return {name: kind for name, kind, *_ in warehouse.rows(f"describe {table_or_query}")}


def row_count(warehouse: Warehouse, table: str) -> int:
    return int(warehouse.value(f"select count(*) from {table}"))


def partition_facts(
    warehouse: Warehouse, table: str, partitions: Sequence[date]
) -> dict[date, tuple[int, dict[str, float]]]:
    """The rows of each day, event day or study month, whichever the table is kept by, and any other facts."""
    if not partitions:
        return {}
    columns, facts = column_types(warehouse, table), _PARTITION_FACTS.get(table, {})
    if "as_of" in columns:
        rows = f"select *, date_trunc('month', as_of)::date as part from {table}"
    elif "event_id" in columns:
        rows = f"select t.*, e.day as part from {table} as t inner join event_runs as e using (event_id)"
    else:
        rows = f"select *, day as part from {table}"
    found = warehouse.rows(
        f"""select {", ".join(["part", "count(*)", *facts.values()])} from ({rows})
        where part between $first and $last group by part""",
        first=min(partitions),
        last=max(partitions),
    )
    known = {day: (count, dict(zip(facts, values, strict=True))) for day, count, *values in found}
    return {day: known.get(day, (0, dict.fromkeys(facts, 0))) for day in partitions}


def payments_by_day(warehouse: Warehouse) -> list[DayPayments]:
    """For each event day, in order."""
    rows = warehouse.rows(
        """with by_event as (
            select
                event_id, count(*) as payments, count(*) filter (status = 'held') as held, count(amount) as priced,
                sum(amount) as amount, sum(amount) filter (status = 'settled') as settled_amount
            from settlements where meter_key is null or resource_id is null group by event_id
        )
        select
            day, bool_and(closed), coalesce(sum(payments), 0), coalesce(sum(held), 0), coalesce(sum(settled_amount), 0),
            sum(held) * coalesce(sum(amount) / sum(priced), (select sum(amount) / sum(priced) from by_event))::double
        from event_runs left join by_event using (event_id) group by day order by day"""
    )
    return [DayPayments(*row) for row in rows]


def unsettled_days(warehouse: Warehouse) -> set[date]:
    """The days of the events whose amounts are stale."""
    return set(warehouse.column("select day from stale_events"))


def event_days(warehouse: Warehouse) -> list[date]:
    """The days of the events that have been measured, or can be."""
    return warehouse.column("select day from unmeasured_events union select day from event_runs order by day")


def check_faults(warehouse: Warehouse, name: str, *, blocking: bool) -> list[CheckFault]:
    """A blocking check's faults on every day still blocked; another check's on the latest day that it judged."""
    days = "verdict in ('blocked', 'crashed')"
    if not blocking:
        days = "day = (select max(day) from day_checks where check_name = $name and outcome <> 'pending')"
    rows = warehouse.rows(
        f"""select day, outcome, detail from day_checks inner join days using (day)
        where check_name = $name and outcome in ('failed', 'crashed') and {days} order by day""",
        name=name,
    )
    return [CheckFault(*row) for row in rows]
