"""Running a job on every shard: in threads, or on a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from cbl_assets.compute.dask_runner import open_cluster
from cbl_assets.compute.job import Job, Tables
from cbl_assets.compute.shards import in_threads, shard_size, split
from cbl_assets.core.programme import Programme
from cbl_assets.warehouse.appender import append_all
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.readings.shard_inputs import read_inputs


@dataclass(frozen=True)
class ShardRunner:
    programme: Programme
    warehouse: Warehouse
    run_shards: Callable[[Job, list[pa.Table]], Iterator[Tables]]

    def results(self, job: Job, meters: pa.Table) -> Iterator[Tables]:
        readings = job.frame.calendar.in_event.size + job.extra_readings
        return self.run_shards(job, split(meters, shard_size(self.programme.settings.compute, readings)))

    def store(self, job: Job, meters: pa.Table, **constants: object) -> None:
        """Append each result to the warehouse table of its name."""
        append_all(self.warehouse, self.results(job, meters), **constants)


def _run_in_threads(warehouse: Warehouse, job: Job, shards: list[pa.Table]) -> Iterator[Tables]:
    def run(reader: Warehouse, meters: pa.Table) -> Tables:
        return job.run(meters, read_inputs(reader, job.frame, meters, job.extra_queries))

    return in_threads(warehouse, run, shards)


@contextmanager
def open_runner(programme: Programme, warehouse: Warehouse) -> Iterator[ShardRunner]:
    if not programme.settings.compute.dask:
        yield ShardRunner(programme, warehouse, partial(_run_in_threads, warehouse))
        return
    with open_cluster(programme, warehouse) as cluster:
        yield ShardRunner(programme, warehouse, cluster.run)
