"""Assets partitioned by month."""

from collections.abc import Callable
from datetime import date
from typing import Any

import dagster as dg

from cbl_assets.core.programme import Programme
from cbl_assets.defs.tasks import Task, any_partition
from cbl_assets.pipeline.studies.methods import try_methods
from cbl_assets.pipeline.studies.profiles import profile, score_groups
from cbl_assets.pipeline.studies.proxies import open_study
from cbl_assets.pipeline.studies.responders import find_responders
from cbl_assets.pipeline.studies.spending import estimate_spending
from cbl_assets.warehouse.database import Warehouse


def _monthly(name: str, work: Callable[[Programme, Warehouse, date], None], deps: list[Any], about: str) -> Task:
    spec = dg.AssetSpec(name, deps=deps, description=about, group_name="study", kinds={"numpy"})
    return Task(name, [spec], lambda request: work(request.programme, request.warehouse, request.partitions[0]))


STUDY_TASKS = [
    _monthly(
        "proxy_days",
        open_study,
        ["readings", "weather", "day_quality", any_partition("settlements")],
        "Days like event days but without an event, half to calibrate on and half to evaluate on.",
    ),
    _monthly(
        "method_trials",
        try_methods,
        ["proxy_days"],
        "Every method's errors on the proxy days, and what every payment rule would pay to free riders.",
    ),
    _monthly("meter_profiles", profile, ["proxy_days"], "Each meter's predictability, cluster and load shapes."),
    _monthly(
        "group_accuracy",
        score_groups,
        ["meter_profiles"],
        "How errors fall when meters are grouped, at random or within clusters.",
    ),
    _monthly(
        "responders",
        find_responders,
        ["meter_profiles", any_partition("settlements")],
        "Who cut their load in past events, and whom to recruit.",
    ),
    _monthly(
        "spending",
        estimate_spending,
        ["method_trials", any_partition("settlements")],
        "What the real events' money bought, and what other methods and rules would have paid in them.",
    ),
]
