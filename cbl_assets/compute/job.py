"""The work that a shard runner does on every shard."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pyarrow as pa

from cbl_assets.warehouse.readings.panels import Frame, Shard, build_shard

Tables = dict[str, pa.Table]


@dataclass(frozen=True, eq=False)
class Job:
    """Work on shards' Panels. It must pickle, and its results must not depend on how the meters are cut."""

    frame: Frame
    work: Callable[[Shard], Tables]
    extra_queries: Mapping[str, str] = field(default_factory=dict)  # from `warehouse`; each ends in its conditions
    extra_readings: int = 0  # values held per meter besides the Panel

    def run(self, meters: pa.Table, tables: Tables) -> Tables:
        return self.work(build_shard(self.frame, meters, tables))
