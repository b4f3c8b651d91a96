"""Assets partitioned by month."""

from collections.abc import Callable
from datetime import date
from typing import Any

import dagster as dg

from cbl_assets.core.programme import Programme
from cbl_assets.defs.instance import POOL, working
from cbl_assets.defs.metadata import table_metadata
from cbl_assets.defs.partitions import Partitions
from cbl_assets.pipeline.studies.methods import try_methods
from cbl_assets.pipeline.studies.profiles import profile, score_groups
from cbl_assets.pipeline.studies.proxies import open_study
from cbl_assets.pipeline.studies.responders import find_responders
from cbl_assets.warehouse.database import Warehouse


def study_assets(programme: Programme, partitions: Partitions) -> list[dg.AssetsDefinition]:
    def monthly(
        name: str, table: str, work: Callable[[Programme, Warehouse, date], None], deps: list[Any], about: str
    ) -> dg.AssetsDefinition:
        @dg.asset(
            name=name,
            deps=deps,
            description=about,
            partitions_def=partitions.monthly,
            group_name="study",
            kinds={"numpy"},
            pool=POOL,
        )
        def asset(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
            with working(programme, context) as warehouse:
                work(programme, warehouse, date.fromisoformat(context.partition_key))
                return dg.MaterializeResult(metadata=table_metadata(warehouse, table))

        return asset

    settled = dg.AssetDep("settlements", partition_mapping=dg.AllPartitionMapping())
    return [
        monthly(
            "proxy_days",
            "proxy_days",
            open_study,
            ["readings", "weather", "day_quality", settled],
            "Days like event days but without an event, half to calibrate on and half to evaluate on.",
        ),
        monthly(
            "method_trials",
            "meter_scores",
            try_methods,
            ["proxy_days"],
            "Every method's errors on the proxy days, and what every payment rule would pay to free riders.",
        ),
        monthly(
            "meter_profiles",
            "meter_profiles",
            profile,
            ["proxy_days"],
            "Each meter's predictability, cluster and load shapes.",
        ),
        monthly(
            "group_accuracy",
            "group_accuracy",
            score_groups,
            ["meter_profiles"],
            "How errors fall when meters are grouped, at random or within clusters.",
        ),
        monthly(
            "responders",
            "responders",
            find_responders,
            ["meter_profiles", settled],
            "Who cut their load in past events, and whom to recruit.",
        ),
    ]
