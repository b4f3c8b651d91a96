"""Assets partitioned by event day."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import dagster as dg

from cbl_assets.core.programme import Programme
from cbl_assets.defs.instance import PLANNED_TAG, POOL, working
from cbl_assets.defs.metadata import table_metadata
from cbl_assets.defs.partitions import Partitions
from cbl_assets.pipeline.events.baselines import measure_events
from cbl_assets.pipeline.events.settlements import settle_events
from cbl_assets.warehouse.payments.ledger import unbooked_amount


def event_assets(programme: Programme, partitions: Partitions) -> list[dg.AssetsDefinition]:
    by_event: dict[str, Any] = {
        "partitions_def": partitions.event_days,
        "backfill_policy": dg.BackfillPolicy.single_run(),
        "group_name": "payments",
        "pool": POOL,
    }
    inputs = [_any_partition(name) for name in ("readings", "weather", "day_quality")]

    @dg.asset(deps=[*inputs, "events", "meters"], kinds={"numpy", "scikitlearn"}, **by_event)
    def baselines(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
        """What each participant would have used in the day's events, from earlier days that passed their checks."""
        with working(programme, context) as warehouse:
            events = measure_events(programme, warehouse, _days(context), force=PLANNED_TAG not in context.run.tags)
            return dg.MaterializeResult(metadata=table_metadata(warehouse, "baselines", events_measured_by_run=events))

    @dg.multi_asset(
        specs=[
            dg.AssetSpec("settlements", deps=[baselines], description="The payment rule applied.", kinds={"numpy"}),
            dg.AssetSpec("ledger", deps=["settlements"], description="Append-only bookings.", kinds={"duckdb"}),
        ],
        check_specs=[dg.AssetCheckSpec("sums_to_settlements", asset="ledger", blocking=True)],
        **by_event,
    )
    def settle(context: dg.AssetExecutionContext) -> Iterator[dg.MaterializeResult]:
        with working(programme, context) as warehouse:
            entries = settle_events(programme, warehouse, _days(context), force=PLANNED_TAG not in context.run.tags)
            unbooked = unbooked_amount(warehouse)
            yield dg.MaterializeResult(asset_key="settlements", metadata=table_metadata(warehouse, "settlements"))
            yield dg.MaterializeResult(
                asset_key="ledger",
                metadata=table_metadata(warehouse, "ledger", booked_by_run=entries),
                check_results=[dg.AssetCheckResult(passed=not unbooked, metadata={"difference": str(unbooked)})],
            )

    return [baselines, settle]


def _any_partition(name: str) -> dg.AssetDep:
    """Which days an event reads depends on its method; the warehouse keeps track of that."""
    return dg.AssetDep(name, partition_mapping=dg.AllPartitionMapping())


def _days(context: dg.AssetExecutionContext) -> list[date]:
    return [date.fromisoformat(key) for key in context.partition_keys]
