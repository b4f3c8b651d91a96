"""What Dagster's UI shows about a table."""

from collections.abc import Callable
from typing import Any

import dagster as dg

from cbl_assets.marts.catalogue import Mart
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.overview import TableShape, table_shape


def table_metadata(warehouse: Warehouse, table: str, **more: Any) -> dict[str, Any]:
    """Row count and columns of a table in the private warehouse."""
    return _metadata(table_shape(warehouse, table), lambda _: None) | more


def mart_metadata(shape: TableShape, mart: Mart) -> dict[str, Any]:
    return _metadata(shape, mart.describe)


def _metadata(shape: TableShape, describe: Callable[[str], str | None]) -> dict[str, Any]:
    columns = [dg.TableColumn(name, kind, describe(name)) for name, kind in shape.column_types.items()]
    return {
        "dagster/table_name": shape.name,
        "dagster/row_count": shape.rows,
        "dagster/column_schema": dg.TableSchema(columns),
    }
