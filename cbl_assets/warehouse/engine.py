"""DuckDB connections, all with the same safe defaults."""

from pathlib import Path

import duckdb

from cbl_assets.core.spreadsheet import FORMULA_START

# Nothing is fetched from the network, and no query picks up a Python variable by its name.
_CONFIG = {
    "autoinstall_known_extensions": "false",
    "python_enable_replacements": "false",
}
# What reading or writing a database can raise, as on a full disk.
STORAGE_ERRORS = (duckdb.Error, OSError)


def connect(path: Path | str = ":memory:", *, read_only: bool = False) -> duckdb.DuckDBPyConnection:
    connection = duckdb.connect(str(path), read_only=read_only, config=dict(_CONFIG))
    connection.execute("set enable_progress_bar = false")
    if not read_only:
        # Trying these on every column costs more time than the space they save is worth.
        connection.execute("set disabled_compression_methods = 'alprd,fsst,rle'")
    return connection


def limit_memory(connection: duckdb.DuckDBPyConnection, mebibytes: int) -> None:
    connection.execute(f"set memory_limit = '{mebibytes}MiB'")


def literal(text: object) -> str:
    """A SQL string, for the statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def as_spreadsheet_text(column: str) -> str:
    """A column to select, with an apostrophe before any text that a spreadsheet would take for a formula."""
    return f"if(regexp_matches({column}, {literal(FORMULA_START)}), chr(39) || {column}, {column}) as {column}"
