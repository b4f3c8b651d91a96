"""Weighted means by day of the week, for many series at once. Values are series x days x columns."""

from dataclasses import dataclass, replace

import numpy as np

from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.core.calendar import Calendar

SUNDAY = 6


def named_days(calendar: Calendar) -> Ints:
    """The day of the week that each day behaves as: a holiday as a Sunday."""
    return np.where(calendar.holiday, SUNDAY, calendar.weekday)


@dataclass(frozen=True, eq=False)
class WeekWeights:
    days: Floats  # series x days; 0 for days left out
    weekdays: Floats  # 7 x days: 1 where the day is that day of the week
    target: int  # the event's day of the week

    @classmethod
    def of(cls, calendar: Calendar, days: Ints, weights: Floats) -> "WeekWeights":
        """`days` lists the earlier days, and last the event's."""
        named = named_days(calendar)[days]
        return cls(weights, (named[:-1] == np.arange(7)[:, None]).astype(np.float64), int(named[-1]))

    def rows(self, rows: Ints | slice) -> "WeekWeights":
        return replace(self, days=self.days[rows])

    def mean(self, values: Floats) -> Floats:
        return np.asarray((self.days[:, None, :] @ values)[:, 0] / self.days.sum(axis=1)[:, None])

    def within_weekdays(self, values: Floats) -> Floats:
        """The values less the mean of their day of the week."""
        return np.asarray(values - self.weekdays.T @ (self._shares() @ values))

    def weekday_effect(self, values: Floats) -> Floats:
        """How far the event's day of the week lies from the mean, shrunk by the share of that which is noise.

        A one-way analysis of variance, summed over the columns, splits the two: an empirical Bayes estimate.
        """
        shares, totals = self._shares(), self.days @ self.weekdays.T
        means = shares @ values
        effects = means - self.mean(values)[:, None]
        total = totals.sum(axis=1)
        # The variance of a weekday's mean, in units of one day's.
        spread = np.square(shares).sum(axis=2)
        within = _weighted_squares(values - self.weekdays.T @ means, self.days)
        noise = _divide(within, (totals * (1 - spread)).sum(axis=1), np.inf)
        known = np.isfinite(noise)
        noise = np.where(known, noise, 0)
        between = _weighted_squares(effects, totals) / total
        share = totals / total[:, None]
        chance = noise * (share * (1 - share) * spread).sum(axis=1)
        signal = _divide(np.maximum(between - chance, 0), (share * (1 - share)).sum(axis=1), 0) * known
        trust = _divide(signal, signal + noise * spread[:, self.target], 0) * (totals[:, self.target] > 0)
        return np.asarray(trust[:, None] * effects[:, self.target])

    def _shares(self) -> Floats:
        """Series x 7 x days: each day's share of its weekday's weight."""
        weights = self.days[:, None, :] * self.weekdays
        totals = weights.sum(axis=2, keepdims=True)
        return np.asarray(weights / np.where(totals > 0, totals, 1))


def _weighted_squares(values: Floats, weights: Floats) -> Floats:
    return np.asarray((np.einsum("mds,mds->md", values, values) * weights).sum(axis=1))


def _divide(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.where(bottom > 1e-12, top / np.maximum(bottom, 1e-12), otherwise)
