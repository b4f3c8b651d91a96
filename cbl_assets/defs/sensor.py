"""When the sensor starts `catch_up`."""

import json
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

import dagster as dg

from cbl_assets.core.errors import UsageError
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import fingerprint
from cbl_assets.defs.catch_up import alert_failure
from cbl_assets.defs.killed_runs import end_killed_run
from cbl_assets.defs.names import Names
from cbl_assets.defs.partitions import update_partitions
from cbl_assets.pipeline.loading.listing import feed_files, stamp_of
from cbl_assets.pipeline.planner import steps
from cbl_assets.pipeline.terms import check_settings
from cbl_assets.warehouse.database import WarehouseBusyError, open_warehouse

_WAITING = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
# A run that was launched this long ago and still has not taken the free lock is not going to.
_START_LIMIT = timedelta(hours=1)


def sense(
    programme: Programme, names: Names, upstream: Sequence[dg.AssetKey], context: dg.SensorEvaluationContext
) -> dg.RunRequest | dg.SkipReason:
    folder, instance, cursor = programme.folder, context.instance, json.loads(context.cursor or "{}")
    if writing := _being_materialised(instance, upstream):
        return dg.SkipReason(f"Waiting for {writing.to_user_string()}.")
    files = fingerprint(stamp_of(folder.settings), [(file.name, file.stamp) for file in feed_files(folder)])
    if cursor.get("files") != files:
        context.update_cursor(json.dumps({"files": files}))
        return dg.SkipReason("Waiting to see that the feed files have stopped growing.")
    try:
        work = _work_due(programme, names, instance)
    except WarehouseBusyError:
        return dg.SkipReason("A run is in progress.")
    if work and _about_to_start(instance, names):
        return dg.SkipReason("A run is about to start.")
    context.update_cursor(json.dumps({"files": files, "tried": work}))
    if work is None:
        return dg.SkipReason("Everything is up to date.")
    return (
        dg.SkipReason("The last run could not do this work; trying again within the hour.")
        if work == cursor.get("tried")
        else dg.RunRequest()
    )


def _being_materialised(instance: dg.DagsterInstance, assets: Sequence[dg.AssetKey]) -> dg.AssetKey | None:
    """One that an unfinished run has yet to materialise."""
    for record in instance.get_asset_records(assets) if assets else ():
        entry = record.asset_entry
        run = instance.get_run_by_id(entry.last_run_id) if entry.last_run_id else None
        delivered_by = entry.last_materialization.run_id if entry.last_materialization else None
        if run and not run.is_finished and run.run_id != delivered_by:
            return entry.asset_key
    return None


def _about_to_start(instance: dg.DagsterInstance, names: Names) -> bool:
    launched_since = datetime.now(UTC) - _START_LIMIT
    return any(
        record.dagster_run.status == dg.DagsterRunStatus.QUEUED or record.update_timestamp > launched_since
        for record in instance.get_run_records(dg.RunsFilter(job_name=names.catch_up, statuses=_WAITING))
    )


def _work_due(programme: Programme, names: Names, instance: dg.DagsterInstance) -> str | None:
    """A token for the next step, which changes by the hour and when a run has died; None if there is nothing to do."""
    with open_warehouse(programme.folder, wait=False) as warehouse:
        died = end_killed_run(programme.folder, warehouse, instance)
        try:
            current = Programme.at(programme.folder.root)
            check_settings(current)
        except UsageError as error:
            # Told through the channels of the last settings that could be read.
            alert_failure(programme, warehouse, str(error))
            raise
        # Events that `cbl run` took in are known only to the programme's own instance.
        update_partitions(current, warehouse, instance, names)
        step = next(steps(current, warehouse), None)
    return fingerprint(str(step), died, datetime.now(UTC).strftime("%F %H")) if step else None
