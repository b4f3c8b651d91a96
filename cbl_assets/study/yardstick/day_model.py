"""Load in the same hours from day to day, as a Gaussian process over the calendar and the weather.

Days on both sides of an event inform it, and each ordinary day's error when left out comes free (Rasmussen and
Williams 2006, eq. 5.12). A row of loads is a meter's or a total, and is fitted by itself.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.calendar import Calendar
from cbl_assets.settlement.masked import mean_where

# Variances, in units of that of a day's own noise. Every combination is tried on every row.
_DRIFTS, _WEEKDAYS, _CAUSES = (0.1, 0.6, 4, 25), (0.03, 0.4), (0.02, 0.4, 8)
_LEVEL, _DAY_TYPE = 1e4, 5
_SEASON_DAYS, _SPELL_DAYS = 45, 4
_HEATING_BELOW_C, _COOLING_ABOVE_C, _UNIT_C = (16, 8, 0, -10), (16, 20, 24, 28, 32), 5
_GAP_STEPS = 6


@dataclass(frozen=True, eq=False)
class Fit:
    usual_kwh: Floats  # rows x wanted days
    filled_kwh: Floats  # rows x fitted days: the load, with its gaps filled
    errors_kwh: Floats  # rows x fitted days: the usual load less the load, with that day left out; NaN where unknown
    error_variance: Floats  # of those errors, in units of the row's noise
    shares: Floats  # rows x combinations: how far each is believed


def degree_hours(temp_c: Floats) -> Floats:
    """Days x causes, from days x slots. A day without temperatures is taken to lie between its neighbours."""
    slots_c = temp_c[:, :, None]
    degrees = np.concatenate([_HEATING_BELOW_C - slots_c, slots_c - _COOLING_ABOVE_C], axis=2).clip(min=0)
    known = ~np.isnan(degrees)
    by_day, days = mean_where(degrees.swapaxes(1, 2), known.swapaxes(1, 2)), np.flatnonzero(known.any(axis=(1, 2)))
    if not len(days):
        return np.zeros(by_day.shape)
    return np.column_stack([np.interp(np.arange(len(by_day)), days, cause[days]) for cause in by_day.T]) / _UNIT_C


class DayModel:
    """`causes` is days x causes, on which load depends linearly. `fitted` and `wanted` are days of the calendar."""

    def __init__(self, calendar: Calendar, causes: Floats, fitted: Ints, wanted: Ints) -> None:
        days, count = np.concatenate([fitted, wanted]), len(fitted)
        apart = np.abs(days[:, None] - days)
        same_type = calendar.working[days, None] == calendar.working[days]
        drift = (np.exp(-apart / _SEASON_DAYS) + 0.15 * np.exp(-apart / _SPELL_DAYS)) * (0.6 + 0.4 * same_type)
        same_weekday = (apart % 7 == 0) & same_type
        centred = causes[days] - causes[fitted].mean(axis=0)
        alike = centred @ centred.T
        fixed = _LEVEL + np.eye(len(days))
        covariance = np.stack(
            [
                fixed + (_DAY_TYPE * (1 + a)) * same_type + a * drift + b * same_weekday + c * alike
                for a, b, c in product(_DRIFTS, _WEEKDAYS, _CAUSES)
            ]
        )
        self._nearness = (drift * (0.05 + same_type))[:count, :count] ** 4
        self._precision = np.linalg.inv(covariance[:, :count, :count])
        self._diagonal = np.einsum("kdd->kd", self._precision)
        self.weights = self._precision @ covariance[:, :count, count:]  # combinations x fitted x wanted
        self.covariance = covariance[:, count:, count:] - covariance[:, count:, :count] @ self.weights

    def fit(self, kwh: Floats) -> Fit:
        """`kwh` is rows x fitted days, NaN where unknown. Every row must know some day."""
        known = ~np.isnan(kwh)
        level = mean_where(kwh, known)[:, None]
        load = np.where(known, kwh - level, 0)
        gappy = np.flatnonzero(~known.all(axis=1))
        nearby = (load[gappy] @ self._nearness) / (known[gappy] @ self._nearness)
        load[gappy] = np.where(known[gappy], load[gappy], nearby)
        shares = self._shares(load, known)
        best = shares[gappy].argmax(axis=1)
        for combination in np.unique(best):
            rows = gappy[best == combination]
            load[rows] = _filled(load[rows], known[rows], self._precision[combination])
        usual, errors = np.zeros((len(load), self.weights.shape[2])), np.zeros_like(load)
        for share, weights, precision, diagonal in zip(
            shares.T, self.weights, self._precision, self._diagonal, strict=True
        ):
            rows = np.flatnonzero(share)
            weighted = share[rows, None] * load[rows]
            usual[rows] += weighted @ weights
            errors[rows] -= weighted @ precision / diagonal
        return Fit(usual + level, load + level, np.where(known, errors, np.nan), shares @ (1 / self._diagonal), shares)

    def _shares(self, load: Floats, known: Bools) -> Floats:
        """By the likelihood of the days left out, halved in the logarithm since they are not independent."""
        scores = np.empty((len(load), len(self._diagonal)))
        days = known.sum(axis=1)
        for number, (precision, diagonal) in enumerate(zip(self._precision, self._diagonal, strict=True)):
            noise = np.square(load @ precision * known) @ (1 / diagonal) / days
            scores[:, number] = (known @ np.log(diagonal) - days * np.log(noise + 1e-12)) / 4
        shares = np.exp(scores - scores.max(axis=1, keepdims=True))
        shares[shares < 0.05] = 0
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))


def _filled(load: Floats, known: Bools, precision: Floats) -> Floats:
    """Each gap as the known days predict it, by a few steps of conjugate gradients."""
    left = -(load @ precision) * ~known
    direction, size = left, np.square(left).sum(axis=1, keepdims=True)
    for _ in range(_GAP_STEPS):
        pull = direction @ precision * ~known
        step = size / ((direction * pull).sum(axis=1, keepdims=True) + 1e-30)
        load, left = load + step * direction, left - step * pull
        earlier, size = size, np.square(left).sum(axis=1, keepdims=True)
        direction = left + size / (earlier + 1e-30) * direction
    return load
