"""Whether a new study is due."""

from datetime import date

from cbl_assets.core.clock import DAY
from cbl_assets.core.settings import Settings, fingerprint
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import data_span, last_finished_day
from cbl_assets.warehouse.studies import latest_finished_study


def settings_hash(settings: Settings, warehouse: Warehouse) -> str:
    """With the first day of the readings, so that a study made before the history came is made again."""
    span = data_span(warehouse)
    first_day = span and str(span[0])
    return fingerprint(
        settings.program, settings.study, settings.methods, settings.baseline, settings.settlement, first_day
    )


def due_month(settings: Settings, warehouse: Warehouse, *, forced: bool = False) -> date | None:
    """The first day of the month whose study should be made now, if any."""
    finished = last_finished_day(warehouse)
    if finished is None or not settings.study.methods:
        return None
    latest = latest_finished_study(warehouse)
    last_month_end = (finished + DAY).replace(day=1) - DAY
    current = latest and last_month_end <= latest[0] <= finished and latest[1] == settings_hash(settings, warehouse)
    return None if current and not forced else finished.replace(day=1)
