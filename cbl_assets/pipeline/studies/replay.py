"""The real events measured again on the sample, as if each studied method had been the paid one."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pyarrow as pa

from cbl_assets.baselines.estimate import fit
from cbl_assets.baselines.method import Method
from cbl_assets.compute.shards import side_by_side
from cbl_assets.core.arrays import Ints
from cbl_assets.core.clock import DAY
from cbl_assets.core.settings import Settings
from cbl_assets.pipeline.events.baselines import day_hold
from cbl_assets.pipeline.events.measure import Measure
from cbl_assets.pipeline.events.participants import Call
from cbl_assets.pipeline.events.tariffs import needs_intervals
from cbl_assets.pipeline.events.tuning import period_start
from cbl_assets.pipeline.models import stored_model
from cbl_assets.pipeline.samples import look_back
from cbl_assets.pipeline.studies.past_events import PastEvent
from cbl_assets.pipeline.terms import methods_named, studied_names
from cbl_assets.settlement.evidence import EVIDENCE_DAYS
from cbl_assets.settlement.gaming import Peers
from cbl_assets.study.auto import Choice
from cbl_assets.warehouse.columns import index_in, positions, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.meters import Who, sample_meters
from cbl_assets.warehouse.payments.measurements import model_hash
from cbl_assets.warehouse.readings.panels import Shard
from cbl_assets.warehouse.readings.releases import released_meters

log = logging.getLogger(__name__)

_MOST_MODELS = 20


def costed_methods(settings: Settings) -> dict[str, Method]:
    paid = () if settings.baseline.method == "auto" else (settings.baseline.method,)
    return methods_named(settings, (*paid, *studied_names(settings), *settings.baseline.compare))


def days_needed(settings: Settings) -> int:
    """Before an event."""
    return max(look_back(costed_methods(settings).values()), EVIDENCE_DAYS)


@dataclass(frozen=True, eq=False)
class Replay:
    """Under today's settings. `sample` and `controls` have the same days."""

    settings: Settings
    warehouse: Warehouse
    as_of: date
    events: Sequence[PastEvent]
    sample: Shard
    controls: Shard

    @cached_property
    def methods(self) -> dict[str, Method]:
        """The default study must not take minutes, so it leaves out those that would need too many models fitted."""
        settings, methods = self.settings, costed_methods(self.settings)
        if settings.study.methods != "default" or len(self.events) <= _MOST_MODELS:
            return methods
        asked_for = (settings.baseline.method, *settings.baseline.compare)
        return {name: method for name, method in methods.items() if not method.pooled or name in asked_for}

    def measurements(self) -> dict[str, pa.Table]:
        """By method, the rows that it would have stored."""
        results = list(
            side_by_side(lambda prepared: self._measure(*prepared), map(self._prepare, self.events), ahead=1)
        )
        return {
            name: pa.concat_tables((rows for result in results for rows in result[name]), promote_options="permissive")
            for name in self.methods
            if any(result[name] for result in results)
        }

    def fitted_on(self, who: Who, day: date) -> Ints:
        """The rows of the sample, or of the controls, that settling fits on, in its order."""
        among = (self.controls if who == Who.CONTROLS else self.sample).meters["meter_key"].combine_chunks()
        rows = index_in(sample_meters(self.warehouse, who, day)["meter_key"], among)
        return rows[rows >= 0]

    def _prepare(self, past: PastEvent) -> tuple[str, Measure, pa.Table, Ints]:
        """All that needs the warehouse, which the threads cannot use."""
        warehouse, settings, window = self.warehouse, self.settings, past.window
        log.info("Replaying event %s", past.event_id)
        controls = self.controls.panel.days(window.day - days_needed(settings) * DAY, window.last_day)
        call = Call(warehouse, settings, past.event, window)
        meters = call.participants(call.called(), period_start(warehouse, settings, window.day))
        meters = meters.filter(np.isin(to_numpy(meters["meter_key"]), self.sample.keys))
        meters, histories = call.histories(meters, controls.calendar, self.methods)
        # A user's variant may have been edited since its model was stored.
        hashes = {name: model_hash(warehouse, past.event_id, name) for name in self.methods.keys() - settings.methods}
        task = Measure(
            window=window,
            direction=past.event.direction,
            histories=histories,
            by_interval=needs_intervals(warehouse, settings.settlement, window),
            settings=settings.settlement,
            choice=Choice(""),
            methods=self.methods,
            compared=frozenset(),
            models={name: stored_model(warehouse, key) for name, key in hashes.items() if key},
            controls=controls.meters(self.fitted_on(Who.CONTROLS, window.day)),
            rates=dict.fromkeys(self.methods, np.nan),
            peers=Peers(1, 1),
            day_hold=day_hold(warehouse, window),
            period_hold=None,
            released=released_meters(warehouse, window.day, window.last_day),
        )
        return past.event_id, task, meters, self.fitted_on(Who.ENROLLED, window.day)

    def _measure(self, event_id: str, task: Measure, meters: pa.Table, fitted_on: Ints) -> dict[str, list[pa.Table]]:
        results: dict[str, list[pa.Table]] = {name: [] for name in self.methods}
        if not meters.num_rows:
            return results
        calendar, window = task.controls.calendar, task.window
        panel = self.sample.panel.days(calendar.first_day, calendar.last_day)
        models = {
            name: task.models.get(name) or fit(method, panel.meters(fitted_on), window, task.controls)
            for name, method in self.methods.items()
            if method.pooled
        }
        rows, first = (
            positions(to_numpy(meters["meter_key"]), self.sample.keys),
            self.sample.panel.calendar.index(calendar.first_day),
        )
        shard = Shard(panel.meters(rows), meters, self.sample.flags[rows, first : first + len(calendar)], {})
        for name, measured in replace(task, models=models).by_each_method(shard):
            results[name].append(measured.append_column("event_id", pa.repeat(event_id, len(measured))))
        return results
