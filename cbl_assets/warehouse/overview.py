"""What an orchestrator shows of the warehouse: the size and columns of tables, the event days, and failed checks."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import connect


@dataclass(frozen=True)
class TableShape:
    name: str
    rows: int
    column_types: dict[str, str]


class CheckFault(NamedTuple):
    day: date
    outcome: str  # failed or crashed
    detail: str


def table_shape(warehouse: Warehouse, table: str) -> TableShape:
    columns = {name: kind for name, kind, *_ in warehouse.rows(f"describe {table}")}
    return TableShape(table, warehouse.value(f"select count(*) from {table}"), columns)


def published_shapes(marts: Path) -> dict[str, TableShape]:
    with connect(marts, read_only=True) as connection:
        published = Warehouse(connection)
        return {table: table_shape(published, table) for table in published.column("show tables")}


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
