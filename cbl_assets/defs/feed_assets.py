"""Assets: the feed files, and the days made from them."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import dagster as dg

from cbl_assets.core.programme import Programme
from cbl_assets.defs.instance import PLANNED_TAG, POOL, working
from cbl_assets.defs.metadata import table_metadata
from cbl_assets.defs.partitions import Partitions, update_partitions
from cbl_assets.pipeline.day_quality import check_days
from cbl_assets.pipeline.loading.files import load_feeds
from cbl_assets.pipeline.readings import validate_days
from cbl_assets.pipeline.settings_changes import take_in_settings
from cbl_assets.pipeline.weather import resample_days
from cbl_assets.quality.checks import CHECKS, Check
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.files import rejections
from cbl_assets.warehouse.overview import check_faults

_MOST_LISTED = 20


def feed_assets(programme: Programme) -> list[dg.AssetsDefinition]:
    def spec(name: str, description: str, **more: Any) -> dg.AssetSpec:
        return dg.AssetSpec(name, description=description, group_name="feeds", kinds={"duckdb"}, **more)

    @dg.multi_asset(
        specs=[
            spec("feed_files", "Every feed file with its hash, and what the meter and weather files reported."),
            spec("events", "The events file: when customers were asked to use less.", deps=["feed_files"]),
            spec("meters", "Who takes part, who is a control, and from when.", deps=["feed_files"]),
        ],
        check_specs=[dg.AssetCheckSpec("none_rejected", asset="feed_files", description="Every file could be read.")],
        pool=POOL,
    )
    def load(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
        with working(programme, context) as warehouse:
            take_in_settings(programme, warehouse)
            loaded = load_feeds(programme, warehouse)
            update_partitions(programme, warehouse, context.instance)
            rejected = rejections(warehouse)
            yield dg.MaterializeResult(
                asset_key="feed_files",
                metadata=table_metadata(warehouse, "feed_files", files_loaded=len(loaded), names=loaded[:_MOST_LISTED]),
                check_results=[
                    dg.AssetCheckResult(passed=not rejected, metadata={"rejected": rejected[:_MOST_LISTED]})
                ],
            )
            for name in ("events", "meters"):
                yield dg.MaterializeResult(asset_key=name, metadata=table_metadata(warehouse, name))

    return [load]


def daily_assets(programme: Programme, partitions: Partitions) -> list[dg.AssetsDefinition]:
    daily: dict[str, Any] = {
        "partitions_def": partitions.daily,
        "backfill_policy": dg.BackfillPolicy.single_run(),
        "group_name": "days",
        "pool": POOL,
    }

    @dg.asset(deps=["feed_files"], kinds={"duckdb", "numpy"}, **daily)
    def readings(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """Meter-days: the latest reported value of each interval, with faults flagged and gaps estimated."""
        with working(programme, context) as warehouse:
            validate_days(programme, warehouse, *_span(context), force=PLANNED_TAG not in context.run.tags)
            return dg.MaterializeResult(metadata=table_metadata(warehouse, "meter_days"))

    @dg.asset(deps=["feed_files"], kinds={"duckdb", "numpy"}, **daily)
    def weather(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """Station-days: temperature and humidity as time-weighted means on the programme's intervals."""
        with working(programme, context) as warehouse:
            written = resample_days(programme, warehouse, *_span(context))
            return dg.MaterializeResult(metadata=table_metadata(warehouse, "weather_days", written_by_run=written))

    specs = [dg.AssetCheckSpec(check.name, asset="day_quality", description=check.about) for check in CHECKS]

    @dg.asset(deps=[readings, weather, "meters"], check_specs=specs, kinds={"greatexpectations"}, **daily)
    def day_quality(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """Each day's expectation suite and verdict. A blocked day settles nothing and is no reference day."""
        with working(programme, context) as warehouse:
            check_days(programme, warehouse, *_span(context))
            return dg.MaterializeResult(
                metadata=table_metadata(warehouse, "day_checks"),
                check_results=[_check_result(warehouse, check) for check in CHECKS],
            )

    return [readings, weather, day_quality]


def _span(context: dg.AssetExecutionContext) -> tuple[date, date]:
    first, last = context.partition_key_range
    return date.fromisoformat(first), date.fromisoformat(last)


def _check_result(warehouse: Warehouse, check: Check) -> dg.AssetCheckResult:
    """Dagster shows one result per check, so an error covers every day still blocked, not only this run's days."""
    faults = check_faults(warehouse, check.name, blocking=check.severity == "error")
    return dg.AssetCheckResult(
        check_name=check.name,
        passed=not faults,
        severity=dg.AssetCheckSeverity.ERROR if check.severity == "error" else dg.AssetCheckSeverity.WARN,
        metadata={
            "days_failed": sum(outcome == "failed" for _, outcome, _ in faults),
            "days_crashed": sum(outcome == "crashed" for _, outcome, _ in faults),
            "days": {str(day): detail for day, _, detail in faults[:_MOST_LISTED]},
        },
    )
