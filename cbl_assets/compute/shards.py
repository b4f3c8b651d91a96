"""Cutting the meters into shards that fit the memory limit, and working on them side by side."""

import ctypes
import os
import platform
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from queue import SimpleQueue
from typing import TypeVar

import numpy as np
import pyarrow as pa

from cbl_assets.core.settings import ComputeSettings
from cbl_assets.core.side_process import SideProcess, side_process
from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import limit_memory

Item = TypeVar("Item")
Result = TypeVar("Result")

# Of compute.memory_gb. DuckDB gets its own share, and the rest is left for the libraries' code.
_SHARD_SHARE = 0.3
_DUCKDB_SHARE = 0.3
# A reading is held about this many times over while a method works on it.
_BYTES_PER_READING = 6 * 8
_MOST_METERS = 50_000
# Larger shards are no quicker: their arrays no longer fit under the 32 MB up to which glibc reuses memory.
_QUICK_READINGS, _QUICK_METERS = 4_000_000, 2048


def threads() -> int:
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8)


def _reuse_freed_memory() -> None:
    """glibc hands each shard's arrays back to the system, and taking them again costs more than filling them."""
    trim_threshold, mmap_threshold, top_pad = -1, -3, -2
    if platform.libc_ver()[0] == "glibc":
        for option, megabytes in ((mmap_threshold, 32), (trim_threshold, 128), (top_pad, 64)):
            ctypes.CDLL(None).mallopt(option, megabytes * 2**20)


def apply_limits(warehouse: Warehouse, compute: ComputeSettings) -> None:
    _reuse_freed_memory()
    limit_memory(warehouse.connection, max(int(compute.memory_gb * _DUCKDB_SHARE * 1024), 256))


def shard_size(compute: ComputeSettings, readings_per_meter: int) -> int:
    readings_per_meter = max(readings_per_meter, 1)
    fitting = compute.memory_gb * 2**30 * _SHARD_SHARE / threads() / _BYTES_PER_READING // readings_per_meter
    quick = np.clip(_QUICK_READINGS // readings_per_meter, _QUICK_METERS, _MOST_METERS)
    return compute.shard_meters or max(int(min(fitting, quick)), 1)


def split(meters: pa.Table, size: int) -> list[pa.Table]:
    """Consecutive shards of about `size` meters. Meters of one unit_key, if there is such a column, stay together."""
    bounds = np.arange(0, meters.num_rows, size)
    if "unit_key" in meters.column_names and meters.num_rows:
        units = to_numpy(meters["unit_key"])
        bounds = np.unique(np.searchsorted(units, units[bounds]))
    return [
        meters.slice(start, end - start) for start, end in zip(bounds, [*bounds[1:], meters.num_rows], strict=False)
    ]


def side_by_side(
    work: Callable[[Item], Result], items: Iterable[Item], workers: int | None = None, ahead: int = 3
) -> Iterator[Result]:
    """Results in order, from threads. Each works `ahead` items ahead, to stay busy while the caller stores a result."""
    workers = workers or threads()
    with ThreadPoolExecutor(workers) as pool:
        running: deque[Future[Result]] = deque()
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > workers * ahead:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()


def in_processes(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `side_by_side`, for work that is mostly Python, which threads do not speed up. It must pickle."""
    idle: SimpleQueue[SideProcess] = SimpleQueue()

    def run(item: Item) -> Result:
        process = idle.get()
        try:
            return process.call(work, item)
        finally:
            idle.put(process)

    with ExitStack() as stack:
        for _ in range(threads()):
            idle.put(stack.enter_context(side_process()))
        yield from side_by_side(run, items)


def in_threads(
    warehouse: Warehouse, work: Callable[[Warehouse, Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    """As `side_by_side`. Each call reads committed data through its own connection."""

    def run(item: Item) -> Result:
        with warehouse.reader() as reader:
            return work(reader, item)

    return side_by_side(run, items)
