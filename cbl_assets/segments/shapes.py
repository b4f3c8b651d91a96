"""Daily load shapes and how much they vary: Zhou, Balandat and Tomlin (2016), section V."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.segments.centres import distinct_points, k_means, nearest
from cbl_assets.segments.usable_load import MIN_DAYS, UsableLoad, mean_over_days

DICTIONARY_SHAPES = 20  # as in the paper's fig. 6
_DAYS_AVERAGED = 5
_MOST_MEANS = 20_000  # a thousand for each centre
_STARTS = 3


@dataclass(frozen=True, eq=False)
class DailyShapes:
    """Each hour's share of a working day's load (eq. 5). Exports count as zero, or shares would have no bound."""

    shares: Floats  # meters x working days x 24
    defined: Bools  # meters x working days: usable, and with some load

    @classmethod
    def of(cls, load: UsableLoad) -> "DailyShapes":
        imported_kwh = np.maximum(load.hourly_kwh[:, load.panel.calendar.working], 0)
        daily_kwh = imported_kwh.sum(axis=2)
        defined = daily_kwh > 0
        return cls(imported_kwh / np.where(defined, daily_kwh, 1)[..., None], defined)

    def five_day_means(self) -> Floats:
        """Rows of 24, from each meter's consecutive shapes. Its oldest few are left over."""
        from_last = self.defined[:, ::-1].cumsum(axis=1)[:, ::-1]
        whole = self.defined.sum(axis=1, keepdims=True) // _DAYS_AVERAGED * _DAYS_AVERAGED
        return np.asarray(self.shares[self.defined & (from_last <= whole)].reshape(-1, _DAYS_AVERAGED, 24).mean(axis=1))

    def matches(self, centres: Floats) -> Ints:
        """Meters x centres: how many of a meter's days lie nearest to each."""
        meters, size = len(self.shares), len(centres)
        if not size:
            return np.zeros((meters, 0), int)
        cells = np.arange(meters)[:, None] * size + nearest(self.shares, centres)
        return np.bincount(cells[self.defined], minlength=meters * size).reshape(meters, size)

    def entropy(self, centres: Floats) -> Floats:
        """Eq. 7, in nats: 0 for a meter that keeps to one shape, log(k) for one that uses all k equally."""
        from scipy.special import entr

        matches = self.matches(centres)
        days = matches.sum(axis=1)
        return np.where(days >= MIN_DAYS, entr(matches / np.maximum(days, 1)[:, None]).sum(axis=1), np.nan)

    def variability(self) -> Floats:
        """Eq. 8: the standard deviation over days of each hour's share, summed over the hours."""
        deviations = self.shares - mean_over_days(self.shares, self.defined)[:, None]
        return np.asarray(np.sqrt(mean_over_days(deviations**2, self.defined, MIN_DAYS)).sum(axis=1))


@dataclass(frozen=True, eq=False)
class ShapeDictionary:
    centres: Floats  # shapes x 24; the commonest first
    share_of_days: Floats

    @classmethod
    def fit(cls, parts: list[DailyShapes]) -> "ShapeDictionary":
        """k-means on the five-day means (eq. 6) of a sample of meters, given in one or more parts."""
        means = np.concatenate([part.five_day_means() for part in parts])
        means = means[np.random.default_rng(0).permutation(len(means))[:_MOST_MEANS]]
        centres, _ = k_means(means, min(DICTIONARY_SHAPES, distinct_points(means)), _STARTS)
        days = np.concatenate([part.matches(centres) for part in parts]).sum(axis=0)
        order = np.argsort(-days, kind="stable")
        return cls(centres[order], days[order] / max(days.sum(), 1))
