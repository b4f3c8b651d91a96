"""The programme's Dagster instance, and the runs in it that have died."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg
from dagster._core.instance.ref import InstanceRef

from cbl_assets.alerts.review import report_failure
from cbl_assets.compute.shards import apply_limits
from cbl_assets.core.atomic import replacing
from cbl_assets.core.folder import Folder, bundled
from cbl_assets.core.programme import Programme
from cbl_assets.warehouse.database import Warehouse, open_warehouse

POOL = "warehouse"
# The process in which a run took the warehouse's lock. Whoever holds the lock now knows that the others are dead.
HOLDER_TAG = "cbl/process"
# On the runs that the planner starts, which do only what is stale. A run from the UI does its partitions anew.
PLANNED_TAG = "cbl/planned"
_UNFINISHED = [
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
    dg.DagsterRunStatus.CANCELING,
]


def prepare_home(folder: Folder) -> None:
    """An operator's own edits to dagster.yaml stay."""
    settings = folder.dagster_home / "dagster.yaml"
    if not settings.exists():
        with replacing(settings) as draft:
            draft.write_bytes(bundled("dagster.yaml").read_bytes())


def open_instance(folder: Folder) -> dg.DagsterInstance:
    """With the quicker event log, unless the operator has set up other storage."""
    prepare_home(folder)
    home, overrides = folder.dagster_home, {}
    if not re.search(r"^\w*storage:", (home / "dagster.yaml").read_text("utf-8"), re.MULTILINE):
        config = {"base_dir": str(home / "history" / "runs")}
        overrides["event_log_storage"] = {
            "module": "cbl_assets.defs.event_log",
            "class": "PooledEventLog",
            "config": config,
        }
    return dg.DagsterInstance.from_ref(InstanceRef.from_dir(str(home), overrides=overrides))


def holder_tags() -> dict[str, str]:
    return {HOLDER_TAG: str(os.getpid())}


@contextmanager
def working(programme: Programme, context: dg.AssetExecutionContext | dg.OpExecutionContext) -> Iterator[Warehouse]:
    """The warehouse, for one step of a run."""
    with open_warehouse(programme.folder) as warehouse:
        apply_limits(warehouse, programme.settings.compute)
        if HOLDER_TAG not in context.run.tags:
            context.instance.add_run_tags(context.run.run_id, holder_tags())
        yield warehouse


def _dead_runs(instance: dg.DagsterInstance, own_run_id: str | None) -> list[dg.DagsterRun]:
    """Call with the lock held. A run from the UI frees the lock between its steps, so its process is asked too."""
    runs = instance.get_runs(dg.RunsFilter(statuses=_UNFINISHED))
    return [
        run
        for run in runs
        if run.run_id != own_run_id
        and HOLDER_TAG in run.tags
        and (PLANNED_TAG in run.tags or not _alive(int(run.tags[HOLDER_TAG])))
    ]


def end_dead_runs(instance: dg.DagsterInstance, warehouse: Warehouse, own_run_id: str | None = None) -> bool:
    """Returns whether there were any."""
    dead = _dead_runs(instance, own_run_id)
    for run in dead:
        report_failure(warehouse, "Its process was killed, or the machine stopped.")
        instance.report_run_failed(run, "The run's process died. The next run carries on from where it stopped.")
    return bool(dead)


def _alive(process_id: int) -> bool:
    try:
        os.kill(process_id, 0)
    except OSError:
        return False
    return process_id != os.getpid()
