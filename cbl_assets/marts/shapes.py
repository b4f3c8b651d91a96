"""The columns and sizes of the marts, for an orchestrator to show."""

from functools import cache

from cbl_assets.core.folder import Folder
from cbl_assets.marts.catalogue import marts
from cbl_assets.marts.publishing import define_money
from cbl_assets.warehouse import schema
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import connect
from cbl_assets.warehouse.overview import column_types, row_count

Columns = dict[str, str]  # each one's type


@cache
def declared_columns(money_digits: int) -> tuple[dict[str, Columns], dict[str, Columns]]:
    """Of the warehouse's tables, and of the marts. They are read off an empty warehouse, so no lock is needed."""
    with connect() as connection:
        schema.upgrade(connection, schema.migrations())
        empty = Warehouse(connection)
        define_money(empty, money_digits)
        tables = {table: column_types(empty, table) for table in empty.column("show tables")}
        return tables, {mart.name: column_types(empty, mart.query) for mart in marts()}


def published_shapes(folder: Folder) -> dict[str, tuple[Columns, int]]:
    """Each mart's columns and its number of rows."""
    with connect(folder.marts, read_only=True) as connection:
        published = Warehouse(connection)
        return {mart.name: (column_types(published, mart.name), row_count(published, mart.name)) for mart in marts()}
