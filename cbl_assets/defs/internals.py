"""Three courtesies for which Dagster has no public call. No result depends on them, so each may fail."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial

import dagster as dg

log = logging.getLogger(__name__)

# The code location and repository as `cbl serve` and `dagster dev` name them.
_LOCATION, _REPOSITORY = "cbl_assets.definitions", "__repository__"


@contextmanager
def _if_possible(what: str) -> Iterator[None]:
    try:
        yield
    except Exception:
        log.debug("Dagster could not %s", what, exc_info=True)


def give_runs_an_origin(instance: dg.DagsterInstance, job_name: str) -> None:
    """Runs made in this process then say where their job is defined, which the UI needs to re-execute them."""
    with _if_possible("give the run an origin"):
        from inspect import signature

        from dagster._core.remote_origin import RegisteredCodeLocationOrigin, RemoteJobOrigin, RemoteRepositoryOrigin

        origin = RemoteJobOrigin(RemoteRepositoryOrigin(RegisteredCodeLocationOrigin(_LOCATION), _REPOSITORY), job_name)
        if "remote_job_origin" in signature(instance.create_run_for_job).parameters:
            instance.create_run_for_job = partial(instance.create_run_for_job, remote_job_origin=origin)  # type: ignore[method-assign]


def show_as_attempted(context: dg.OpExecutionContext, assets: Iterable[tuple[dg.AssetKey, str | None]]) -> None:
    """Call before a run fails: Dagster colours red the assets and partitions that a failed run had planned."""
    with _if_possible("mark the failed partitions"):
        from dagster._core.events import AssetMaterializationPlannedData

        for key, partition in assets:
            planned = AssetMaterializationPlannedData(key, partition)
            event = dg.DagsterEvent.build_asset_materialization_planned_event(
                context.job_name, context.op.name, planned
            )
            context.instance.report_dagster_event(event, context.run.run_id, logging.DEBUG)


def free_pool_slots(instance: dg.DagsterInstance, run_id: str) -> None:
    """A killed op keeps its slot for ever, unless the instance's run monitoring is set to free it."""
    with _if_possible("free the run's pool slots"):
        instance.event_log_storage.free_concurrency_slots_for_run(run_id)
