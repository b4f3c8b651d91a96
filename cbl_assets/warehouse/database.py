"""The private DuckDB file: one writer at a time, behind a lock that the system frees if the process dies."""

import json
import logging
import shutil
import threading
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import duckdb
from filelock import FileLock, Timeout

from cbl_assets.core.atomic import replacing
from cbl_assets.core.errors import CblError
from cbl_assets.core.folder import Folder
from cbl_assets.warehouse import schema
from cbl_assets.warehouse.engine import connect, literal

if TYPE_CHECKING:
    import pyarrow as pa

    from cbl_assets.core.arrays import Ints

log = logging.getLogger(__name__)

# DuckDB grows a batch by doubling and copying, which for lists is far cheaper while they are small.
_ARROW_BATCH_ROWS = 8192


class WarehouseBusyError(CblError):
    """Another process has the lock, and the caller would not wait."""


class _Loan:
    """An Arrow table that can be taken back. A transaction keeps whatever was registered in it until it ends."""

    def __init__(self, table: "pa.Table") -> None:
        self.table = table

    def __arrow_c_schema__(self) -> object:
        return self.table.schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.table.__arrow_c_stream__(requested_schema)


class Warehouse:
    """Queries on one connection. Keyword arguments are `$name` parameters, or tables if they are Arrow tables."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection

    @contextmanager
    def _bound(self, arguments: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        loans = {name: _Loan(value) for name, value in arguments.items() if hasattr(value, "__arrow_c_stream__")}
        for name, loan in loans.items():
            self.connection.register(name, loan)
        try:
            yield {name: value for name, value in arguments.items() if name not in loans}
        finally:
            for name, loan in loans.items():
                del loan.table
                with suppress(duckdb.Error):  # an aborted transaction refuses this, and its own error matters more
                    self.connection.unregister(name)

    def rows(self, query: str, /, **arguments: Any) -> list[tuple[Any, ...]]:
        with self._bound(arguments) as parameters:
            return self.connection.execute(query, parameters).fetchall()

    def execute(self, statement: str, /, **arguments: Any) -> None:
        self.rows(statement, **arguments)

    def records(self, query: str, /, **arguments: Any) -> list[dict[str, Any]]:
        with self._bound(arguments) as parameters:
            result = self.connection.execute(query, parameters)
            names = [column[0] for column in result.description]
            return [dict(zip(names, row, strict=True)) for row in result.fetchall()]

    def column(self, query: str, /, **arguments: Any) -> list[Any]:
        return [row[0] for row in self.rows(query, **arguments)]

    def value(self, query: str, /, **arguments: Any) -> Any:
        """The first value of the first row; None without rows."""
        return next(iter(self.column(query, **arguments)), None)

    def arrow(self, query: str, /, **arguments: Any) -> "pa.Table":
        with self._bound(arguments) as parameters:
            return self.connection.sql(query, params=parameters or None).to_arrow_table(_ARROW_BATCH_ROWS)

    def checksum(self, table: str, where: str, /, **arguments: Any) -> Any:
        """Of some rows, in any order, and without the last digits of floats, which depend on the size of a shard."""
        stored = self.connection.table(table)
        rounded = {"DOUBLE": "round({}, 9)", "DOUBLE[]": "[round(value, 9) for value in {}]"}
        columns = (
            rounded.get(str(kind), "{}").format(name) for name, kind in zip(stored.columns, stored.types, strict=True)
        )
        return self.value(f"select sum(hash({', '.join(columns)})) from {table} where {where}", **arguments)

    def append(self, table: str, rows: "pa.Table", /, **constants: Any) -> None:
        """Insert rows by column name, with some columns the same in all of them."""
        extra = "".join(f", ${name} as {name}" for name in constants)
        if rows.num_rows:
            self.execute(f"insert into {table} by name select *{extra} from new_rows", new_rows=rows, **constants)

    def insert(self, table: str, /, **row: Any) -> None:
        self.execute(f"insert into {table} ({', '.join(row)}) values ({', '.join(f'${name}' for name in row)})", **row)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.connection.begin()
        try:
            yield
        except BaseException:
            with suppress(duckdb.Error):
                self.connection.rollback()
            raise
        self.connection.commit()

    @contextmanager
    def reader(self) -> Iterator["Warehouse"]:
        """A connection for another thread. It sees only what has been committed."""
        with self.connection.cursor() as cursor:
            yield Warehouse(cursor)

    def recall(self, name: str) -> Any:
        stored = self.value(f"select value from state where name = {literal(name)}")
        return None if stored is None else json.loads(stored)

    def remember(self, name: str, value: Any) -> None:
        self.execute(f"insert or replace into state values ({literal(name)}, {literal(json.dumps(value))})")

    def mark_changed(self, asset: str, event_ids: Collection[str] = (), keys: "Ints | None" = None) -> None:
        """Note that the marts built on an asset's tables must be published again, for which events and meters."""
        self.remember("revisions", (self.recall("revisions") or {}) | {asset: uuid.uuid4().hex})
        if event_ids:
            self.execute(
                """insert into unpublished_changes
                from (select unnest($ids::varchar[])), (select unnest($keys::integer[]))""",
                ids=list(event_ids),
                keys=[None] if keys is None else keys.tolist(),
            )


