"""A method tried on days whose true load is known."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cbl_assets.baselines.estimate import estimate, fit
from cbl_assets.baselines.method import Method
from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel

Fit = Callable[[Method, Panel, Window, Panel], Any]


@dataclass(frozen=True, eq=False)
class Trial:
    """Meters x windows x intervals. A meter-day is NaN throughout where the method refused, or the load is unknown."""

    baseline_kwh: Floats
    load_kwh: Floats
    refusal: Ints | None = None  # meters x windows: the code with which the method gave no baseline, or 0

    @cached_property
    def possible(self) -> Bools:
        return np.asarray(~np.isnan(self.load_kwh).any(axis=2))

    @cached_property
    def served(self) -> Bools:
        return self.possible & ~np.isnan(self.baseline_kwh).any(axis=2)

    def totals(self, counted: Bools) -> tuple[Floats, Floats]:
        """Baseline and load per meter and window; NaN where not counted."""
        baseline, load = (np.where(counted, kwh.sum(axis=2), np.nan) for kwh in (self.baseline_kwh, self.load_kwh))
        return baseline, load


@dataclass(frozen=True, eq=False)
class Contender:
    """A method, ready for some windows of equal length."""

    method: Method
    windows: Sequence[Window]
    models: Sequence[Any]
    controls: Panel

    @classmethod
    def fitted(
        cls, method: Method, windows: Sequence[Window], sample: Panel, controls: Panel, fit: Fit = fit
    ) -> "Contender":
        return cls(method, windows, [fit(method, sample, window, controls) for window in windows], controls)

    def trial(self, panel: Panel) -> Trial:
        shape = (len(panel), len(self.windows), len(self.windows[0].slots) if self.windows else 0)
        baseline_kwh, load_kwh = np.empty(shape), np.empty(shape)
        refusal = np.zeros(shape[:2], np.int8)
        for number, (window, model) in enumerate(zip(self.windows, self.models, strict=True)):
            baselines = estimate(self.method, panel, window, self.controls, model)
            baseline_kwh[:, number], refusal[:, number] = baselines.kwh, baselines.refusals.code
            load_kwh[:, number] = known_load(panel, window)
        return Trial(baseline_kwh, load_kwh, refusal)


def known_load(panel: Panel, window: Window) -> Floats:
    """Meters x intervals; NaN throughout unless every interval was measured, on sound days."""
    kwh, measured = panel.actual(window)
    known = np.asarray(measured.all(axis=1) & panel.days(window.day, window.last_day).sound.all(axis=1))
    return np.where(known[:, None], kwh, np.nan)
