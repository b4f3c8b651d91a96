"""The baselines and threshold rates that other methods would have given the sample in the real events."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.baselines.estimate import estimate, fit
from cbl_assets.baselines.history import erase_from
from cbl_assets.baselines.method import Method
from cbl_assets.compute.shards import side_by_side
from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.core.settings import Settings
from cbl_assets.pipeline.events.tuning import announced_rate, rate_from
from cbl_assets.pipeline.samples import look_back
from cbl_assets.pipeline.studies.past_events import PastEvent
from cbl_assets.pipeline.terms import methods_named, studied_names
from cbl_assets.settlement.evidence import EVIDENCE_DAYS, own_errors
from cbl_assets.settlement.groups import summed
from cbl_assets.study.free_riders import load_impact
from cbl_assets.study.proxy_days import STUDY_DAYS, select_proxy_days
from cbl_assets.study.trials import Contender, Trial
from cbl_assets.warehouse.columns import positions, to_matrix, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import data_span
from cbl_assets.warehouse.meters import Who, sample_meters
from cbl_assets.warehouse.spending import methods_for_everyone, stored_baselines
from cbl_assets.warehouse.studies import best_rates

log = logging.getLogger(__name__)

_MOST_EVENTS_TO_TUNE = 20  # each automatic rate takes up to ten more runs of the method


def costed_methods(settings: Settings) -> dict[str, Method]:
    paid = () if settings.baseline.method == "auto" else (settings.baseline.method,)
    return methods_named(settings, (*paid, *studied_names(settings), *settings.baseline.compare))


def days_needed(settings: Settings) -> int:
    """Before an event."""
    return max(look_back(costed_methods(settings).values()), EVIDENCE_DAYS)


@dataclass(frozen=True, eq=False)
class Replayed:
    """One method's results as meters x events. A unit is what the rule is applied to: the meter, or its group."""

    kwh: Floats
    actual_kwh: Floats
    unit_kwh: Floats
    unit_actual_kwh: Floats
    errors: Floats  # x K, the unit's


@dataclass(frozen=True, eq=False)
class _Event:
    """What a thread needs of an event. Rows are positions in the sample, or among the control meters."""

    window: Window
    claiming: Ints
    units: Ints  # of those
    fitted_on: Ints
    controls: Ints
    stored: Mapping[str, Floats]


