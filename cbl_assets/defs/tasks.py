"""A task is the work behind some assets. It runs as their own op, by hand, or as part of the job `catch_up`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import dagster as dg

from cbl_assets.core.programme import Programme
from cbl_assets.warehouse.database import Warehouse

MOST_LISTED = 20


@dataclass(frozen=True)
class Request:
    programme: Programme
    warehouse: Warehouse
    partitions: Sequence[date] = ()  # in order: days, event days, or a month's first day
    force: bool = False  # work them out again even if they are not stale

    @property
    def span(self) -> tuple[date, date]:
        return self.partitions[0], self.partitions[-1]


@dataclass(frozen=True)
class Outcome:
    metadata: Mapping[str, Any] = field(default_factory=dict)  # shown with each of the task's assets
    waiting: Mapping[date, str] = field(default_factory=dict)  # the partitions that are not done, and why


@dataclass(frozen=True)
class Task:
    """Its specs have no prefix, partitions or column schema: `assets` adds those."""

    name: str
    specs: Sequence[dg.AssetSpec]
    work: Callable[[Request], Outcome | None]
    check_specs: Sequence[dg.AssetCheckSpec] = ()
    check: Callable[[Request], Iterable[dg.AssetCheckResult]] = lambda _: ()  # results name their asset and check


def any_partition(name: str) -> dg.AssetDep:
    """For a dependency whose partitions the warehouse keeps track of, such as the days that a baseline reads."""
    return dg.AssetDep(name, partition_mapping=dg.AllPartitionMapping())
