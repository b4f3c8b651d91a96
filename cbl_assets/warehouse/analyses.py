"""The parts of a study that repeat the papers' experiments. They are written inside an asset's `rewriting`."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date

import pyarrow as pa

from cbl_assets.core.arrays import Columns
from cbl_assets.warehouse.columns import to_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import literal

Rows = Sequence[Mapping[str, object]]


def store_total_predictability(warehouse: Warehouse, as_of: date, rows: Rows) -> None:
    _store(warehouse, "total_predictability", as_of, rows)


def store_pattern_study(warehouse: Warehouse, as_of: date, by_type: Rows, sweep: Rows) -> None:
    _store(warehouse, "pattern_accuracy", as_of, by_type)
    _store(warehouse, "window_sweep", as_of, sweep)


def store_map(warehouse: Warehouse, as_of: date, units: Columns, validity: Columns) -> None:
    warehouse.append("map_units", to_table(units), as_of=as_of)
    warehouse.append("map_validity", to_table(validity), as_of=as_of)


def store_method_responders(warehouse: Warehouse, as_of: date, statistics: pa.Table) -> None:
    stored = warehouse.column("select column_name from (describe method_responders)")
    warehouse.append("method_responders", statistics.select([name for name in stored if name != "as_of"]), as_of=as_of)


def counted_baselines_query(event_ids: Iterable[str]) -> str:
    """For a shard to read: every method's baselines where the payment was not held, and whether it rests on them."""
    return f"""select b.*, s.paid_by = b.method as paid from baselines as b
        inner join (select event_id, meter_key, method as paid_by from settlements where status <> 'held') as s
        using (event_id, meter_key) where b.baseline_kwh is not null and b.actual_kwh is not null
        and event_id in ({", ".join(map(literal, event_ids)) or "null"})"""


def _store(warehouse: Warehouse, table: str, as_of: date, rows: Rows) -> None:
    if rows:
        warehouse.append(table, pa.Table.from_pylist(list(rows)), as_of=as_of)
