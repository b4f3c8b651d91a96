"""Bringing a programme up to date: each step of the plan is one Dagster run, made in this process under one lock."""

import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date

import dagster as dg

from cbl_assets.alerts.delivery import deliver, send_unstored
from cbl_assets.alerts.review import failure_message, forget_failures, report_failure
from cbl_assets.core.errors import CblError, describe
from cbl_assets.core.programme import Programme
from cbl_assets.defs.event_assets import event_assets
from cbl_assets.defs.feed_assets import daily_assets, feed_assets
from cbl_assets.defs.instance import PLANNED_TAG, end_dead_runs, holder_tags
from cbl_assets.defs.partitions import EVENT_DAYS, Partitions, update_partitions
from cbl_assets.defs.published_assets import published_assets
from cbl_assets.defs.study_assets import study_assets
from cbl_assets.pipeline.planner import Step, steps
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import STORAGE_ERRORS

log = logging.getLogger(__name__)

_STAGES: dict[str, Callable[[Programme, Partitions], list[dg.AssetsDefinition]]] = {
    "feeds": lambda programme, _: feed_assets(programme),
    "days": daily_assets,
    "events": event_assets,
    "study": study_assets,
    "publish": lambda programme, _: published_assets(programme),
}
# The event log keeps everything; the terminal gets cbl's own words.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def asset_definitions(programme: Programme) -> dg.Definitions:
    """Every asset, and a job for each stage."""
    partitions = Partitions.of(programme)
    with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):  # single-run backfills
        stages = {stage: build(programme, partitions) for stage, build in _STAGES.items()}
    return dg.Definitions(
        assets=[asset for assets in stages.values() for asset in assets],
        jobs=[
            dg.define_asset_job(f"{stage}_job", dg.AssetSelection.assets(*assets)) for stage, assets in stages.items()
        ],
        executor=dg.in_process_executor,
    )


def catch_up(
    programme: Programme,
    warehouse: Warehouse,
    instance: dg.DagsterInstance,
    *,
    study: bool = False,
    parent: str | None = None,
) -> None:
    """Run every step that is due. A failure is alerted, and raised as a CblError."""
    try:
        # Still set after a kill, so that the next command comes here and ends the dead run even with nothing to do.
        warehouse.remember("running", True)
        end_dead_runs(instance, warehouse, parent)
        for step in steps(programme, warehouse, study=study):
            _run(programme, warehouse, instance, step)
        forget_failures(warehouse)
        warehouse.remember("running", False)
    except Exception as error:
        alert_failure(programme, warehouse, describe(error))
        raise error if isinstance(error, CblError) else CblError(describe(error)) from error


def alert_failure(programme: Programme, warehouse: Warehouse, cause: str) -> None:
    """Even when the warehouse cannot be written to, as on a full disk."""
    try:
        report_failure(warehouse, cause)
    except STORAGE_ERRORS:
        send_unstored(programme, "error", "run_failed", failure_message(cause))
        return
    with suppress(*STORAGE_ERRORS):
        deliver(programme, warehouse)


def _run(programme: Programme, warehouse: Warehouse, instance: dg.DagsterInstance, step: Step) -> None:
    log.info("Starting the %s job", step.stage)
    update_partitions(programme, warehouse, instance)
    job = asset_definitions(programme).resolve_job_def(f"{step.stage}_job")
    for partition_tags in _partition_tags(instance, step):
        job.execute_in_process(_QUIET, instance=instance, tags=partition_tags | holder_tags() | {PLANNED_TAG: "true"})


def _partition_tags(instance: dg.DagsterInstance, step: Step) -> Iterator[dict[str, str]]:
    if not step.days:
        yield {}
        return
    for first, last in _ranges(instance, step):
        if first == last:
            yield {"dagster/partition": str(first)}
        else:
            yield {"dagster/asset_partition_range_start": str(first), "dagster/asset_partition_range_end": str(last)}


def _ranges(instance: dg.DagsterInstance, step: Step) -> list[tuple[date, date]]:
    """Dagster orders event days as they were added, so a range of them is cut wherever that is not the next one."""
    if step.stage != "events":
        return [(step.days[0], step.days[-1])]
    place = {key: number for number, key in enumerate(instance.get_dynamic_partitions(EVENT_DAYS))}
    ranges: list[tuple[date, date]] = []
    for day in step.days:
        if ranges and place[str(day)] == place[str(ranges[-1][1])] + 1:
            ranges[-1] = (ranges[-1][0], day)
        else:
            ranges.append((day, day))
    return ranges
