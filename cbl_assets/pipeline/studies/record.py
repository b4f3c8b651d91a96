"""Which study a month has, and whether a new one is due."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

from cbl_assets.core.clock import DAY
from cbl_assets.core.errors import CblError
from cbl_assets.core.events import Window
from cbl_assets.core.settings import Settings, fingerprint
from cbl_assets.warehouse.asset_tables import WRITTEN_BY
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import data_span, last_finished_day

STUDY_ASSETS = ("proxy_days", "method_trials", "meter_profiles", "group_accuracy", "responders")


@dataclass(frozen=True)
class Study:
    as_of: date
    window: Window  # gives the clock hours
    load_impact: float
    calibrate: list[Window]
    evaluate: list[Window]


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
    latest = warehouse.rows(
        "select as_of, settings_hash, len(finished_assets) from studies order by as_of desc limit 1"
    )
    last_month_end = (finished + DAY).replace(day=1) - DAY
    current = (
        latest
        and last_month_end <= latest[0][0] <= finished
        and latest[0][1:] == (settings_hash(settings, warehouse), len(STUDY_ASSETS))
    )
    return None if current and not forced else finished.replace(day=1)


def read_study(settings: Settings, warehouse: Warehouse, month: date) -> Study:
    rows = warehouse.rows(
        """select as_of, load_impact, first_slot, end_slot, notified_slot from studies
        where date_trunc('month', as_of) = $month""",
        month=month,
    )
    if not rows:
        raise CblError(f"The study of {month:%Y-%m} has no proxy days yet. Materialise `proxy_days` first.")
    as_of, impact, *slots = rows[0]
    window = Window.nominal(settings.program.clock, as_of, *slots)
    days = warehouse.rows("select day, purpose from proxy_days where as_of = $as_of order by day", as_of=as_of)
    calibrate, evaluate = (
        [window.on(day) for day, use in days if use == wanted] for wanted in ("calibrate", "evaluate")
    )
    return Study(as_of, window, impact, calibrate, evaluate)


@contextmanager
def rewriting(warehouse: Warehouse, asset: str, as_of: date) -> Iterator[None]:
    """A transaction in which an asset's part of a study is replaced."""
    with warehouse.transaction():
        for table in WRITTEN_BY[asset]:
            warehouse.execute(f"delete from {table} where as_of = $as_of", as_of=as_of)
        yield
        warehouse.execute(
            "update studies set finished_assets = list_distinct(list_append(finished_assets, $asset)) "
            "where as_of = $as_of",
            asset=asset,
            as_of=as_of,
        )
        warehouse.mark_changed(asset)
