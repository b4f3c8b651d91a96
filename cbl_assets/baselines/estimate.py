"""The one way to a baseline, for real events and proxy days alike."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Explanation, Method
from cbl_assets.baselines.recent_days import event_total
from cbl_assets.baselines.refusals import Refusals
from cbl_assets.baselines.stated import Stated
from cbl_assets.core.arrays import Bools, Columns, Floats
from cbl_assets.core.errors import UsageError
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel


@dataclass(frozen=True, eq=False)
class Baseline:
    kwh: Floats  # meters x the window's real intervals; NaN for refused meters
    refusals: Refusals
    first_day: date  # the day of the first column of `days_used`
    days_used: Bools | None
    learned: Columns

    @property
    def total_kwh(self) -> Floats:
        return self.kwh.sum(axis=1)


def history_for(method: Method, panel: Panel, window: Window, controls: Panel | None = None) -> History:
    """As much of a Panel as the method may see."""
    _check_covers(panel, window)
    working = bool(panel.calendar.working[panel.calendar.index(window.day)])
    if controls is None or not method.uses_controls:
        controls = panel.meters(slice(0))
    return History.before(window, panel, controls, days=method.history_days(working), from_notice=method.fitted)


def _check_covers(panel: Panel, window: Window) -> None:
    first, last = panel.calendar.first_day, panel.calendar.last_day
    if window.day < first or window.last_day > last:
        raise UsageError(f"The window from {window.day} to {window.last_day} is outside the Panel ({first} to {last}).")
    if window.clock != panel.clock:
        raise UsageError(f"The window is on {window.clock} and the Panel on {panel.clock}. Use the Panel's clock.")


def fit(method: Method, sample: Panel, window: Window, controls: Panel | None = None) -> Any:
    """The model that a pooled method shares among all shards; None for other methods."""
    return method.fit(history_for(method, sample, window, controls)) if method.pooled else None


def estimate(
    method: Method,
    panel: Panel,
    window: Window,
    controls: Panel | None = None,
    model: Any = None,
    load_kwh: Floats | None = None,
) -> Baseline:
    """Baselines for every meter of a Panel. `controls` has the same days, and `model` comes from `fit`.

    `load_kwh` is each meter's total in the window, if the Panel no longer has it. Only a method's Limit reads it.
    """
    history = history_for(method, panel, window, controls)
    prediction = method.predict(history, model)
    refused = prediction.refusals.refused
    stated = isinstance(method, Stated)
    intervals = np.arange(len(window.slots)) if stated else np.array(window.slots) - window.first_slot
    kwh = prediction.kwh[:, intervals].astype(np.float64)
    if prediction.limit:
        load_kwh = panel.actual(window)[0].sum(axis=1) if load_kwh is None else load_kwh
        large = np.round(kwh.sum(axis=1) - load_kwh, 9) > prediction.limit.above_kwh
        kwh[large] = prediction.limit.kwh[large][:, intervals]
    kwh[refused] = np.nan
    if not np.isfinite(kwh[~refused]).all():
        raise ArithmeticError(f"{type(method).__name__} gave neither a baseline nor a refusal on {window.day}")
    negative = np.flatnonzero((kwh < 0).any(axis=1) & (not stated))
    never_exports = negative[~(history.panel.kwh[negative] < 0).any(axis=(1, 2))]
    kwh[never_exports] = np.maximum(kwh[never_exports], 0)
    return Baseline(kwh, prediction.refusals, history.calendar.first_day, prediction.days_used, prediction.learned)


def explain(
    method: Method, meter: Panel, window: Window, controls: Panel | None = None, model: Any = None
) -> Explanation:
    """How `estimate` arrives at the baseline of a Panel of one meter."""
    history = history_for(method, meter, window, controls)
    explanation = method.explain(history, model)
    prediction, final_kwh = method.predict(history, model), estimate(method, meter, window, controls, model).kwh
    if (prediction.kwh < 0).any() and (final_kwh >= 0).all():
        last = "This meter never exports, so values below zero count as zero."
    elif prediction.limit and final_kwh.sum() < event_total(history, prediction.kwh[0]) - 1e-9:
        last = f"The reduction would be over {prediction.limit.above_kwh:g} kWh, so the method limits the adjustment."
    else:
        return explanation
    return replace(explanation, steps=(*explanation.steps, f"{last} That gives {final_kwh.sum():.3f} kWh."))
