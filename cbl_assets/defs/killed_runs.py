"""Noticing a run that was killed.

A run leaves its id in a file for as long as it holds the warehouse's lock. Whoever takes the lock and finds that file
knows that the run died, on whichever machine and instance it ran, and that it was this programme's.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import dagster as dg

from cbl_assets.alerts.review import report_failure
from cbl_assets.core.atomic import replacing
from cbl_assets.core.folder import Folder
from cbl_assets.defs.internals import free_pool_slots
from cbl_assets.warehouse.database import Warehouse

_KILLED = "Its process was killed, or the machine stopped."
_UNDER_WAY = [
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
    dg.DagsterRunStatus.CANCELING,
]
# Release 1.0 marked its runs with this tag instead.
_OLD_TAG = "cbl/planned"


@contextmanager
def watched_run(
    folder: Folder, warehouse: Warehouse, instance: dg.DagsterInstance, run_id: str, *, whole: bool = False
) -> Iterator[None]:
    """Around a step of a run, or the `whole` of one, with the lock held."""
    end_killed_run(folder, warehouse, instance, run_id)
    with replacing(folder.lock_holder) as draft:
        draft.write_text(run_id)
    try:
        yield
    finally:
        # On a full disk Dagster cannot record the run's end, which is then left to the next run.
        run = instance.get_run_by_id(run_id) if whole else None
        if run is None or run.is_finished:
            folder.lock_holder.unlink(missing_ok=True)


def end_killed_run(
    folder: Folder, warehouse: Warehouse, instance: dg.DagsterInstance, own_run_id: str | None = None
) -> bool:
    """Call with the lock held. Returns whether there was one."""
    if not folder.lock_holder.exists():
        return False
    report_failure(warehouse, _KILLED)
    run = instance.get_run_by_id(folder.lock_holder.read_text())
    # A step that is being retried belongs to a run that lives on.
    if run and run.run_id != own_run_id:
        _end(instance, run)
    folder.lock_holder.unlink()
    return True


def end_runs_left_behind(warehouse: Warehouse, instance: dg.DagsterInstance, *, launched: bool) -> None:
    """On the programme's own instance, with the lock held: the killed runs that left no file.

    Those are release 1.0's, and, before a server starts, the runs `launched` by the last one that died between steps.
    """
    for run in instance.get_runs(dg.RunsFilter(statuses=_UNDER_WAY)):
        if launched or (_OLD_TAG in run.tags and not run.parent_run_id):
            report_failure(warehouse, _KILLED)
            _end(instance, run)


def _end(instance: dg.DagsterInstance, run: dg.DagsterRun) -> None:
    if not run.is_finished:
        instance.report_run_failed(run, "The run's process died. The next run carries on from where it stopped.")
    free_pool_slots(instance, run.run_id)
