"""Publishing: new files are built beside the old ones and renamed into place, so nobody sees half a run."""

import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from cbl_assets.core.atomic import discard, draft_of, put_in_place
from cbl_assets.core.folder import Folder
from cbl_assets.marts.catalogue import Mart
from cbl_assets.marts.freshness import MartSources, parquet_path, size_and_time, stale_rows
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import identifier, literal

# So that DuckDB 1.x clients, which most BI tools embed, can open the file.
_STORAGE_VERSION = "v1.0.0"
_PARQUET = "format parquet, use_tmp_file false, dictionary_size_limit 1000"
_MARTS_AT_ONCE = 2  # one statement leaves a core idle while it compresses and writes


def is_published(folder: Folder, warehouse: Warehouse) -> bool:
    stale = stale_rows(folder, MartSources.published(folder, warehouse), MartSources.current(warehouse))
    return not stale and warehouse.recall("reported") == size_and_time(folder.marts) and folder.report.exists()


def publish_report(folder: Folder, warehouse: Warehouse, write: Callable[[], None]) -> None:
    write()
    warehouse.remember("reported", size_and_time(folder.marts))


def publish_marts(folder: Folder, warehouse: Warehouse, money_digits: int) -> None:
    last, now = MartSources.published(folder, warehouse), MartSources.current(warehouse)
    stale = stale_rows(folder, last, now)
    if not stale:
        return
    drafts = {path: draft_of(path) for path in (*(parquet_path(folder, mart) for mart in stale), folder.marts)}

    def write(mart: Mart) -> None:
        with warehouse.reader() as own:
            define_money(own, money_digits)
            _write_table(own, mart, stale[mart])
            own.execute(f"copy published.{mart.name} to {literal(drafts[parquet_path(folder, mart)])} ({_PARQUET})")

    try:
        if last and last.definitions == now.definitions:
            shutil.copyfile(folder.marts, drafts[folder.marts])
        with _attached(warehouse, drafts[folder.marts]), ThreadPoolExecutor(_MARTS_AT_ONCE) as pool:
            list(pool.map(write, stale))
        # A client that opened it for writing could leave a log behind, which would make the next file unopenable.
        drafts[folder.marts].chmod(0o444)
        folder.marts.with_name(f"{folder.marts.name}.wal").unlink(missing_ok=True)
        for path, draft in drafts.items():
            put_in_place(draft, path)
    finally:
        for draft in drafts.values():
            discard(draft)
    now.record(folder, warehouse)


def define_money(warehouse: Warehouse, digits: int) -> None:
    """The macro that the marts' queries cast amounts with."""
    warehouse.execute(f"create temp macro money(amount) as amount::decimal(18, {digits})")


@contextmanager
def _attached(warehouse: Warehouse, database: Path) -> Iterator[None]:
    warehouse.execute(f"attach {literal(database)} as published (storage_version '{_STORAGE_VERSION}')")
    try:
        yield
        warehouse.execute("checkpoint published")
    finally:
        with suppress(duckdb.Error):  # after a failure, which is the error to report
            warehouse.execute("detach published")


def _write_table(warehouse: Warehouse, mart: Mart, stale: str | None) -> None:
    table = f"published.{mart.name}"
    with warehouse.transaction():
        if stale:
            warehouse.execute(f"delete from {table} where {stale}")
            warehouse.execute(f"insert into {table} select * from ({mart.query}) where {stale}")
            return
        warehouse.execute(f"create or replace table {table} as {mart.query}")
        comments = [f"comment on table {table} is {literal(mart.description)}"] + [
            f"comment on column {table}.{identifier(column)} is {literal(mart.describe(column))}"
            for column in warehouse.connection.table(table).columns
        ]
        warehouse.execute(";".join(comments))
