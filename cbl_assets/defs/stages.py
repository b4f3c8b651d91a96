"""The planner's stages, each with its tasks in the order in which they run."""

from datetime import date

from cbl_assets.core.clock import days_from
from cbl_assets.defs.event_assets import CAPACITY_TASKS, EVENT_TASKS
from cbl_assets.defs.feed_assets import DAY_TASKS, FEED_TASKS
from cbl_assets.defs.published_assets import PUBLISH_TASKS
from cbl_assets.defs.study_assets import STUDY_TASKS
from cbl_assets.pipeline.planner import Step

STAGES = {
    "feeds": FEED_TASKS,
    "days": DAY_TASKS,
    "events": EVENT_TASKS,
    "capacity": CAPACITY_TASKS,
    "study": STUDY_TASKS,
    "publish": PUBLISH_TASKS,
}


def partitions_of(step: Step) -> list[date]:
    return days_from(*step.days) if step.stage == "days" else list(step.days)
