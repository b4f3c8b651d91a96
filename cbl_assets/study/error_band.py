"""How far off a method's total can be, from its portfolio errors on recent days without events.

Meters err together, on a cold day or a match night, so their variances cannot simply be added.
"""

from dataclasses import dataclass, replace

import numpy as np

from cbl_assets.baselines.estimate import fit
from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Method
from cbl_assets.baselines.registry import resolve
from cbl_assets.core.arrays import Floats
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.study.trials import Contender, Fit

BAND_DAYS = 60
_CONFIDENCE = 0.9
_MOST_DAYS, _LEAST_DAYS, _WARM_UP_DAYS = 15, 3, 4
_SLOW_METERS, _SLOW_DAYS = 40, 8


@dataclass(frozen=True)
class ErrorBand:
    """Where the next (baseline - true load) / baseline lies with 90% confidence; None with under three days."""

    error_days: int
    low_error: float | None
    high_error: float | None


def error_band(method: Method, sample: Panel, controls: Panel, window: Window, fit: Fit = fit) -> ErrorBand:
    windows = _recent_like_days(sample, window)[-(_MOST_DAYS if method.quick else _SLOW_DAYS) :]
    if len(windows) < _LEAST_DAYS:
        return ErrorBand(len(windows), None, None)
    # One fit, from before the first of the days, serves them all without having seen any.
    contender = Contender(method, windows, [fit(method, sample, windows[0], controls)] * len(windows), controls)
    if method.quick or len(sample) <= _SLOW_METERS:
        return prediction_band(_portfolio_errors(contender, sample))
    # A slow method is tried on a few meters, and a quick rule shows how those few differed from the rest.
    few, guide = sample.sample(_SLOW_METERS), replace(contender, method=resolve("last_10"))
    return prediction_band(
        _portfolio_errors(contender, few) - _portfolio_errors(guide, few) + _portfolio_errors(guide, sample)
    )


def prediction_band(errors: Floats) -> ErrorBand:
    """Student's prediction interval, stretched to hold zero so that the estimate lies inside its own interval."""
    from scipy.special import stdtrit

    errors = errors[~np.isnan(errors)]
    days = len(errors)
    if days < _LEAST_DAYS:
        return ErrorBand(days, None, None)
    margin = stdtrit(days - 1, (1 + _CONFIDENCE) / 2) * errors.std(ddof=1) * np.sqrt(1 + 1 / days)
    return ErrorBand(days, min(float(errors.mean() - margin), 0), max(float(errors.mean() + margin), 0))


def _recent_like_days(sample: Panel, window: Window) -> list[Window]:
    history = History(sample, sample.meters(slice(0)), window, cut=0)
    days = np.flatnonzero(history.reference_days.any(axis=0))
    return [window.on(sample.calendar.day(day)) for day in days[_WARM_UP_DAYS:] if history.today - day <= BAND_DAYS]


def _portfolio_errors(contender: Contender, panel: Panel) -> Floats:
    trial = contender.trial(panel)
    baseline_kwh, load_kwh = trial.totals(trial.served)
    gross_kwh = np.nansum(np.abs(baseline_kwh), axis=0)
    typical = (2 * trial.served.sum(axis=0) >= trial.served.sum(axis=0).max()) & (gross_kwh > 0)
    return np.asarray(np.nansum(baseline_kwh - load_kwh, axis=0) / np.where(typical, gross_kwh, np.nan))
