"""The threshold rates that other methods would have had in the real events."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from cbl_assets.baselines.method import Method
from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.pipeline.events.tuning import announced_rate, rate_from
from cbl_assets.pipeline.studies.replay import Replay
from cbl_assets.study.free_riders import load_impact
from cbl_assets.study.proxy_days import STUDY_DAYS, select_proxy_days
from cbl_assets.study.trials import Contender, Trial
from cbl_assets.warehouse.days import data_span
from cbl_assets.warehouse.meters import Who
from cbl_assets.warehouse.studies import best_rates

_MOST_EVENTS_TO_TUNE = 20  # each automatic rate takes up to ten more runs of the method

_Calibration = list[tuple[Ints, list[Window]]]  # by event: the sample's rows, and the proxy days


@dataclass(frozen=True, eq=False)
class ReplayedRates:
    replay: Replay

    def of(self, name: str, baseline_kwh: Floats, actual_kwh: Floats) -> tuple[float | None, Floats]:
        """The setting of threshold_rate to cost (None for "auto"), and each event's rate under it.

        Loads are meters x events, NaN where held. Where tuning every event again would take too long, the study's own
        best rate is costed as a fixed one.
        """
        replay, method = self.replay, self.replay.methods[name]
        rate = replay.settings.settlement.threshold_rate
        if isinstance(rate, str):
            if method.quick and not (method.pooled or method.uses_controls) and self._calibration:
                return None, self._tuned(method, baseline_kwh, actual_kwh, self._calibration)
            rate = announced_rate(best_rates(replay.warehouse, replay.as_of).get(name, np.nan))
        return rate, np.full(len(replay.events), rate)

    @cached_property
    def _calibration(self) -> _Calibration | None:
        replay, sample = self.replay, self.replay.sample.panel
        first_day, _ = data_span(replay.warehouse) or (date.min, date.min)
        too_much = len(replay.events) > _MOST_EVENTS_TO_TUNE or replay.settings.settlement.group_size > 1
        if too_much or first_day < sample.calendar.first_day:
            return None
        calibration: _Calibration = []
        for window in (event.window for event in replay.events):
            rows = replay.fitted_on(Who.ENROLLED, window.day)
            earlier = [other.window.day for other in replay.events if other.window.day < window.day]
            before = sample.days(first_day, window.day - DAY).meters(rows)
            days = (
                select_proxy_days(before, window, earlier, replay.settings.study.proxy_days).calibrate
                if len(rows)
                else ()
            )
            calibration.append((rows, [window.on(day) for day in days]))
        return calibration

    def _tuned(self, method: Method, baseline_kwh: Floats, actual_kwh: Floats, calibration: _Calibration) -> Floats:
        events, sample = self.replay.events, self.replay.sample.panel
        tried = {
            window: Contender(method, [window], [None], sample.meters(slice(0))).trial(sample)
            for window in {window for _, windows in calibration for window in windows}
        }
        delivered_kwh = [past.event.direction for past in events] * np.nansum(baseline_kwh - actual_kwh, axis=0)
        gross_kwh, rates = np.nansum(np.abs(baseline_kwh), axis=0), np.full(len(events), np.nan)
        for at, (past, (rows, windows)) in enumerate(zip(events, calibration, strict=True)):
            eve = past.window.day - DAY
            seen = [eve - STUDY_DAYS * DAY < other.window.day and other.window.last_day <= eve for other in events]
            impact, _ = load_impact(
                self.replay.settings.study.load_impact, delivered_kwh[seen].sum(), gross_kwh[seen].sum()
            )
            if windows:
                parts = (
                    [getattr(tried[window], name)[rows] for window in windows] for name in ("baseline_kwh", "load_kwh")
                )
                rates[at] = rate_from(
                    Trial(*(np.concatenate(part, axis=1) for part in parts)), impact, past.event.direction
                )
        return rates
