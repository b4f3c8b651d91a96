"""Assets: the feed files, and the days made from them."""

from collections.abc import Iterator
from functools import partial

import dagster as dg

from cbl_assets.defs.tasks import MOST_LISTED, Outcome, Request, Task
from cbl_assets.pipeline.day_quality import check_days
from cbl_assets.pipeline.intake import take_in
from cbl_assets.pipeline.readings import validate_days
from cbl_assets.pipeline.weather import resample_days
from cbl_assets.quality.checks import CHECKS
from cbl_assets.warehouse.feeds.files import rejections
from cbl_assets.warehouse.overview import check_faults

FEED_FILES = dg.AssetKey("feed_files")

_feed = partial(dg.AssetSpec, group_name="feeds", kinds={"duckdb"})
_daily = partial(dg.AssetSpec, group_name="days", kinds={"duckdb", "numpy"})


def _load(request: Request) -> Outcome:
    loaded = take_in(request.programme, request.warehouse)
    return Outcome({"files_loaded": len(loaded), "names": loaded[:MOST_LISTED]})


def _check_files(request: Request) -> Iterator[dg.AssetCheckResult]:
    rejected = rejections(request.warehouse)
    yield dg.AssetCheckResult(
        asset_key=FEED_FILES,
        check_name="none_rejected",
        passed=not rejected,
        metadata={"rejected": rejected[:MOST_LISTED]},
    )


def _validate(request: Request) -> None:
    validate_days(request.programme, request.warehouse, *request.span, force=request.force)


def _resample(request: Request) -> Outcome:
    return Outcome({"written_by_run": resample_days(request.programme, request.warehouse, *request.span)})


def _judge(request: Request) -> None:
    check_days(request.programme, request.warehouse, *request.span)


def _check_days(request: Request) -> Iterator[dg.AssetCheckResult]:
    """Dagster shows one result per check, so an error covers every day still blocked, not only this run's days."""
    for check in CHECKS:
        blocking = check.severity == "error"
        faults = check_faults(request.warehouse, check.name, blocking=blocking)
        yield dg.AssetCheckResult(
            asset_key="day_quality",
            check_name=check.name,
            passed=not faults,
            severity=dg.AssetCheckSeverity.ERROR if blocking else dg.AssetCheckSeverity.WARN,
            metadata={
                "days_failed": sum(fault.outcome == "failed" for fault in faults),
                "days_crashed": sum(fault.outcome == "crashed" for fault in faults),
                "days": {str(fault.day): fault.detail for fault in faults[:MOST_LISTED]},
            },
        )


_LOAD = Task(
    "load",
    [
        _feed(FEED_FILES, description="Every feed file with its hash, and what the meter and weather files reported."),
        _feed(
            "events", deps=[FEED_FILES], description="The events file: when customers were asked to use less or more."
        ),
        _feed("meters", deps=[FEED_FILES], description="Who takes part, who is a control, and from when."),
        _feed("replies", deps=[FEED_FILES], description="Who joined each event, and who stayed out."),
        _feed("prices", deps=[FEED_FILES], description="Prices by interval, for everyone, a zone or a resource."),
        _feed("commitments", deps=[FEED_FILES], description="The kW that each resource has promised."),
        _feed("supplied_baselines", deps=[FEED_FILES], description="The baselines that a provider has sent."),
    ],
    _load,
    [dg.AssetCheckSpec("none_rejected", asset=FEED_FILES, description="Every file could be read.")],
    _check_files,
)
_READINGS = _daily(
    "readings",
    deps=[FEED_FILES],
    description="Meter-days: the latest reported value of each interval, with faults flagged and gaps estimated.",
)
_WEATHER = _daily(
    "weather",
    deps=[FEED_FILES],
    description="Station-days: temperature and humidity as time-weighted means on the programme's intervals.",
)
_DAY_QUALITY = _daily(
    "day_quality",
    deps=["readings", "weather", "meters"],
    description="Each day's expectation suite and verdict. A blocked day settles nothing and is no reference day.",
    kinds={"greatexpectations"},
)
_DAY_CHECKS = [dg.AssetCheckSpec(check.name, asset="day_quality", description=check.about) for check in CHECKS]

FEED_TASKS = [_LOAD]
DAY_TASKS = [
    Task("readings", [_READINGS], _validate),
    Task("weather", [_WEATHER], _resample),
    Task("day_quality", [_DAY_QUALITY], _judge, _DAY_CHECKS, _check_days),
]
