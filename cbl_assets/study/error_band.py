"""How far off a method's total can be in one event.

Meters err together, on a cold day or a match night, so their variances cannot simply be added. The yardstick of their
total gives the distribution of the true load instead: from ordinary days, the event's own weather and control meters.
"""

from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Floats
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.study import CONFIDENCE
from cbl_assets.study.shifts import usual_total, with_history
from cbl_assets.study.yardstick.totals import combined


@dataclass(frozen=True)
class ErrorBand:
    """Where (baseline - true load) / gross baseline lies with 90% confidence; None with too few ordinary days."""

    error_days: int
    low_error: float | None
    high_error: float | None


def error_band(baseline_kwh: Floats, meters: Panel, controls: Panel, window: Window) -> ErrorBand:
    """For these meters' baselines, each summed over the event and NaN for none. `controls` is `combined`."""
    counted = ~np.isnan(baseline_kwh) & with_history(meters, window)
    baseline_kwh, total = baseline_kwh[counted], combined(meters.meters(counted))
    gross_kwh = np.abs(baseline_kwh).sum()
    usual = usual_total(total, controls, window, window.first_slot, window.end_slot) if gross_kwh else None
    if usual is None:
        return ErrorBand(0, None, None)
    error_kwh = baseline_kwh.sum() - usual.kwh[np.array(window.slots) - window.first_slot].sum()
    low, high = interval_around_zero(error_kwh, usual.spread_kwh, usual.days)
    return ErrorBand(round(usual.days), low / gross_kwh, high / gross_kwh)


def interval_around_zero(centre: float, spread: float, freedom: float) -> tuple[float, float]:
    """The shortest 90% interval of a Student's t that holds zero, so that an estimate lies inside its own interval."""
    from scipy.special import stdtr, stdtrit

    spread = max(spread, 1e-9)
    below_zero = stdtr(freedom, -centre / spread)
    start = np.clip((1 - CONFIDENCE) / 2, below_zero - CONFIDENCE, below_zero)
    low, high = centre + spread * stdtrit(freedom, np.clip([start, start + CONFIDENCE], 1e-6, 1 - 1e-6))
    return min(float(low), 0), max(float(high), 0)
