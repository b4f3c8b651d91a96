"""A programme's definitions, with the sensor and the schedule that start `catch_up`."""

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import dagster as dg

from cbl_assets.core.errors import UsageError
from cbl_assets.core.folder import Folder
from cbl_assets.core.frozen import parse
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import Settings
from cbl_assets.defs.assets import asset_definitions
from cbl_assets.defs.catch_up import catch_up_job
from cbl_assets.defs.names import Names
from cbl_assets.defs.sensor import sense

Upstream = str | Sequence[str] | dg.AssetKey | dg.AssetSpec | dg.AssetsDefinition

# Enough to draw the assets. No run uses them: each reads cbl.toml for itself.
_STAND_IN_SETTINGS = {"program": {"timezone": "UTC"}, "settlement": {"price_per_kwh": 1}}


def dagster_definitions(
    folder: Path | str, key_prefix: str | Sequence[str] | None = None, *, upstream: Iterable[Upstream] = ()
) -> dg.Definitions:
    """A programme's assets, checks, jobs, sensor and schedule, to merge into a team's own definitions.

    With `key_prefix="p"`, asset keys start with `p`, and all else is named like `p_catch_up`. `upstream` lists the
    team's assets that write into feeds/: the sensor waits while one is being materialised, and starts a run after it.
    """
    existing = Folder.existing(folder)
    try:
        programme = Programme.at(existing.root)
    except UsageError as error:
        # A slip in one programme's settings must not take the team's whole code location down.
        warnings.warn(f"{error} This programme's runs fail until that is put right.", stacklevel=2)
        programme = Programme(existing, parse(Settings, _STAND_IN_SETTINGS))
    return _definitions(programme, Names.under(key_prefix), _keys(upstream))


def build_definitions(programme: Programme) -> dg.Definitions:
    """For a code location that holds nothing else, where assets materialised by hand run in one process too."""
    return dg.Definitions.merge(_definitions(programme, Names(), []), dg.Definitions(executor=dg.in_process_executor))


def _keys(upstream: Iterable[Upstream]) -> list[dg.AssetKey]:
    keys: list[dg.AssetKey] = []
    for asset in (
        [upstream] if isinstance(upstream, str | dg.AssetKey | dg.AssetSpec | dg.AssetsDefinition) else upstream
    ):
        if isinstance(asset, dg.AssetsDefinition):
            keys += sorted(asset.keys)
        else:
            keys.append(dg.AssetDep(asset).asset_key)
    return list(dict.fromkeys(keys))


def _definitions(programme: Programme, names: Names, upstream: Sequence[dg.AssetKey]) -> dg.Definitions:
    job, schedule = catch_up_job(programme.folder, names), programme.settings.schedule

    @dg.sensor(
        name=names.of("feeds_landed"),
        job=job,
        minimum_interval_seconds=schedule.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def feeds_landed(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Starts a run when there is work to do and the feed files have landed."""
        return sense(programme, names, upstream, context)

    hour, minute = map(int, schedule.daily_at.split(":"))
    daily = dg.ScheduleDefinition(
        name=names.of("daily"),
        job=job,
        cron_schedule=f"{minute} {hour} * * *",
        execution_timezone=programme.clock.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Catches up on whatever is left, and notices a feed that did not come.",
    )
    return dg.Definitions.merge(
        asset_definitions(programme, names, upstream),
        dg.Definitions(jobs=[job], sensors=[feeds_landed], schedules=[daily]),
    )
