"""Publishing: new files are built beside the old ones and renamed into place, so readers never see half a run.

Only marts whose sources have changed are built again; the rest are carried over with the file.
"""

import hashlib
import json
import shutil
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import duckdb

from cbl_assets.core.atomic import discard, draft_of, put_in_place
from cbl_assets.core.folder import Folder, bundled
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import identifier, literal
from cbl_assets.warehouse.marts import Mart, marts

# So that DuckDB 1.x clients, which most BI tools embed, can open the file.
_STORAGE_VERSION = "v1.0.0"
_MARTS_AT_ONCE = 2  # one statement leaves a core idle while it compresses and writes


def _parquet(folder: Folder, mart: Mart) -> Path:
    return folder.published / "parquet" / f"{mart.name}.parquet"


def _editions(warehouse: Warehouse) -> dict[str, str]:
    """For each mart, a hash that changes with its sources or its definition."""
    revisions = warehouse.recall("revisions") or {}
    settings = warehouse.recall("settings") or {}
    common = [settings.get(key) for key in ("timezone", "interval_minutes", "currency")] + [
        (bundled("sql") / "marts" / "columns.toml").read_text("utf-8")
    ]
    return {
        mart.name: hashlib.sha256(
            json.dumps([common, mart.query, *map(revisions.get, mart.assets)]).encode()
        ).hexdigest()
        for mart in marts()
    }


def _size_and_time(path: Path) -> list[int] | None:
    return [path.stat().st_size, path.stat().st_mtime_ns] if path.exists() else None


def stale_marts(folder: Folder, warehouse: Warehouse) -> list[Mart]:
    """All of them, if the published file is not the one that this warehouse last wrote."""
    last = warehouse.recall("published")
    if not last or last["file"] != _size_and_time(folder.marts):
        return list(marts())
    editions = _editions(warehouse)
    return [
        mart
        for mart in marts()
        if last["editions"].get(mart.name) != editions[mart.name] or not _parquet(folder, mart).exists()
    ]


def is_published(folder: Folder, warehouse: Warehouse) -> bool:
    return (
        not stale_marts(folder, warehouse)
        and warehouse.recall("reported") == _size_and_time(folder.marts)
        and folder.report.exists()
    )


def publish_report(folder: Folder, warehouse: Warehouse, write: Callable[[], None]) -> None:
    write()
    warehouse.remember("reported", _size_and_time(folder.marts))


def publish_marts(folder: Folder, warehouse: Warehouse, money_digits: int) -> None:
    stale, editions = stale_marts(folder, warehouse), _editions(warehouse)
    if not stale:
        return
    drafts = {path: draft_of(path) for path in (*(_parquet(folder, mart) for mart in stale), folder.marts)}
    try:
        if len(stale) < len(marts()):
            shutil.copyfile(folder.marts, drafts[folder.marts])
        _build(warehouse, drafts[folder.marts], {mart: drafts[_parquet(folder, mart)] for mart in stale}, money_digits)
        # A client that opened it for writing could leave a log behind, which would make the next file unopenable.
        drafts[folder.marts].chmod(0o444)
        folder.marts.with_name(f"{folder.marts.name}.wal").unlink(missing_ok=True)
        for path, draft in drafts.items():
            put_in_place(draft, path)
    finally:
        for draft in drafts.values():
            discard(draft)
    warehouse.remember("published", {"file": _size_and_time(folder.marts), "editions": editions})


def _build(warehouse: Warehouse, database: Path, parquet_files: dict[Mart, Path], money_digits: int) -> None:
    def write(mart: Mart) -> None:
        with warehouse.reader() as own:
            own.execute(f"create temp macro money(amount) as amount::decimal(18, {money_digits})")
            _write(own, mart, parquet_files[mart])

    warehouse.execute(f"attach {literal(database)} as published (storage_version '{_STORAGE_VERSION}')")
    try:
        # Dropped first, so that the new tables can take their place in the file.
        warehouse.execute(";".join(f"drop table if exists published.{mart.name}" for mart in parquet_files))
        warehouse.execute("checkpoint published")
        with ThreadPoolExecutor(_MARTS_AT_ONCE) as pool:
            list(pool.map(write, parquet_files))
        warehouse.execute("checkpoint published")
    finally:
        with suppress(duckdb.Error):  # after a failure, which is the error to report
            warehouse.execute("detach published")


def _write(warehouse: Warehouse, mart: Mart, parquet: Path) -> None:
    table = f"published.{mart.name}"
    warehouse.execute(f"create table {table} as {mart.query}")
    comments = [f"comment on table {table} is {literal(mart.description)}"] + [
        f"comment on column {table}.{identifier(column)} is {literal(mart.describe(column))}"
        for column in warehouse.connection.table(table).columns
    ]
    with warehouse.transaction():
        warehouse.execute(";".join(comments))
    warehouse.execute(
        f"copy {table} to {literal(parquet)} (format parquet, use_tmp_file false, dictionary_size_limit 1000)"
    )
