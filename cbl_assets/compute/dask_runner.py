"""Shards on a Dask cluster. Only paths go through the scheduler; the data goes through Parquet in a shared folder."""

import pickle
import shutil
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from cbl_assets.compute.job import Job, Tables
from cbl_assets.compute.shards import in_threads
from cbl_assets.core.errors import CblError, UsageError
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import fingerprint
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.readings.shard_inputs import export_inputs

_CONNECT_SECONDS = 5
_NO_WORKER_SECONDS = 30


def work_on_shard(job_path: str, shard_path: str) -> str:
    """Runs on a worker. Each attempt writes to a folder of its own, so a killed one leaves no half result."""
    if not Path(job_path).exists():
        raise CblError(f"A Dask worker cannot see {job_path}. Set compute.shared_folder to a folder that all share.")
    tables = _read_tables(Path(shard_path))
    results = _load_job(job_path).run(tables.pop("meters"), tables)
    folder = Path(tempfile.mkdtemp(prefix="result-", dir=shard_path))
    for name, rows in results.items():
        pq.write_table(rows, folder / f"{name}.parquet")
    return str(folder)


@lru_cache(maxsize=2)
def _load_job(path: str) -> Job:
    job: Job = pickle.loads(Path(path).read_bytes())
    return job


def _read_tables(folder: Path) -> Tables:
    return {path.stem: pq.ParquetFile(path).read() for path in sorted(folder.glob("*.parquet"))}


@dataclass(frozen=True)
class DaskCluster:
    client: Any
    warehouse: Warehouse
    folder: Path

    def run(self, job: Job, shards: list[pa.Table]) -> Iterator[Tables]:
        """Results in order. Dask gives the shard of a worker that dies to another."""
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        (folder / "job.pickle").write_bytes(pickle.dumps(job))
        ahead = 2 * max(sum(self.client.nthreads().values()), 1)
        running: deque[Any] = deque()
        for shard in in_threads(self.warehouse, lambda reader, meters: _export(reader, job, meters, folder), shards):
            running.append(self.client.submit(work_on_shard, str(folder / "job.pickle"), str(shard)))
            if len(running) > ahead:
                yield self._collect(running.popleft())
        while running:
            yield self._collect(running.popleft())
        shutil.rmtree(folder, ignore_errors=True)

    def _collect(self, future: Any) -> Tables:
        from distributed import KilledWorker, wait

        last_seen = time.monotonic()
        try:
            while not future.done():
                try:
                    with self.client.as_current():
                        wait([future], timeout=1)
                except TimeoutError:
                    if self.client.nthreads():
                        last_seen = time.monotonic()
                    elif time.monotonic() - last_seen > _NO_WORKER_SECONDS:
                        raise CblError("The Dask cluster has no workers. Start some, or empty compute.dask.") from None
            result = Path(future.result())
        except KilledWorker:
            raise CblError(
                "Dask workers keep dying on one shard. Lower compute.memory_gb to cut smaller ones."
            ) from None
        tables = _read_tables(result)
        shutil.rmtree(result.parent, ignore_errors=True)
        return tables


def _export(reader: Warehouse, job: Job, meters: pa.Table, parent: Path) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="shard-", dir=parent))
    pq.write_table(meters, folder / "meters.parquet")
    export_inputs(reader, job.frame, meters, job.extra_queries, folder)
    return folder


@contextmanager
def open_cluster(programme: Programme, warehouse: Warehouse) -> Iterator[DaskCluster]:
    compute, root = programme.settings.compute, programme.folder.root
    try:
        from distributed import Client
    except ImportError:
        raise UsageError(
            "compute.dask is set, but Dask is not installed. Install the extra cbl-assets[dask]."
        ) from None
    try:
        client = Client(compute.dask, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CblError(
            f"The Dask scheduler at {compute.dask} cannot be reached ({error}). Start it, or empty compute.dask."
        ) from None
    # One name per programme, so that the next run clears what a killed one left.
    folder = (
        root / compute.shared_folder if compute.shared_folder else programme.folder.scratch
    ) / f"cbl-{fingerprint(str(root))}"
    with client:
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        try:
            yield DaskCluster(client, warehouse, folder)
        finally:
            shutil.rmtree(folder, ignore_errors=True)
