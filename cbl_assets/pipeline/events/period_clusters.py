"""The clusters behind `settlement.group_by = "predictability"`, from the days before a period's first event."""

from dataclasses import dataclass
from datetime import date

from cbl_assets.compute.job import Job, Tables
from cbl_assets.compute.runner import ShardRunner
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.core.settings import Terms
from cbl_assets.pipeline.samples import frame_of
from cbl_assets.segments.profiles import ProfileModel, clusters_of, fit_profiles
from cbl_assets.study.auto import CLUSTER_DAYS
from cbl_assets.warehouse.columns import to_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import read_events
from cbl_assets.warehouse.meters import Who, sample_meters, select_meters
from cbl_assets.warehouse.payments.period_clusters import has_clusters, store_clusters
from cbl_assets.warehouse.readings.panels import Shard, read_panel


@dataclass(frozen=True, eq=False)
class _Clusters:
    window: Window
    model: ProfileModel

    def __call__(self, shard: Shard) -> Tables:
        clusters = clusters_of(shard.panel, self.window, self.model)
        return {"clusters": to_table({"meter_key": shard.keys[clusters > 0], "cluster": clusters[clusters > 0]})}


def fix_clusters(warehouse: Warehouse, runner: ShardRunner, terms: Terms, first_event_day: date) -> None:
    """Once any meter has a cluster, the period's clusters stay: one meter's correction must not regroup the others."""
    if terms.settlement.group_by != "predictability" or has_clusters(warehouse, first_event_day):
        return
    events = read_events(warehouse, first_event_day, first_event_day)
    windows = (Window.of(event, terms.program.clock) for event in events if event.is_paid)
    window, eve = next(window for window in windows if window.day == first_event_day), first_event_day - DAY
    frame = frame_of(warehouse, terms.program, eve, CLUSTER_DAYS - 1, eve)
    sample = read_panel(warehouse, frame, sample_meters(warehouse, Who.PARTICIPANTS, first_event_day))
    job = Job(frame, _Clusters(window, fit_profiles(sample, window)))
    results = runner.results(job, select_meters(warehouse, Who.PARTICIPANTS))
    store_clusters(warehouse, first_event_day, (tables["clusters"] for tables in results))
