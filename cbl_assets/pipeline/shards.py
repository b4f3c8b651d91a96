"""Cutting the meters into shards that fit the memory limit, and working on them side by side."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import pyarrow as pa

from cbl_assets.core.settings import ComputeSettings
from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.database import Warehouse

Item = TypeVar("Item")
Result = TypeVar("Result")

# Of compute.memory_gb. DuckDB gets its own share, and the rest is left for the libraries' code.
_SHARD_SHARE = 0.3
_DUCKDB_SHARE = 0.3
# A reading is held about this many times over while a method works on it.
_BYTES_PER_READING = 6 * 8
_MOST_METERS = 50_000


def threads() -> int:
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


def limit_duckdb(warehouse: Warehouse, compute: ComputeSettings) -> None:
    warehouse.execute(f"set memory_limit = '{max(int(compute.memory_gb * _DUCKDB_SHARE * 1024), 256)}MiB'")


def shard_size(compute: ComputeSettings, readings_per_meter: int) -> int:
    budget = compute.memory_gb * 2**30 * _SHARD_SHARE / threads()
    return compute.shard_meters or int(
        np.clip(budget / _BYTES_PER_READING / max(readings_per_meter, 1), 1, _MOST_METERS)
    )


def split(meters: pa.Table, size: int) -> list[pa.Table]:
    """Consecutive shards of about `size` meters. Meters of one unit_key, if there is such a column, stay together."""
    bounds = np.arange(0, meters.num_rows, size)
    if "unit_key" in meters.column_names and meters.num_rows:
        units = to_numpy(meters["unit_key"])
        bounds = np.unique(np.searchsorted(units, units[bounds]))
    # A slice keeps the whole table's buffers, and would carry them to a worker; `take` does not.
    return [
        meters.take(np.arange(start, end)) for start, end in zip(bounds, [*bounds[1:], meters.num_rows], strict=False)
    ]


def in_threads(
    warehouse: Warehouse, work: Callable[[Warehouse, Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    """Results in order, with few waiting at a time. Each call reads committed data through its own connection."""

    def run(item: Item) -> Result:
        with warehouse.reader() as reader:
            return work(reader, item)

    with ThreadPoolExecutor(threads()) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(run, item))
            if len(running) > threads():
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
