"""Shards and files on a Dask cluster. Only paths go through the scheduler; the data goes through a shared folder."""

import pickle
import shutil
import tempfile
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import feather

from cbl_assets.compute.job import Job, Tables
from cbl_assets.compute.shards import in_threads
from cbl_assets.core.errors import CblError, UsageError
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import fingerprint
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.readings.shard_inputs import read_inputs

_CONNECT_SECONDS = 5
_NO_WORKER_SECONDS = 30

FolderWork = Callable[[Path, Path], None]  # from a folder of inputs to one of results


def work_on_folder(work_path: str, inputs_path: str) -> str:
    """Runs on a worker. Each attempt writes to a folder of its own, so a killed one leaves no half result."""
    if not Path(work_path).exists():
        raise CblError(f"A Dask worker cannot see {work_path}. Set compute.shared_folder to a folder that all share.")
    results = tempfile.mkdtemp(prefix="result-", dir=inputs_path)
    _load_work(work_path)(Path(inputs_path), Path(results))
    return results


def _run_job(job: Job, inputs: Path, results: Path) -> None:
    tables = _read_tables(inputs)
    _write_tables(job.run(tables.pop("meters"), tables), results)


@lru_cache(maxsize=2)
def _load_work(path: str) -> FolderWork:
    work: FolderWork = pickle.loads(Path(path).read_bytes())
    return work


def _read_tables(folder: Path) -> Tables:
    return {path.stem: feather.read_table(path) for path in sorted(folder.glob("*.arrow"))}


def _write_tables(tables: Tables, folder: Path) -> None:
    """As they are in memory. Encoding them as Parquet costs more than day matching itself."""
    for name, rows in tables.items():
        feather.write_feather(rows, folder / f"{name}.arrow", compression="uncompressed")


@dataclass(frozen=True)
class DaskCluster:
    client: Any
    warehouse: Warehouse
    folder: Path

    def run(self, job: Job, shards: list[pa.Table]) -> Iterator[Tables]:
        inputs = in_threads(self.warehouse, lambda reader, meters: _export(reader, job, meters, self.folder), shards)
        return map(_read_tables, self.work_on(partial(_run_job, job), inputs))

    def work_on(self, work: FolderWork, inputs: Iterable[Path]) -> Iterator[Path]:
        """The folders of results, in order. Each is deleted, with its inputs, when the next is asked for.

        Dask gives the work of a worker that dies to another.
        """
        work_path = self.folder / f"{uuid.uuid4().hex}.pickle"
        work_path.write_bytes(pickle.dumps(work))
        ahead = 2 * max(sum(self.client.nthreads().values()), 1)
        submitted = (self.client.submit(work_on_folder, str(work_path), str(folder)) for folder in inputs)
        running = deque(islice(submitted, ahead))
        while running:
            running.extend(islice(submitted, 1))
            results = self._wait_for(running.popleft())
            yield results
            shutil.rmtree(results.parent, ignore_errors=True)

    def _wait_for(self, future: Any) -> Path:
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
            return Path(future.result())
        except KilledWorker:
            raise CblError(
                "Dask workers keep dying on one shard or file. Lower compute.memory_gb to cut smaller ones."
            ) from None


def _export(reader: Warehouse, job: Job, meters: pa.Table, parent: Path) -> Path:
    folder = Path(tempfile.mkdtemp(prefix="shard-", dir=parent))
    _write_tables(read_inputs(reader, job.frame, meters, job.extra_queries) | {"meters": meters}, folder)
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
