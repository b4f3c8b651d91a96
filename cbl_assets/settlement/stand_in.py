"""A quick forecast of a window's energy, whose errors on every earlier day come almost free.

It works on a compressed scale, logarithmic for all but small loads, because errors grow with the load and are skewed.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.baselines.temperatures import known_mean
from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.settlement.masked import mean_where, ratio_or

_HALF_LIVES_DAYS = (1.5, 8)  # of the two averages, in reference days: one follows a change, one is steady
_WARM_UP_DAYS = 2
_ERROR_HALF_LIFE_DAYS = 15
_LINEAR_SHARE = 0.25  # of the mean load: below it the scale is about linear
_SMALLEST_KWH = 0.001
# The drift and the temperature slope start from zero with this much weight, in days and in squared degrees.
_DRIFT_PRIOR_DAYS, _SLOPE_PRIOR_C2 = 2, 60


@dataclass(frozen=True, eq=False)
class StandIn:
    """Arrays are per meter, or meters x earlier days of the window's type. Only `unit_kwh` is uncompressed."""

    unit_kwh: Floats
    forecast: Floats  # for the window itself
    skew: Floats  # how far the mean load, which is what a baseline aims at, lies above the forecast
    slope_doubt: Floats  # in errors' spreads, signed: how far a wrong temperature slope would move the forecast
    errors: Floats  # forecast less load
    late_errors: Floats  # the same forecasts against the load two days later; NaN where that is unknown
    weights: Floats  # 0 where there is no error
    last_day: date  # the latest ordinary day of the window's type


def compressed(kwh: Floats, unit_kwh: Floats) -> Floats:
    return np.asarray(np.arcsinh(kwh / unit_kwh))


def stand_in(history: History) -> StandIn:
    """A weighted mean of each meter's reference days, corrected for its own drift and temperature slope."""
    days = np.flatnonzero(history.like_days & history.throughout(history.calendar.ordinary))
    known = history.reference_days[:, days]
    kwh = np.where(known, _window_totals(history)[:, days], 0)
    unit_kwh = _unit_kwh(kwh, known)
    load = compressed(kwh, unit_kwh[:, None])
    average, warmth = _running_mean(load, known), _warmth_c(history, days, known)
    scored = known & (np.cumsum(known, axis=1) > _WARM_UP_DAYS)
    weights = scored * 0.5 ** (np.arange(len(days))[::-1] / _ERROR_HALF_LIFE_DAYS)
    drift, errors, _ = _fit(average[:, :-1] - load, np.ones_like(warmth), weights, _DRIFT_PRIOR_DAYS)
    by_warmth, errors, slope_doubt = _fit(errors, warmth, weights, _SLOPE_PRIOR_C2)
    late_errors = np.full_like(errors, np.nan)
    late_errors[:, :-2] = np.where(known[:, 2:], errors[:, :-2] + load[:, :-2] - load[:, 2:], np.nan)
    skew = mean_where((compressed(_running_mean(kwh, known), unit_kwh[:, None]) - average)[:, 1:], weights)
    forecast, last_day = average[:, -1] - drift - by_warmth, history.calendar.day(days.max(initial=0))
    return StandIn(unit_kwh, forecast, skew, slope_doubt, errors, late_errors, weights, last_day)


def _window_totals(history: History) -> Floats:
    """Meters x earlier days. A slot that a clock change repeats or skips in the window counts twice, or not at all."""
    passes = np.bincount(np.array(history.window.slots) - history.window.first_slot)
    return np.asarray(history.window_kwh @ passes.astype(float))


def _unit_kwh(kwh: Floats, known: Bools) -> Floats:
    """Zero is no floor for an exporter, so its scale stays about linear throughout."""
    share = np.where((kwh < 0).any(axis=1), 1, _LINEAR_SHARE)
    return np.asarray(share * ratio_or(np.abs(kwh).sum(axis=1), known.sum(axis=1), 0) + _SMALLEST_KWH)


def _running_mean(values: Floats, known: Bools) -> Floats:
    """Meters x (days + 1): each day's forecast from the known days before it, or 0 if there is none."""
    fading = 1 - 0.5 ** (1 / np.array(_HALF_LIVES_DAYS))[:, None]
    means, weights = np.zeros((2, len(fading), len(values)))
    forecasts = np.zeros((values.shape[1] + 1, len(values)))
    for day, (value, counts) in enumerate(zip(values.T.copy(), known.T.astype(float, order="C"), strict=True)):
        weights += counts * (1 - fading * weights)
        means += (value - means) * counts / np.maximum(weights, 1)
        forecasts[day + 1] = means.sum(axis=0) / len(fading)
    return forecasts.T.copy()


def _warmth_c(history: History, days: Ints, known: Bools) -> Floats:
    """Meters x (days + 1): how much warmer the window was than on the days before; 0 where that is unknown."""
    by_station = known_mean(history.each_day(history.panel.weather.temp_c))[:, [*days, history.today]]
    temp_c = by_station[history.panel.station]
    counted = known & ~np.isnan(temp_c[:, :-1])
    warmth = np.nan_to_num(temp_c - _running_mean(np.where(counted, temp_c[:, :-1], 0), counted))
    warmth[:, 1:] *= np.logical_or.accumulate(counted, axis=1)
    warmth[:, 0] = 0
    return np.asarray(warmth)


def _fit(errors: Floats, cause: Floats, weights: Floats, prior: float) -> tuple[Floats, Floats, Floats]:
    """A ridge regression on one cause, whose last column is the window's.

    Returns the error expected in the window, the errors left when each day is kept out of its own fit, and the
    standard error of the first in units of the second.
    """
    earlier, weighted = cause[:, :-1], weights * cause[:, :-1]
    precision = (weighted * earlier).sum(axis=1, keepdims=True) + prior
    slope = (weighted * errors).sum(axis=1, keepdims=True) / precision
    left = (errors - slope * earlier) / (1 - weighted * earlier / precision)
    doubt = np.sqrt((weighted**2).sum(axis=1)) / precision[:, 0]
    return slope[:, 0] * cause[:, -1], left, doubt * cause[:, -1]
