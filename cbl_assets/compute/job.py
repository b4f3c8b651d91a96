"""The work that a shard runner does on every shard."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pyarrow as pa

from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.readings.panels import Frame, Shard, among, build_shard, meter_days_query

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
