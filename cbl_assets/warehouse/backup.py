"""Backups: one DuckDB file that holds the whole warehouse. The ledger cannot be rebuilt from the feeds."""

import logging
import shutil
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from cbl_assets.core.atomic import replacing
from cbl_assets.core.errors import CblError, UsageError
from cbl_assets.core.folder import Folder
from cbl_assets.warehouse import schema
from cbl_assets.warehouse.database import Warehouse, locked, open_warehouse, require_warehouse
from cbl_assets.warehouse.engine import connect, identifier, literal
from cbl_assets.warehouse.payments.billing import update_journal
from cbl_assets.warehouse.payments.export_journal import expect_journal

log = logging.getLogger(__name__)


def timestamp() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}"


def back_up(folder: Folder, out: Path) -> int:
    """Returns the number of ledger entries in the copy."""
    require_warehouse(folder)
    if out.exists():
        raise UsageError(f"{out} exists. Choose another name.")
    with open_warehouse(folder) as warehouse, replacing(out) as draft:
        try:
            update_journal(folder, warehouse)
        except CblError as error:
            log.warning("%s", error)
        warehouse.execute("checkpoint")
        shutil.copyfile(folder.database, draft)
        return _inspect(draft)[1]


def restore(folder: Folder, backup: Path, *, replace: bool) -> Path | None:
    """Put a backup in place. A warehouse that is there is kept under another name, which is returned."""
    version, entries = _inspect(backup)
    if replace and folder.database.exists():
        # One from release 1.0 has batches that no journal knows yet. One that is damaged has nothing to tell.
        with suppress(CblError, duckdb.Error), open_warehouse(folder) as warehouse:
            update_journal(folder, warehouse)
    with locked(folder):
        if folder.database.exists() and not replace:
            raise UsageError(
                f"{folder.database} exists. To go back to the backup, with its {entries:,} ledger entries, add "
                "--replace."
            )
        kept = _free_name(folder) if folder.database.exists() else None
        with replacing(folder.database) as draft:
            _copy_rows(backup, draft, version)
            if kept:
                kept.hardlink_to(folder.database)
            # The old file's log must not be replayed onto the backup.
            wal = folder.database.with_name(f"{folder.database.name}.wal")
            if kept and wal.exists():
                wal.replace(kept.with_name(f"{kept.name}.wal"))
            wal.unlink(missing_ok=True)
    return kept


def _free_name(folder: Folder) -> Path:
    stem = f"replaced-{timestamp()}"
    taken = len(list(folder.warehouse.glob(f"{stem}*.duckdb")))
    return folder.warehouse / (f"{stem}-{taken + 1}.duckdb" if taken else f"{stem}.duckdb")


def _attach(connection: duckdb.DuckDBPyConnection, backup: Path) -> dict[str, list[str]]:
    """Its tables and their columns. The file is not trusted: it is off the search path, and can reach no other file."""
    connection.execute("set autoload_known_extensions = false")
    connection.execute(f"attach {literal(backup.resolve())} as backup (type duckdb, read_only)")
    connection.execute("set enable_external_access = false")
    return _tables(connection, "'backup'")


def _tables(connection: duckdb.DuckDBPyConnection, database: str) -> dict[str, list[str]]:
    rows = connection.execute(
        f"""select table_name, list(column_name order by column_index)
        from duckdb_columns() semi join duckdb_tables() using (database_name, schema_name, table_name)
        where database_name = {database} and schema_name = 'main' group by table_name order by table_name"""
    )
    return dict(rows.fetchall())


def _inspect(backup: Path) -> tuple[int, int]:
    """Its format and its number of ledger entries. Also proves that it is a warehouse that this release can open."""
    try:
        with connect() as connection:
            if not {"schema_version", "ledger"} <= _attach(connection, backup).keys():
                raise UsageError(f"{backup} is not a cbl backup.")
            connection.execute(
                "create table schema_version as select version::int as version from backup.schema_version"
            )
            return schema.format_version(connection), Warehouse(connection).value("select count(*) from backup.ledger")
    except duckdb.Error as error:
        raise UsageError(f"{backup} cannot be read as a backup: {error}") from None


def _copy_rows(backup: Path, draft: Path, version: int) -> None:
    """Only rows are taken, into tables made by cbl's own migrations: none of the file's views, macros or triggers."""
    with connect(draft) as connection:
        schema.migrate(connection, schema.migrations()[:version])
        try:
            stored = _attach(connection, backup)
            connection.begin()
            for table, columns in _tables(connection, "current_database()").items():
                if not set(columns) <= set(stored.get(table, ())):
                    raise UsageError(f"{backup} is not a whole backup: its table {table} is missing or altered.")
                names = ", ".join(map(identifier, columns))
                connection.execute(f"delete from {table}; insert into {table} select {names} from backup.main.{table}")
            connection.execute("delete from state where name in ('views', 'published')")
            connection.commit()
        except duckdb.Error as error:
            raise UsageError(f"{backup} could not be restored, and nothing was changed: {error}") from None
        expect_journal(Warehouse(connection))
        connection.execute("checkpoint")
