"""The job `catch_up`: one op does every step of the plan under one lock, and reports each asset that it brings about.

It cannot be an asset job, since a run of assets has one kind of partition, and starts no other run, which would go
around the instance's launcher and wait for the pool that this one holds.
"""

import logging
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress

import dagster as dg

from cbl_assets.alerts.delivery import deliver, send_unstored
from cbl_assets.alerts.review import failure_message, forget_failures, report_failure
from cbl_assets.compute.shards import apply_limits
from cbl_assets.core.errors import CblError, describe
from cbl_assets.core.folder import Folder
from cbl_assets.core.programme import Programme
from cbl_assets.defs.internals import give_runs_an_origin, show_as_attempted
from cbl_assets.defs.killed_runs import end_runs_left_behind, watched_run
from cbl_assets.defs.metadata import materialised
from cbl_assets.defs.names import Names
from cbl_assets.defs.partitions import update_partitions
from cbl_assets.defs.stages import STAGES, partitions_of
from cbl_assets.defs.tasks import Outcome, Request, Task
from cbl_assets.defs.working import open_programme
from cbl_assets.marts.next_edition import copying_marts_early
from cbl_assets.pipeline.planner import steps
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import STORAGE_ERRORS

log = logging.getLogger(__name__)

Event = dg.AssetMaterialization | dg.AssetCheckEvaluation
Opener = Callable[[dg.OpExecutionContext], AbstractContextManager[tuple[Programme, Warehouse]]]

# The event log keeps everything; the terminal gets cbl's own words.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def catch_up_job(folder: Folder, names: Names) -> dg.JobDefinition:
    """For an instance to launch."""

    @contextmanager
    def opened(context: dg.OpExecutionContext) -> Iterator[tuple[Programme, Warehouse]]:
        with (
            open_programme(folder) as (programme, warehouse),
            _alerting(programme, warehouse),
            watched_run(folder, warehouse, context.instance, context.run.run_id),
        ):
            yield programme, warehouse

    return _job(names, opened, names.pool)


def catch_up(programme: Programme, warehouse: Warehouse, instance: dg.DagsterInstance, *, study: bool = False) -> None:
    """The job, in this process and on the programme's own instance. A failure is alerted, and raised as a CblError."""
    names, run_id = Names(), str(uuid.uuid4())
    # The lock is held already, so waiting for the pool could mean waiting for a run that waits for the lock.
    job = _job(names, lambda _: nullcontext((programme, warehouse)), pool=None)
    with _alerting(programme, warehouse), watched_run(programme.folder, warehouse, instance, run_id, whole=True):
        apply_limits(warehouse, programme.settings.compute)
        end_runs_left_behind(warehouse, instance, launched=False)
        give_runs_an_origin(instance, job.name)
        config = _QUIET | {"ops": {"run_stale_steps": {"config": {"study": study}}}}
        job.execute_in_process(config, instance=instance, run_id=run_id)


def alert_failure(programme: Programme, warehouse: Warehouse, cause: str) -> None:
    """Even when the warehouse cannot be written to, as on a full disk."""
    try:
        report_failure(warehouse, cause)
    except STORAGE_ERRORS:
        send_unstored(programme, "error", "run_failed", failure_message(cause))
        return
    with suppress(*STORAGE_ERRORS):
        deliver(programme, warehouse)


@contextmanager
def _alerting(programme: Programme, warehouse: Warehouse) -> Iterator[None]:
    try:
        # Still set after a kill, so that the next command comes here and ends the dead run even with nothing to do.
        warehouse.remember("running", True)
        yield
        forget_failures(warehouse)
        warehouse.remember("running", False)
    except Exception as error:
        alert_failure(programme, warehouse, describe(error))
        if isinstance(error, CblError):
            raise
        raise CblError(describe(error)) from error


def _job(names: Names, opened: Opener, pool: str | None) -> dg.JobDefinition:
    study = dg.Field(bool, default_value=False, description="Run the study now, due or not.")

    @dg.op(name=names.of("run_stale_steps"), config_schema={"study": study}, out={}, pool=pool)
    def run_stale_steps(context: dg.OpExecutionContext) -> Iterator[Event]:
        with opened(context) as (programme, warehouse), copying_marts_early(programme.folder):
            for step in steps(programme, warehouse, study=context.op_config["study"]):
                log.info("Starting the %s job", step.stage)
                update_partitions(programme, warehouse, context.instance, names)
                for task in STAGES[step.stage]:
                    yield from _run(context, names, task, Request(programme, warehouse, partitions_of(step)))

    @dg.job(name=names.catch_up, executor_def=dg.in_process_executor)
    def job() -> None:
        """What `cbl run` does: load what is new, materialise what that makes stale, and publish."""
        run_stale_steps()

    return job


def _run(context: dg.OpExecutionContext, names: Names, task: Task, request: Request) -> Iterator[Event]:
    started = time.monotonic()
    try:
        outcome = task.work(request) or Outcome()
    except Exception:
        partitions: list[str | None] = [*map(str, request.partitions)] or [None]
        show_as_attempted(context, ((names.key(spec.key), day) for spec in task.specs for day in partitions))
        raise
    context.log.info(f"{task.name} took {time.monotonic() - started:.2f} s")
    # Without a new version, Dagster would not show a team's downstream assets as out of date.
    tags = {"dagster/data_version": uuid.uuid4().hex}
    for key, day, metadata in materialised(task, request, outcome):
        yield dg.AssetMaterialization(names.key(key), partition=str(day) if day else None, metadata=metadata, tags=tags)
    yield from _evaluations(names, task, request)


def _evaluations(names: Names, task: Task, request: Request) -> Iterator[dg.AssetCheckEvaluation]:
    blocking = {spec.key for spec in task.check_specs if spec.blocking}
    for result in task.check(request):
        assert result.asset_key and result.check_name
        blocks = dg.AssetCheckKey(result.asset_key, result.check_name) in blocking
        yield dg.AssetCheckEvaluation(
            names.key(result.asset_key),
            result.check_name,
            result.passed,
            result.metadata,
            severity=result.severity,
            description=result.description,
            blocking=blocks,
        )
        if blocks and not result.passed:
            raise CblError(
                f"The check {result.check_name} of {result.asset_key.to_user_string()} failed, so the warehouse is "
                "damaged. Bring back a backup with `cbl restore`."
            )