@dataclass(frozen=True, eq=False)
class Replay:
    settings: Settings
    warehouse: Warehouse
    as_of: date
    events: Sequence[PastEvent]
    meters: pa.Table
    sample: Panel
    control_meters: pa.Table
    controls: Panel

    @cached_property
    def keys(self) -> Ints:
        return to_numpy(self.meters["meter_key"])

    @cached_property
    def methods(self) -> dict[str, Method]:
        return costed_methods(self.settings)

    def baselines(self, well_read: Bools, units: Ints) -> dict[str, Replayed]:
        """Both arguments are meters x events."""
        events = [self._prepare(event, well_read[:, at], units[:, at]) for at, event in enumerate(self.events)]
        results = list(side_by_side(self._measure, events))
        return {
            name: Replayed(
                *(np.stack([getattr(one[name], field.name) for one in results], 1) for field in fields(Replayed))
            )
            for name in self.methods
        }

    def _prepare(self, event: PastEvent, well_read: Bools, units: Ints) -> _Event:
        stored = {}
        for name in set(methods_for_everyone(self.warehouse, event.event_id)) & set(self.methods):
            # A user's variant may have been edited since.
            same = name not in self.settings.methods or event.methods.get(name) == self.methods[name]
            if same and self.settings.settlement.group_size == 1:
                rows, stored[name] = (
                    stored_baselines(self.warehouse, event.event_id, name, self.meters),
                    np.full(len(units), np.nan),
                )
                kwh = to_matrix(rows["baseline_kwh"], len(event.window.slots)).sum(axis=1)
                stored[name][positions(to_numpy(rows["meter_key"]), self.keys)] = kwh
        fitted_on, controls = self._rows(Who.ENROLLED, event.window.day), self._rows(Who.CONTROLS, event.window.day)
        return _Event(event.window, np.flatnonzero(well_read), units[well_read], fitted_on, controls, stored)

    def _rows(self, who: Who, day: date) -> Ints:
        """The sample that settling fits on, in its order."""
        among = (self.control_meters if who == Who.CONTROLS else self.meters)["meter_key"].combine_chunks()
        return to_numpy(pc.index_in(sample_meters(self.warehouse, who, day)["meter_key"], among).drop_null())

    def _measure(self, event: _Event) -> dict[str, Replayed]:
        window, grouped = event.window, self.settings.settlement.group_size > 1
        log.info("Replaying the event of %s", window.day)
        days = window.day - days_needed(self.settings) * DAY, window.last_day
        sample, controls = self.sample.days(*days), self.controls.days(*days).meters(event.controls)
        panel = sample.meters(event.claiming)
        actual_kwh = panel.actual(window)[0].sum(axis=1)
        erase_from(panel, panel.calendar.index(window.day) * window.clock.slots_per_day + window.first_slot)

        def placed(values: Floats) -> Floats:
            spread = np.full((len(sample), *values.shape[1:]), np.nan)
            spread[event.claiming] = values
            return spread

        results, errors_by_trust = {}, {}
        for name, method in self.methods.items():
            if name in event.stored:
                kwh = event.stored[name][event.claiming]
            else:
                model = fit(method, sample.meters(event.fitted_on), window, controls) if method.pooled else None
                kwh = estimate(method, panel, window, controls, model).total_kwh
            unit_kwh, unit_actual_kwh, served = kwh, actual_kwh, ~np.isnan(kwh)
            if grouped and served.any():
                group = np.full(len(panel), -1)
                group[served] = np.unique(event.units[served], return_inverse=True)[1]
                groups = summed(panel, group)
                unit_kwh = estimate(method, groups, window, controls, model).total_kwh[group]
                unit_actual_kwh = np.bincount(group[served], actual_kwh[served])[group]
                errors = own_errors(method, groups, window)[group]
            else:
                if method.pooled not in errors_by_trust:
                    errors_by_trust[method.pooled] = own_errors(method, panel, window)
                errors = errors_by_trust[method.pooled]
            results[name] = Replayed(*map(placed, (kwh, actual_kwh, unit_kwh, unit_actual_kwh, errors)))
        return results

    def threshold_rates(self, name: str, baselines: Replayed) -> tuple[float | None, Floats]:
        """The setting of threshold_rate to cost (None for "auto"), and each event's rate under it.

        Where tuning every event again would take too long, the study's own best rate is costed as a fixed one.
        """
        rate, method = self.settings.settlement.threshold_rate, self.methods[name]
        if not isinstance(rate, str):
            return rate, np.full(len(self.events), rate)
        if method.quick and not (method.pooled or method.uses_controls) and self._calibration_days:
            return None, self._tuned_rates(method, baselines, self._calibration_days)
        rate = announced_rate(best_rates(self.warehouse, self.as_of).get(name, np.nan))
        return rate, np.full(len(self.events), rate)

    @cached_property
    def _calibration_days(self) -> list[tuple[Ints, list[Window]]] | None:
        """By event, the rows and the proxy days that an automatic rate would have been tuned on."""
        first_day, _ = data_span(self.warehouse) or (date.min, date.min)
        too_much = len(self.events) > _MOST_EVENTS_TO_TUNE or self.settings.settlement.group_size > 1
        if too_much or first_day < self.sample.calendar.first_day:
            return None
        days = []
        for event in self.events:
            window, rows = event.window, self._rows(Who.ENROLLED, event.window.day)
            earlier = [other.window.day for other in self.events if other.window.day < window.day]
            before = self.sample.days(first_day, window.day - DAY).meters(rows)
            proxies = select_proxy_days(before, window, earlier, self.settings.study.proxy_days)
            days.append((rows, [window.on(day) for day in proxies.calibrate]))
        return days

    def _tuned_rates(self, method: Method, baselines: Replayed, days: list[tuple[Ints, list[Window]]]) -> Floats:
        nobody = self.sample.meters(slice(0))
        tried = {
            window: Contender(method, [window], [None], nobody).trial(self.sample)
            for window in {window for _, windows in days for window in windows}
        }
        rates = np.full(len(self.events), np.nan)
        for at, (event, (rows, windows)) in enumerate(zip(self.events, days, strict=True)):
            eve = event.window.day - DAY
            seen = [eve - STUDY_DAYS * DAY < other.window.day and other.window.last_day <= eve for other in self.events]
            sums = np.nansum((baselines.kwh - baselines.actual_kwh)[:, seen]), np.nansum(np.abs(baselines.kwh[:, seen]))
            if windows:
                parts = ([getattr(tried[window], field.name)[rows] for window in windows] for field in fields(Trial))
                impact, _ = load_impact(self.settings.study.load_impact, *map(float, sums))
                rates[at] = rate_from(Trial(*(np.concatenate(part, axis=1) for part in parts)), impact)
        return rates
