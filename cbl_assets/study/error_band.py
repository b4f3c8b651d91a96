"""How far off a method's total can be, from its portfolio errors on recent days without events.

Meters err together, on a cold day or a match night, so their variances cannot simply be added.
"""

from dataclasses import dataclass, replace

import numpy as np

from cbl_assets.baselines.estimate import fit
from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Method
from cbl_assets.baselines.registry import resolve
from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.study.trials import Contender, Fit

BAND_DAYS = 60
_CONFIDENCE = 0.9
_MOST_DAYS, _LEAST_DAYS, _WARM_UP_DAYS = 15, 3, 4
_SLOW_METERS, _SLOW_DAYS = 40, 8
_DAYS_FOR_SLOPE, _LEAST_RANGE_C, _USUAL_DAYS = 8, 1.0, 7


@dataclass(frozen=True)
class ErrorBand:
    """Where the next (baseline - true load) / baseline lies with 90% confidence; None with under three days."""

    error_days: int
    low_error: float | None
    high_error: float | None


def error_band(method: Method, sample: Panel, controls: Panel, window: Window, fit: Fit = fit) -> ErrorBand:
    history = History(sample, controls, window, cut=0)
    like = np.flatnonzero(history.reference_days.any(axis=0))
    days = like[_WARM_UP_DAYS:]
    days = days[history.today - days <= BAND_DAYS][-(_MOST_DAYS if method.quick else _SLOW_DAYS) :]
    if len(days) < _LEAST_DAYS:
        return ErrorBand(len(days), None, None)
    windows = [window.on(sample.calendar.day(day)) for day in days]
    # One fit, from before the first of the days, serves them all without having seen any.
    contender = Contender(method, windows, [fit(method, sample, windows[0], controls)] * len(windows), controls)
    if method.quick or len(sample) <= _SLOW_METERS:
        errors = _portfolio_errors(contender, sample)
    else:
        # A slow method is tried on a few meters, and a quick rule shows how those few differed from the rest.
        few, guide = sample.sample(_SLOW_METERS), replace(contender, method=resolve("last_10"))
        errors = _portfolio_errors(contender, few) - _portfolio_errors(guide, few) + _portfolio_errors(guide, sample)
    warmth_c = _warmth_c(history, like, np.append(days, history.today))
    return prediction_band(errors, warmth_c[:-1] - warmth_c[-1])


def prediction_band(errors: Floats, warmer_c: Floats | None = None) -> ErrorBand:
    """Student's prediction interval, stretched to hold zero so that the estimate lies inside its own interval.

    Events are called on unusual days. Given how much warmer each day was than the event's, the interval is that of
    the regression on it.
    """
    known = ~np.isnan(errors)
    errors, days = errors[known], int(known.sum())
    if days < _LEAST_DAYS:
        return ErrorBand(days, None, None)
    low, high = _interval(errors, np.ones((days, 1)))
    if warmer_c is not None and days >= _DAYS_FOR_SLOPE and np.ptp(warmer_c[known]) > _LEAST_RANGE_C:
        low, high = _interval(errors, np.column_stack([np.ones(days), warmer_c[known]]))
    return ErrorBand(days, min(low, 0), max(high, 0))


def _interval(errors: Floats, design: Floats) -> tuple[float, float]:
    """The prediction interval where every column but the constant is zero."""
    from scipy.special import stdtrit

    inverse, freedom = np.linalg.inv(design.T @ design), len(errors) - design.shape[1]
    weights = inverse @ design.T @ errors
    variance = np.square(errors - design @ weights).sum() / freedom * (1 + inverse[0, 0])
    margin = stdtrit(freedom, (1 + _CONFIDENCE) / 2) * np.sqrt(variance)
    return float(weights[0] - margin), float(weights[0] + margin)


def _warmth_c(history: History, like: Ints, days: Ints) -> Floats:
    """How much warmer the window was on each day than on the like days before it; NaN without weather."""
    stations = history.panel.station
    temp_c = history.each_day(history.panel.weather.temp_c[np.bincount(stations + 1).argmax() - 1]).mean(axis=1)
    return np.array([temp_c[day] - temp_c[like[like < day][-_USUAL_DAYS:]].mean() for day in days])


def _portfolio_errors(contender: Contender, panel: Panel) -> Floats:
    trial = contender.trial(panel)
    baseline_kwh, load_kwh = trial.totals(trial.served)
    gross_kwh = np.nansum(np.abs(baseline_kwh), axis=0)
    typical = (2 * trial.served.sum(axis=0) >= trial.served.sum(axis=0).max()) & (gross_kwh > 0)
    return np.asarray(np.nansum(baseline_kwh - load_kwh, axis=0) / np.where(typical, gross_kwh, np.nan))