_open: dict[tuple[Folder, int], Warehouse] = {}


@contextmanager
def locked(folder: Folder, *, wait: bool = True) -> Iterator[None]:
    folder.warehouse.mkdir(exist_ok=True)
    lock = FileLock(folder.warehouse / "lock")
    try:
        lock.acquire(timeout=0.5)
    except Timeout:
        if not wait:
            raise WarehouseBusyError("Another cbl process is using the warehouse.") from None
        log.warning("Waiting for another cbl process that is using the warehouse.")
        lock.acquire(poll_interval=0.2)
    try:
        yield
    finally:
        lock.release()


@contextmanager
def open_warehouse(folder: Folder, *, read_only: bool = False, wait: bool = True) -> Iterator[Warehouse]:
    """Lock and open the warehouse, in today's format. A thread that has it open already gets the same one."""
    holder = (folder, threading.get_ident())
    if holder in _open:
        yield _open[holder]
        return
    if read_only:
        require_warehouse(folder)
    with locked(folder, wait=wait), _connect(folder, read_only) as connection:
        _open[holder] = Warehouse(connection)
        try:
            yield _open[holder]
        finally:
            del _open[holder]


def require_warehouse(folder: Folder) -> None:
    if not folder.database.exists():
        raise CblError(f"Nothing has been loaded in {folder.root} yet. Run `cbl run` first.")


def _connect_current(path: Path, read_only: bool) -> duckdb.DuckDBPyConnection:
    # A writer would fold a leftover log into the file, and a warehouse from a newer release must stay untouched.
    if not read_only and path.with_name(f"{path.name}.wal").exists():
        with connect(path, read_only=True) as connection:
            schema.format_version(connection)
    with ExitStack() as unless_current:
        connection = unless_current.enter_context(connect(path, read_only=read_only))
        if schema.is_current(connection):
            unless_current.pop_all()
            return connection
    with connect(path) as connection:
        schema.upgrade(connection, schema.migrations())
    return connect(path, read_only=read_only)


def _connect(folder: Folder, read_only: bool) -> duckdb.DuckDBPyConnection:
    if not folder.database.exists():
        with replacing(folder.database) as draft, connect(draft) as connection:
            schema.upgrade(connection, schema.migrations())
    try:
        connection = _connect_current(folder.database, read_only)
    except duckdb.Error as error:
        raise CblError(
            f"{folder.database} cannot be opened. Close any other program that has it open (analysts should use "
            f"published/marts.duckdb), or bring back a backup with `cbl restore`. DuckDB says: {error}"
        ) from error
    if not read_only:
        shutil.rmtree(folder.scratch, ignore_errors=True)
        folder.scratch.mkdir()
    return connection
