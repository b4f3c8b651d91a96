"""The job that catches up, and the sensor and schedule that start it."""

import json
from contextlib import nullcontext
from datetime import UTC, datetime
from pathlib import Path

import dagster as dg

from cbl_assets.core.errors import UsageError
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import fingerprint
from cbl_assets.defs.catch_up import alert_failure, asset_definitions, catch_up
from cbl_assets.defs.instance import POOL, end_dead_runs, open_instance, working
from cbl_assets.pipeline.loading.listing import feed_files, stamp_of
from cbl_assets.pipeline.planner import steps
from cbl_assets.pipeline.terms import check_settings
from cbl_assets.warehouse.database import WarehouseBusyError, open_warehouse

_WAITING = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]


def build_definitions(programme: Programme) -> dg.Definitions:
    @dg.op(pool=POOL)
    def run_stale_steps(context: dg.OpExecutionContext) -> None:
        at_home = Path(context.instance.root_directory) == programme.folder.dagster_home
        with (
            working(programme, context) as warehouse,
            open_instance(programme.folder) if at_home else nullcontext(context.instance) as instance,
        ):
            catch_up(programme, warehouse, instance, parent=context.run.run_id)

    @dg.job(name="catch_up", executor_def=dg.in_process_executor)
    def job() -> None:
        """What `cbl run` does: load what is new, materialise what that makes stale, and publish."""
        run_stale_steps()

    @dg.sensor(
        job=job,
        minimum_interval_seconds=programme.settings.schedule.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def feeds_landed(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Starts a run when there is work to do and no feed file has changed since the last look."""
        return _sense(programme, context)

    hour, minute = map(int, programme.settings.schedule.daily_at.split(":"))
    daily = dg.ScheduleDefinition(
        name="daily",
        job=job,
        cron_schedule=f"{minute} {hour} * * *",
        execution_timezone=programme.clock.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Catches up on whatever is left, and notices a feed that did not come.",
    )
    return dg.Definitions.merge(
        asset_definitions(programme), dg.Definitions(jobs=[job], sensors=[feeds_landed], schedules=[daily])
    )


def _sense(programme: Programme, context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
    folder, cursor = programme.folder, json.loads(context.cursor or "{}")
    files = fingerprint(stamp_of(folder.settings), [(file.name, file.stamp) for file in feed_files(folder)])
    if cursor.get("files") != files:
        context.update_cursor(json.dumps({"files": files}))
        return dg.SkipReason("Waiting to see that the feed files have stopped growing.")
    try:
        work = _work_due(programme, context.instance)
    except WarehouseBusyError:
        return dg.SkipReason("A run is in progress.")
    if work and context.instance.get_runs_count(dg.RunsFilter(job_name="catch_up", statuses=_WAITING)):
        return dg.SkipReason("A run is about to start.")
    context.update_cursor(json.dumps({"files": files, "tried": work}))
    if work is None:
        return dg.SkipReason("Everything is up to date.")
    return (
        dg.SkipReason("The last run could not do this work; trying again within the hour.")
        if work == cursor.get("tried")
        else dg.RunRequest()
    )


def _work_due(programme: Programme, instance: dg.DagsterInstance) -> str | None:
    """A token for the next step, which changes by the hour and when a run has died; None if there is nothing to do."""
    with open_warehouse(programme.folder, wait=False) as warehouse:
        died = end_dead_runs(instance, warehouse)
        try:
            current = Programme.at(programme.folder.root)
            check_settings(current)
        except UsageError as error:
            # Told through the channels of the last settings that could be read.
            alert_failure(programme, warehouse, str(error))
            raise
        step = next(steps(current, warehouse), None)
    return fingerprint(str(step), died, datetime.now(UTC).strftime("%F %H")) if step else None
