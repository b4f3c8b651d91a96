"""Song's step 5: an average of a pattern's days (eq. 1 to 3), and its three adjustments (eq. 4 to 6)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from cbl_assets.baselines.day_matching.ranking import kept_days
from cbl_assets.baselines.day_sample import DaySample, lead_up_end, undisturbed_kwh
from cbl_assets.baselines.history import History
from cbl_assets.baselines.points import mean_where, ratio
from cbl_assets.baselines.smoothing import smoothing_weights
from cbl_assets.core.arrays import Bools, Floats, Ints

Average = Literal["smoothing", "high", "mid"]


def average_weights(
    average: Average, days: Bools, daily_kwh: Floats, x: int, y: int, start_days: int, alpha: float
) -> Floats:
    """Shares for the first `y` of each meter's days, latest first: smoothed, or `x` of them by their whole load."""
    days = days & (days.cumsum(axis=1) <= y)
    if average == "smoothing":
        return smoothing_weights(days, start_days, alpha)
    kept = kept_days(average, x, daily_kwh, days)
    return ratio(kept.astype(int), kept.sum(axis=1, keepdims=True))


def smoothed(values: Floats, weights: Floats) -> Floats:
    """The weighted mean over days (the second axis) of the values that are known; NaN if none is."""
    known = ~np.isnan(values) * weights[:, :, None]
    return ratio((np.nan_to_num(values) * known).sum(axis=1), known.sum(axis=1), np.nan)


@dataclass(frozen=True, eq=False)
class LeadUp:
    """Mean load per interval just before the event: today's, and the baseline's for the same intervals."""

    actual_kwh: Floats
    baseline_kwh: Floats
    readings: Ints
    needed: int

    @classmethod
    def of(cls, history: History, sample: DaySample, weights: Floats, hours: int) -> "LeadUp | None":
        """None if notice, or an earlier event, pushes those hours back to an earlier day."""
        slots = hours * history.calendar.clock.slots_per_hour
        end = lead_up_end(history, slots)
        if end < 0:
            return None
        kwh = history.each_day(undisturbed_kwh(history), end - slots, end)
        actual, baseline = kwh[:, -1], smoothed(sample.take(kwh), weights)
        known = ~np.isnan(actual + baseline)
        return cls(mean_where(actual, known), mean_where(baseline, known), known.sum(axis=1), (slots + 1) // 2)
