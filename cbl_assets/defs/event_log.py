"""Dagster's SQLite event log, with its connections kept open.

The stock class builds an engine, reflects a table and syncs the disk for every event, which makes a year of daily
partitions take a minute. The files are the same, so the webserver and the daemon read them with the stock class.
It overrides private methods, so only `cbl run` uses it, and only while it `fits` the installed Dagster.
"""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from inspect import signature
from typing import Any

import sqlalchemy
from dagster._core.storage.event_log.sqlite.sqlite_event_log import SqliteEventLogStorage

_BUSY_SECONDS = 60


class PooledEventLog(SqliteEventLogStorage):
    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines: dict[str, sqlalchemy.Engine] = {}
        self._connecting = threading.RLock()
        self._has_index_columns: bool | None = None
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Mapping[str, Any]) -> "PooledEventLog":
        return cls(inst_data=inst_data, **config_value)

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sqlalchemy.Connection]:
        with self._connecting:
            if shard not in self._engines:
                engine = sqlalchemy.create_engine(
                    self.conn_string_for_shard(shard), connect_args={"timeout": _BUSY_SECONDS}
                )
                sqlalchemy.event.listen(engine, "connect", _relax_syncing)
                self._initdb(engine)
                self._engines[shard] = engine
            with self._engines[shard].begin() as connection:
                yield connection

    def _has_asset_key_index_cols_on_connection(self, conn: sqlalchemy.Connection) -> bool:
        if self._has_index_columns is None:
            self._has_index_columns = super()._has_asset_key_index_cols_on_connection(conn)
        return self._has_index_columns

    def dispose(self) -> None:
        super().dispose()
        for engine in self._engines.values():
            engine.dispose()


def fits() -> bool:
    """Whether the stock class still has the methods that this one replaces and calls, with the same parameters."""
    expected = {
        "__init__": ["self", "base_dir", "inst_data"],
        "_connect": ["self", "shard"],
        "_initdb": ["self", "engine", "for_index_shard"],
        "_has_asset_key_index_cols_on_connection": ["self", "conn"],
        "conn_string_for_shard": ["self", "shard_name"],
    }
    return all(
        hasattr(SqliteEventLogStorage, name)
        and list(signature(getattr(SqliteEventLogStorage, name)).parameters) == names
        for name, names in expected.items()
    )


def _relax_syncing(connection: Any, _: Any) -> None:
    """A power cut can lose the last events, but cannot damage the file. No payment depends on them."""
    connection.execute("pragma synchronous = normal")
    connection.execute("pragma journal_mode = wal")
