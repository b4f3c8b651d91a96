"""What Dagster's UI shows about an asset's table: its columns, and the rows of the whole or of a partition."""

from collections.abc import Callable, Iterator, Mapping
from datetime import date
from typing import Any

import dagster as dg

from cbl_assets.core.money import minor_digits
from cbl_assets.core.programme import Programme
from cbl_assets.defs.tasks import Outcome, Request, Task
from cbl_assets.marts.catalogue import Mart, marts
from cbl_assets.marts.freshness import parquet_path
from cbl_assets.marts.shapes import declared_columns, published_shapes
from cbl_assets.warehouse.asset_tables import main_table
from cbl_assets.warehouse.overview import column_types, partition_facts, row_count

Metadata = dict[str, Any]


def declared_metadata(programme: Programme, key: dg.AssetKey) -> Metadata:
    """What is known before anything has run."""
    tables, published = declared_columns(minor_digits(programme.settings.program.currency))
    if mart := _mart(key):
        path = parquet_path(programme.folder, mart, joined=programme.settings.compute.join_parquet)
        return _table(mart.name, published[mart.name], mart.describe) | {
            "path": dg.MetadataValue.path(path),
            "database": dg.MetadataValue.path(programme.folder.marts),
        }
    table = main_table(key.path[0])
    return _table(table, tables[table]) if table else {}


def materialised(task: Task, request: Request, outcome: Outcome) -> Iterator[tuple[dg.AssetKey, date | None, Metadata]]:
    """Each asset and partition that the task's work has finished, with its metadata."""
    warehouse, keys = request.warehouse, [spec.key for spec in task.specs]
    shapes = published_shapes(request.programme.folder) if any(map(_mart, keys)) else {}
    for key in keys:
        metadata, table = dict(outcome.metadata), main_table(key.path[0])
        if mart := _mart(key):
            columns, rows = shapes[mart.name]
            yield key, None, metadata | _table(mart.name, columns, mart.describe) | {"dagster/row_count": rows}
        elif not table:
            yield key, None, metadata
        elif not request.partitions:
            metadata |= _table(table, column_types(warehouse, table))
            yield key, None, metadata | {"dagster/row_count": row_count(warehouse, table)}
        else:
            metadata |= _table(table, column_types(warehouse, table))
            done = [day for day in request.partitions if day not in outcome.waiting]
            for day, (rows, facts) in partition_facts(warehouse, table, done).items():
                yield key, day, metadata | facts | {"dagster/partition_row_count": rows}


def _mart(key: dg.AssetKey) -> Mart | None:
    return next((mart for mart in marts() if list(key.path) == ["marts", mart.name]), None)


def _table(name: str, columns: Mapping[str, str], describe: Callable[[str], str | None] = lambda _: None) -> Metadata:
    described = [dg.TableColumn(column, kind, describe(column)) for column, kind in columns.items()]
    return {"dagster/table_name": name, "dagster/column_schema": dg.TableSchema(described)}
