"""The warehouse's format version, its migrations and its views."""

import hashlib
from itertools import groupby
from pathlib import Path

import duckdb

from cbl_assets.core.errors import CblError
from cbl_assets.core.folder import bundled


def migrations() -> list[list[Path]]:
    """The files that make each format, in order. Their names begin with its number."""
    files = sorted((bundled("sql") / "migrations").glob("*.sql"))
    return [list(same) for _, same in groupby(files, lambda path: path.name.partition("_")[0])]


def format_version(connection: duckdb.DuckDBPyConnection) -> int:
    """The format of an open warehouse; 0 for an empty file. A newer one than this release knows is refused."""
    if not connection.execute("from duckdb_tables() where table_name = 'schema_version'").fetchall():
        return 0
    version = int(connection.execute("select max(version) from schema_version").fetchall()[0][0])
    if version > len(migrations()):
        raise CblError(
            f"The warehouse has format {version}, from a newer cbl; this one knows formats up to {len(migrations())}. "
            "Nothing was changed. Upgrade cbl."
        )
    return version


def is_current(connection: duckdb.DuckDBPyConnection) -> bool:
    if format_version(connection) < len(migrations()):
        return False
    return connection.execute("select value from state where name = 'views'").fetchall() == [(_views_hash(),)]


def upgrade(connection: duckdb.DuckDBPyConnection, formats: list[list[Path]]) -> None:
    """Apply the migrations not yet applied and renew the views, all or nothing."""
    version = format_version(connection)
    connection.begin()
    try:
        migrate(connection, formats)
        for name, query in views().items():
            connection.execute(f"create or replace view {name} as {query}")
        connection.execute(f"insert or replace into state values ('views', '{_views_hash()}')")
    except duckdb.Error as error:
        connection.rollback()
        raise CblError(f"The warehouse could not be upgraded and is still in format {version}: {error}") from error
    connection.commit()


def migrate(connection: duckdb.DuckDBPyConnection, formats: list[list[Path]]) -> None:
    """The tables of the last of those formats, without the views."""
    version = format_version(connection)
    connection.execute("create table if not exists schema_version (version integer, applied_at timestamptz)")
    for number, scripts in enumerate(formats[version:], version + 1):
        for script in scripts:
            connection.execute(script.read_text("utf-8"))
        connection.execute(f"insert into schema_version values ({number}, now())")


def views() -> dict[str, str]:
    return {path.stem: path.read_text("utf-8") for path in sorted((bundled("sql") / "staging").glob("*.sql"))}


def _views_hash() -> str:
    return hashlib.sha256("".join(views().values()).encode()).hexdigest()
