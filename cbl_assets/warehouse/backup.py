"""Backups: one DuckDB file that holds the whole warehouse. The ledger cannot be rebuilt from the feeds."""

import shutil
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from cbl_assets.core.atomic import replacing
from cbl_assets.core.errors import UsageError
from cbl_assets.core.folder import Folder
from cbl_assets.warehouse import schema
from cbl_assets.warehouse.database import locked, open_warehouse, require_warehouse
from cbl_assets.warehouse.engine import connect


def timestamp() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}"


def back_up(folder: Folder, out: Path) -> int:
    """Returns the number of ledger entries in the copy."""
    require_warehouse(folder)
    if out.exists():
        raise UsageError(f"{out} exists. Choose another name.")
    with open_warehouse(folder) as warehouse, replacing(out) as draft:
        warehouse.execute("checkpoint")
        shutil.copyfile(folder.database, draft)
        return _ledger_entries(draft)


def restore(folder: Folder, backup: Path, *, replace: bool) -> Path | None:
    """Put a backup in place. A warehouse that is there is kept under another name, which is returned."""
    entries = _ledger_entries(backup)
    with locked(folder):
        if folder.database.exists() and not replace:
            raise UsageError(
                f"{folder.database} exists. To go back to the backup, with its {entries:,} ledger entries, add "
                "--replace."
            )
        kept = folder.database.with_name(f"replaced-{timestamp()}.duckdb") if folder.database.exists() else None
        with replacing(folder.database) as draft:
            shutil.copyfile(backup, draft)
            if kept:
                kept.hardlink_to(folder.database)
            # The old file's log must not be replayed onto the backup.
            log = folder.database.with_name(f"{folder.database.name}.wal")
            if kept and log.exists():
                log.replace(kept.with_name(f"{kept.name}.wal"))
            log.unlink(missing_ok=True)
    return kept


def _ledger_entries(path: Path) -> int:
    """Also proves that the file is a warehouse that this release can open."""
    try:
        with connect(path, read_only=True) as connection:
            if schema.format_version(connection):
                return int(connection.execute("select count(*) from ledger").fetchall()[0][0])
    except duckdb.Error as error:
        raise UsageError(f"{path} cannot be read as a backup: {error}") from None
    raise UsageError(f"{path} is not a cbl backup.")
