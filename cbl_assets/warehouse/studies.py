"""The monthly studies: which exist, their proxy days, and each asset's part of them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Columns, Floats, Ints, Texts
from cbl_assets.core.clock import Clock
from cbl_assets.core.errors import CblError
from cbl_assets.core.events import Window
from cbl_assets.warehouse.asset_tables import WRITTEN_BY
from cbl_assets.warehouse.columns import to_numpy, to_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import IS_PAID

STUDY_ASSETS = ("proxy_days", "method_trials", "meter_profiles", "group_accuracy", "responders", "spending")


@dataclass(frozen=True)
class Study:
    as_of: date
    window: Window  # gives the clock hours
    load_impact: float
    calibrate: list[Window]
    evaluate: list[Window]


def latest_finished_study(warehouse: Warehouse) -> tuple[date, str] | None:
    """The day and settings hash of the latest study, unless one of its assets has yet to be made."""
    rows = warehouse.rows("select as_of, settings_hash, finished_assets from studies order by as_of desc limit 1")
    return rows[0][:2] if rows and set(STUDY_ASSETS) <= set(rows[0][2]) else None


def latest_study_note(warehouse: Warehouse) -> tuple[date, str | None] | None:
    return next(iter(warehouse.rows("select as_of, note from studies order by as_of desc limit 1")), None)


def read_study(warehouse: Warehouse, clock: Clock, month: date) -> Study:
    rows = warehouse.rows(
        """select as_of, load_impact, first_slot, end_slot, notified_slot from studies
        where date_trunc('month', as_of) = $month""",
        month=month,
    )
    if not rows:
        raise CblError(f"The study of {month:%Y-%m} has no proxy days yet. Materialise `proxy_days` first.")
    as_of, impact, *slots = rows[0]
    window = Window.nominal(clock, as_of, *slots)
    days = warehouse.rows("select day, purpose from proxy_days where as_of = $as_of order by day", as_of=as_of)
    calibrate, evaluate = (
        [window.on(day) for day, use in days if use == wanted] for wanted in ("calibrate", "evaluate")
    )
    return Study(as_of, window, impact, calibrate, evaluate)


def replace_study(warehouse: Warehouse, as_of: date, proxy_days: Mapping[str, Iterable[date]], **facts: object) -> None:
    """Begin a month's study anew. Also drops studies of days that a changed file has since taken back."""
    with rewriting(warehouse, "proxy_days", as_of):
        for asset in STUDY_ASSETS:
            for table in WRITTEN_BY[asset]:
                warehouse.execute(
                    f"delete from {table} where date_trunc('month', as_of) = $month "
                    "or as_of > (select max(day) from days)",
                    month=as_of.replace(day=1),
                )
            warehouse.mark_changed(asset)
        warehouse.insert("studies", as_of=as_of, finished_assets=[], **facts)
        for purpose, days in proxy_days.items():
            for day in days:
                warehouse.insert("proxy_days", as_of=as_of, day=day, purpose=purpose)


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


def store_calibration(warehouse: Warehouse, as_of: date, rates: Columns) -> None:
    warehouse.append("study_methods", to_table(rates), as_of=as_of)


def best_rates(warehouse: Warehouse, as_of: date) -> dict[str, float]:
    query = "select method, best_rate from study_methods where as_of = $as_of and best_rate is not null"
    return dict(warehouse.rows(query, as_of=as_of))


def store_clustering(warehouse: Warehouse, as_of: date, elbow: Columns, shapes: Columns) -> None:
    warehouse.append("elbow_curve", to_table(elbow), as_of=as_of)
    warehouse.append("shape_dictionary", to_table(shapes), as_of=as_of)


def store_group_accuracy(warehouse: Warehouse, as_of: date, method: str, scores: Columns) -> None:
    warehouse.append("group_accuracy", to_table(scores), as_of=as_of, method=method)


def store_responders(warehouse: Warehouse, as_of: date, columns: Columns) -> None:
    """Columns that were only steps on the way are left out."""
    stored = warehouse.column("select column_name from (describe responders)")
    warehouse.append("responders", to_table({name: columns[name] for name in stored if name in columns}), as_of=as_of)


def read_profiles(warehouse: Warehouse, as_of: date, meter_ids: Texts) -> tuple[Ints, Floats]:
    """These meters' clusters (-1 for none) and usual loads in the study's hours."""
    profiles = warehouse.arrow(
        """select coalesce(cluster, -1) as cluster, window_kwh from wanted inner join meter_keys using (meter_id)
        left join (from meter_profiles where as_of = $as_of) using (meter_key) order by position""",
        wanted=pa.table({"meter_id": pa.array(meter_ids, pa.string()), "position": np.arange(len(meter_ids))}),
        as_of=as_of,
    )
    return to_numpy(profiles["cluster"]), to_numpy(profiles["window_kwh"])


def latest_event_day(warehouse: Warehouse, as_of: date) -> date | None:
    day: date | None = warehouse.value(f"select max(day) from events where {IS_PAID} and day <= $day", day=as_of)
    return day


def measured_events(warehouse: Warehouse) -> dict[str, tuple[int, list[str]]]:
    """By event: how many intervals were measured, and the methods that paid."""
    paid_by = dict(warehouse.rows("select event_id, list(distinct method) from settlements group by all"))
    lengths = warehouse.rows("select event_id, len(starts_at) from event_intervals")
    return {event_id: (length, sorted(paid_by.get(event_id, []))) for event_id, length in lengths}
