"""Publishing: new files are built beside the old ones and renamed into place, so nobody sees half a run."""

import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from cbl_assets.core.atomic import replacing, replacing_folder
from cbl_assets.core.folder import Folder
from cbl_assets.marts.catalogue import Mart
from cbl_assets.marts.freshness import PARTS_FOLDER, MartSources, size_and_time, stale_marts, stale_rows
from cbl_assets.marts.next_edition import copy_marts
from cbl_assets.marts.parquet_joining import join_parquet
from cbl_assets.marts.parts import EMPTY_PART, PARTED, StaleRows, all_parts
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import identifier, literal

# So that DuckDB 1.x clients, which most BI tools embed, can open the file.
_STORAGE_VERSION = "v1.0.0"
_PARQUET = "format parquet, use_tmp_file false, dictionary_size_limit 1000"
_MARTS_AT_ONCE = 2  # one statement leaves a core idle while it compresses and writes


def is_published(folder: Folder, warehouse: Warehouse) -> bool:
    stale = stale_marts(folder, MartSources.published(folder, warehouse), MartSources.current(warehouse))
    return not stale and warehouse.recall("reported") == size_and_time(folder.marts) and folder.report.exists()


def publish_report(folder: Folder, warehouse: Warehouse, write: Callable[[], None]) -> None:
    write()
    warehouse.remember("reported", size_and_time(folder.marts))


def publish_marts(folder: Folder, warehouse: Warehouse, money_digits: int) -> None:
    last, now = MartSources.published(folder, warehouse), MartSources.current(warehouse)
    stale = stale_marts(folder, last, now)
    if not stale:
        return
    rows = stale_rows(warehouse, last, now) if last and last.definitions == now.definitions else {}
    with replacing_folder(folder.parquet) as parquet, replacing(folder.marts) as database:

        def write(mart: Mart) -> None:
            with warehouse.reader() as own:
                define_money(own, money_digits)
                _write_table(own, mart, rows.get(mart.name))
                _write_parquet(own, mart, rows.get(mart.name), parquet, joined=now.joined)

        if rows:
            copy_marts(folder, database)
        with _attached(warehouse, database), ThreadPoolExecutor(_MARTS_AT_ONCE) as pool:
            list(pool.map(write, stale))
        # A client that opened it for writing could leave a log behind, which would make the next file unopenable.
        database.chmod(0o444)
        folder.marts.with_name(f"{folder.marts.name}.wal").unlink(missing_ok=True)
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


def _write_table(warehouse: Warehouse, mart: Mart, stale: StaleRows | None) -> None:
    table = f"published.{mart.name}"
    with warehouse.transaction():
        if stale:
            for where in stale.conditions:
                warehouse.execute(f"delete from {table} where {where}")
                warehouse.execute(f"insert into {table} select * from ({mart.query}) where {where}")
            return
        warehouse.execute(f"create or replace table {table} as {mart.query}")
        comments = [f"comment on table {table} is {literal(mart.description)}"] + [
            f"comment on column {table}.{identifier(column)} is {literal(mart.describe(column))}"
            for column in warehouse.connection.table(table).columns
        ]
        warehouse.execute(";".join(comments))


def _write_parquet(warehouse: Warehouse, mart: Mart, stale: StaleRows | None, draft: Path, *, joined: bool) -> None:
    whole = draft / f"{mart.name}.parquet"
    if stale and not stale.parts and whole.exists():
        return
    whole.unlink(missing_ok=True)
    parts = _write_parts(warehouse, mart, stale, draft / PARTS_FOLDER / mart.name) if mart.name in PARTED else None
    if parts and not joined:
        return
    # Parts that two versions of DuckDB wrote may not join.
    if not (parts and join_parquet(parts, whole)):
        warehouse.execute(f"copy published.{mart.name} to {literal(whole)} ({_PARQUET})")


def _write_parts(warehouse: Warehouse, mart: Mart, stale: StaleRows | None, folder: Path) -> list[Path]:
    """Returns all of the mart's parts, written now or before."""
    table = f"published.{mart.name}"
    if not stale:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
    for part in stale.parts if stale else all_parts(warehouse, mart, table):
        path = folder / f"{part.name}.parquet"
        path.unlink(missing_ok=True)
        # Without `try`, DuckDB declares a column to be required in the parts where it has no NULL.
        rows = f"select try(columns(*)) from {table} where {part.where}"
        if not warehouse.value(f"copy ({rows}) to {literal(path)} ({_PARQUET})") and part != EMPTY_PART:
            path.unlink()
    return sorted(folder.glob("*.parquet"))
