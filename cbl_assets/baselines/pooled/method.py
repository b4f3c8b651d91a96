"""The methods `pooled` and `pooled_same_day`."""

from typing import ClassVar

import numpy as np
from threadpoolctl import threadpool_limits

from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Explanation, Method, Prediction
from cbl_assets.baselines.pooled.features import LOOKBACK_DAYS, USUAL_DECAY, control_shift, decaying, inputs_for
from cbl_assets.baselines.pooled.hourly import HourlyLoad, Layout, by_hour
from cbl_assets.baselines.pooled.model import TRAINING_DAYS, Model, train
from cbl_assets.baselines.refusals import Refusal, Refusals


class Pooled(Method):
    """One model across meters, from history and weather alone, so nothing done on the day can move it."""

    source = "this project"
    pooled = True
    same_day: ClassVar[bool] = False

    @property
    def uses_controls(self) -> bool:
        return True

    def history_days(self, working: bool) -> int:
        return LOOKBACK_DAYS + TRAINING_DAYS

    def fit(self, sample: History) -> Model:
        return train(sample, Layout.of(sample, self.same_day))

    def predict(self, history: History, model: Model) -> Prediction:
        layout, panel = Layout.of(history, self.same_day), history.panel
        per_hour = panel.clock.slots_per_hour
        load = HourlyLoad.of(panel, history.today, LOOKBACK_DAYS)
        seen = None
        if layout.seen_until_hour is not None:
            day = history.today + (layout.seen_until_hour - 1) // 24
            seen = np.full((len(panel), 24), np.nan, np.float32)
            if day >= 0:
                calm = ~np.logical_or.accumulate(history.calendar.in_event[day])
                seen[:] = by_hour(np.where(panel.measured[:, day] & calm, panel.kwh[:, day], np.nan), per_hour)
        shift = control_shift(HourlyLoad.of(history.controls, history.today, LOOKBACK_DAYS), layout)
        inputs = inputs_for(load, layout, seen, shift)
        with threadpool_limits(1):
            departure = np.repeat(model.departure_kwh(inputs), per_hour, axis=1) / per_hour
        used = history.reference_days & (np.arange(history.today) >= history.today - LOOKBACK_DAYS)
        usual = np.zeros((len(panel), history.window.width))
        if history.today:
            usual = (decaying(used, USUAL_DECAY)[:, :, None] * np.nan_to_num(history.window_kwh)).sum(axis=1)
        first = history.window.first_slot % per_hour
        needed = 3 if history.calendar.working[history.today] else 2
        refusals = Refusals.none(len(panel)).unless_enough(Refusal.INSUFFICIENT_HISTORY, used.sum(axis=1), needed)
        return Prediction(usual + departure[:, first : first + history.window.width], refusals, used)

    def explain(self, history: History, model: Model) -> Explanation:
        prediction = self.predict(history, model)
        return Explanation((prediction.refusals.reasons()[0] or f"The baseline is {prediction.kwh.sum():.3f} kWh.",))


class PooledSameDay(Pooled):
    """The pooled model, with the day's load up to an hour before the start."""

    same_day = True
