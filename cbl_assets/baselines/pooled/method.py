"""The methods `pooled` and `pooled_same_day`."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from cbl_assets.baselines.day_sets import reference_verdicts
from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Explanation, Method, Prediction
from cbl_assets.baselines.pooled.examples import TRAINING_DAYS, examples_from
from cbl_assets.baselines.pooled.features import Driver, Inputs, inputs_for
from cbl_assets.baselines.pooled.hourly import LOOKBACK_DAYS, HourlyLoad, Layout, by_hour
from cbl_assets.baselines.pooled.like_days import SLOW_DECAY, average, control_shift, decaying
from cbl_assets.baselines.pooled.model import Model, learn
from cbl_assets.baselines.recent_days import event_total
from cbl_assets.baselines.refusals import Refusal, Refusals
from cbl_assets.baselines.wording import refusal_steps
from cbl_assets.core.arrays import Bools, Floats
from cbl_assets.core.errors import UsageError
from cbl_assets.core.sampling import seeded_order

MIN_WORKING_DAYS, MIN_OTHER_DAYS = 3, 2
BLOCK_METER_HOURS = 4096  # keeps a block's temporary arrays small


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
        return learn(examples_from(sample, Layout.of(sample, self.same_day)))

    def predict(self, history: History, model: Model | None) -> Prediction:
        model, layout = _given(model), Layout.of(history, self.same_day)
        shift = _control_shift(history, layout)
        kwh = np.empty((len(history.panel), history.window.width))
        size = BLOCK_METER_HOURS // max(layout.width, 4) or 1
        for first in range(0, len(kwh), size):
            block = replace(history, panel=history.panel.meters(slice(first, first + size)))
            inputs = _inputs(block, layout, shift)
            table = inputs.table(len(model.slopes))
            departure_kwh = model.departure(table).reshape(inputs.scale_kwh.shape) * inputs.scale_kwh
            kwh[first : first + size] = _shaped(inputs.usual_kwh + departure_kwh, block, layout)
        days = _reference_days(history)
        needed = MIN_WORKING_DAYS if history.calendar.working[history.today] else MIN_OTHER_DAYS
        refusals = Refusals.none(len(kwh)).unless_enough(Refusal.INSUFFICIENT_HISTORY, days.sum(axis=1), needed)
        return Prediction(kwh, refusals, days & ~refusals.refused[:, None])

    def explain(self, history: History, model: Model | None) -> Explanation:
        model, layout = _given(model), Layout.of(history, self.same_day)
        prediction = self.predict(history, model)
        days = _reference_days(history)[0] & ~prediction.refusals.refused
        considered = reference_verdicts(history, days, "a reference day", "too old")[:LOOKBACK_DAYS]
        if refusal := refusal_steps(prediction.refusals):
            return Explanation(refusal, considered)
        inputs = _inputs(history, layout, _control_shift(history, layout))
        baseline_kwh = event_total(history, prediction.kwh[0])
        usual_kwh = event_total(history, _shaped(inputs.usual_kwh, history, layout)[0])
        steps = (
            f"The usual load in these hours is {usual_kwh:.3f} kWh: an average of {days.sum()} reference days, "
            "in which recent ones count most.",
            f"A model fitted to {model.examples:,} hours of participants' load on earlier days without an event "
            f"changes that by {baseline_kwh - usual_kwh:+.3f} kWh, to {baseline_kwh:.3f} kWh.",
            _what_was_read(history, layout),
        )
        return Explanation(steps, considered, _drivers(history, inputs, model, baseline_kwh - usual_kwh))


class PooledSameDay(Pooled):
    """The pooled model, with the day's load up to an hour before the start."""

    same_day = True


def _given(model: Model | None) -> Model:
    if model is None:
        raise UsageError("A pooled method needs a model. Pass the result of `fit` as `model`.")
    return model


def _reference_days(history: History) -> Bools:
    return history.reference_days & (np.arange(history.today) >= history.today - LOOKBACK_DAYS)


def _control_shift(history: History, layout: Layout) -> Floats:
    controls = HourlyLoad.of(history.controls, history.today)
    return control_shift(controls.as_of(controls.today, seeded_order(history.controls.meter_ids)), layout)


def _inputs(history: History, layout: Layout, shift: Floats) -> Inputs:
    return inputs_for(HourlyLoad.of(history.panel, history.today), layout, _seen_kwh(history, layout), shift)


def _seen_kwh(history: History, layout: Layout) -> Floats:
    """Meters x 24: the readable hours of the last day seen. Estimates are left out, as they may draw on later load."""
    panel, calendar = history.panel, history.calendar
    seen_kwh = np.full((len(panel), 24), np.nan, np.float32)
    if layout.seen and layout.seen[0] <= history.today:
        day, hours = history.today - layout.seen[0], layout.seen[1]
        calm = ~np.logical_or.accumulate(calendar.in_event[day]) & ~calendar.blocked[day]
        metered_kwh = np.where(panel.measured[:, day] & calm, panel.kwh[:, day], np.nan)
        seen_kwh[:, :hours] = by_hour(metered_kwh, panel.clock.slots_per_hour)[:, :hours]
    return seen_kwh


def _evenly(hourly_kwh: Floats, history: History) -> Floats:
    """The window's slots, each with an equal share of its hour."""
    per_hour = history.window.clock.slots_per_hour
    return np.repeat(hourly_kwh, per_hour, axis=1)[:, _window_slots(history)] / per_hour


def _shaped(hourly_kwh: Floats, history: History, layout: Layout) -> Floats:
    """The window's slots, each as far from an equal share of its hour as it usually is."""
    per_hour = history.window.clock.slots_per_hour
    if per_hour == 1 or not history.today:
        return _evenly(hourly_kwh, history)
    days = _reference_days(history)
    slots_kwh = history.each_day(history.panel.kwh, layout.first_hour * per_hour, layout.end_hour * per_hour)[:, :-1]
    usual_kwh = average(decaying(days, SLOW_DECAY), np.where(days[:, :, None], slots_kwh, 0).astype(np.float64))
    return usual_kwh[:, _window_slots(history)] + _evenly(hourly_kwh - by_hour(usual_kwh, per_hour), history)


def _window_slots(history: History) -> slice:
    """The window among the slots of the whole hours that cover it."""
    first = history.window.first_slot % history.window.clock.slots_per_hour
    return slice(first, first + history.window.width)


def _drivers(history: History, inputs: Inputs, model: Model, change_kwh: float) -> tuple[tuple[str, float], ...]:
    """The regression's terms by group, largest first, and the rest of the change."""
    effects_kwh = dict.fromkeys(map(str, Driver), 0.0)
    for shift, slope, row in zip(inputs.shifts, model.slopes + model.lift, inputs.table(), strict=False):
        effects_kwh[shift.driver] += event_total(history, _evenly(slope * row * inputs.scale_kwh, history)[0])
    effects_kwh["these inputs in combination"] = change_kwh - sum(effects_kwh.values())
    return tuple(sorted(((name, kwh) for name, kwh in effects_kwh.items() if kwh), key=lambda pair: -abs(pair[1])))


def _what_was_read(history: History, layout: Layout) -> str:
    known = ~np.isnan(_seen_kwh(history, layout)[0])
    if layout.seen is None or not known.any():
        return "No reading of this meter on the day of the event was used."
    day, until = history.calendar.day(history.today - layout.seen[0]), np.flatnonzero(known)[-1] + 1
    return f"The last of this meter's readings that was used ends at {until:02d}:00 on {day}."
