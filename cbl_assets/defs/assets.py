"""The tasks as Dagster assets, and a job for each stage: what runs when partitions are materialised by hand."""

import warnings
from collections.abc import Iterator, Sequence
from datetime import date

import dagster as dg

from cbl_assets.core.errors import CblError
from cbl_assets.core.programme import Programme
from cbl_assets.defs.feed_assets import FEED_FILES
from cbl_assets.defs.killed_runs import watched_run
from cbl_assets.defs.metadata import declared_metadata, materialised
from cbl_assets.defs.names import Names
from cbl_assets.defs.partitions import stage_partitions, update_partitions
from cbl_assets.defs.stages import STAGES
from cbl_assets.defs.tasks import Outcome, Request, Task
from cbl_assets.defs.working import open_programme
from cbl_assets.pipeline.settings_changes import refuse_unsafe_changes


def asset_definitions(programme: Programme, names: Names, upstream: Sequence[dg.AssetKey] = ()) -> dg.Definitions:
    partitions, assets, jobs = stage_partitions(programme, names), [], []
    for stage, tasks in STAGES.items():
        # A study is of one month, while days and event days are quicker many at a time.
        single_run = stage in ("days", "events")
        with warnings.catch_warnings(action="ignore", category=dg.BetaWarning):
            own = [
                _assets(programme, names, task, upstream, partitions.get(stage), single_run=single_run)
                for task in tasks
            ]
        assets += own
        # The steps take turns at the warehouse's lock, so processes of their own would only add start-up time.
        selection = dg.AssetSelection.assets(*own)
        jobs.append(dg.define_asset_job(names.of(f"{stage}_job"), selection, executor_def=dg.in_process_executor))
    return dg.Definitions(assets=assets, jobs=jobs)


def _assets(
    programme: Programme,
    names: Names,
    task: Task,
    upstream: Sequence[dg.AssetKey],
    partitions: dg.PartitionsDefinition | None,
    *,
    single_run: bool,
) -> dg.AssetsDefinition:
    def named(spec: dg.AssetSpec) -> dg.AssetSpec:
        deps = [dg.AssetDep(names.key(dep.asset_key), partition_mapping=dep.partition_mapping) for dep in spec.deps]
        return spec.replace_attributes(
            key=names.key(spec.key),
            deps=[*deps, *(upstream if spec.key == FEED_FILES else ())],
            group_name=names.of(spec.group_name or "default"),
            metadata=declared_metadata(programme, spec.key),
            partitions_def=partitions,
        )

    @dg.multi_asset(
        name=names.of(task.name),
        specs=[named(spec) for spec in task.specs],
        check_specs=[
            dg.AssetCheckSpec(
                check.name, asset=names.key(check.asset_key), description=check.description, blocking=check.blocking
            )
            for check in task.check_specs
        ],
        backfill_policy=dg.BackfillPolicy.single_run() if single_run else None,
        can_subset=True,
        pool=names.pool,
    )
    def assets(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        with (
            open_programme(programme.folder) as (current, warehouse),
            watched_run(current.folder, warehouse, context.instance, context.run.run_id),
        ):
            refuse_unsafe_changes(current, warehouse)
            by_partition = partitions and (context.has_partition_key or context.has_partition_key_range)
            days = sorted(map(date.fromisoformat, context.partition_keys)) if by_partition else []
            request = Request(current, warehouse, days, force=True)
            if context.selected_asset_keys:
                if partitions and not days:
                    raise CblError(f"Choose the partitions to materialise, or run the job {names.catch_up}.")
                yield from _materialise(context, names, task, request)
            yield from _selected_checks(context, names, task, request)

    return assets


def _materialise(
    context: dg.AssetExecutionContext, names: Names, task: Task, request: Request
) -> Iterator[dg.MaterializeResult]:
    outcome = task.work(request) or Outcome()
    update_partitions(request.programme, request.warehouse, context.instance, names)
    if outcome.waiting:
        first = min(outcome.waiting)
        raise CblError(f"{first} must wait: {outcome.waiting[first]}")
    for key, day, metadata in materialised(task, request, outcome):
        if names.key(key) in context.selected_asset_keys:
            context.add_asset_metadata(metadata, names.key(key), day.isoformat() if day else None)
    for spec in task.specs:
        if names.key(spec.key) in context.selected_asset_keys:
            yield dg.MaterializeResult(asset_key=names.key(spec.key))


def _selected_checks(
    context: dg.AssetExecutionContext, names: Names, task: Task, request: Request
) -> Iterator[dg.AssetCheckResult]:
    for result in task.check(request):
        assert result.asset_key and result.check_name
        key = names.key(result.asset_key)
        if dg.AssetCheckKey(key, result.check_name) in context.selected_asset_check_keys:
            yield dg.AssetCheckResult(
                asset_key=key,
                check_name=result.check_name,
                passed=result.passed,
                metadata=result.metadata,
                severity=result.severity,
                description=result.description,
            )
