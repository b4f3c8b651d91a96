"""Running a function on every shard: in threads, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import pyarrow as pa

from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.shards import in_threads, shard_size, split
from cbl_assets.warehouse.appender import append_all
from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.panels import Frame, Shard, among, build_shard, meter_days_query

Tables = dict[str, pa.Table]


@dataclass(frozen=True, eq=False)
class Job:
    """Work on shards' Panels. It must pickle, and its results must not depend on how the meters are cut."""

    frame: Frame
    work: Callable[[Shard], Tables]
    extra_queries: Mapping[str, str] = field(default_factory=dict)  # each ends in a `where` clause
    extra_readings: int = 0  # values held per meter besides the Panel

    def queries(self, meters: pa.Table) -> dict[str, str]:
        keys = to_numpy(meters["meter_key"])
        extra = {name: f"{query} and {among(keys)}" for name, query in self.extra_queries.items()}
        return {"days": meter_days_query(self.frame, keys)} | extra

    def run(self, meters: pa.Table, tables: Tables) -> Tables:
        return self.work(build_shard(self.frame, meters, tables))


class Runner(Protocol):
    def __call__(self, job: Job, shards: list[pa.Table]) -> Iterator[Tables]: ...


@dataclass(frozen=True)
class Workshop:
    programme: Programme
    warehouse: Warehouse
    runner: Runner

    def results(self, job: Job, meters: pa.Table) -> Iterator[Tables]:
        readings = job.frame.calendar.in_event.size + job.extra_readings
        return self.runner(job, split(meters, shard_size(self.programme.settings.compute, readings)))

    def store(self, job: Job, meters: pa.Table, **constants: object) -> None:
        """Append each result to the warehouse table of its name."""
        append_all(self.warehouse, self.results(job, meters), **constants)


def _run_here(warehouse: Warehouse, job: Job, shards: list[pa.Table]) -> Iterator[Tables]:
    def run(reader: Warehouse, meters: pa.Table) -> Tables:
        keys = meters.select(["meter_key"])
        return job.run(meters, {name: reader.arrow(query, shard=keys) for name, query in job.queries(meters).items()})

    return in_threads(warehouse, run, shards)


@contextmanager
def open_workshop(programme: Programme, warehouse: Warehouse) -> Iterator[Workshop]:
    if not programme.settings.compute.dask:
        yield Workshop(programme, warehouse, partial(_run_here, warehouse))
        return
    from cbl_assets.pipeline.cluster import open_cluster

    with open_cluster(programme, warehouse) as cluster:
        yield Workshop(programme, warehouse, cluster.run)
