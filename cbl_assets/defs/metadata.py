"""What Dagster's UI shows about a table."""

from typing import Any

import dagster as dg

from cbl_assets.marts.catalogue import Mart
from cbl_assets.warehouse.database import Warehouse


def table_metadata(warehouse: Warehouse, table: str, **more: Any) -> dict[str, Any]:
    """Row count and columns of a table in the private warehouse."""
    rows = warehouse.value(f"select count(*) from {table}")
    columns = [dg.TableColumn(name, kind) for name, kind, *_ in warehouse.rows(f"describe {table}")]
    return {
        "dagster/table_name": table,
        "dagster/row_count": rows,
        "dagster/column_schema": dg.TableSchema(columns),
    } | more


def mart_metadata(published: Warehouse, mart: Mart) -> dict[str, Any]:
    metadata = table_metadata(published, mart.name)
    columns = metadata["dagster/column_schema"].columns
    described = [dg.TableColumn(column.name, column.type, mart.describe(column.name)) for column in columns]
    return metadata | {"dagster/column_schema": dg.TableSchema(described)}
