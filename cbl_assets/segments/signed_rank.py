"""The Wilcoxon signed-rank test and the Hodges-Lehmann shift, for many rows at once. NaN is an absent pair."""

from functools import lru_cache

import numpy as np

from cbl_assets.core.arrays import Floats, Ints

_EXACT_PAIRS = 50  # as in scipy.stats.wilcoxon
_BLOCK_ROWS = 512
_STEPS_PER_UNIT = 10**6


def wilcoxon_p(differences: Floats) -> Floats:
    """Per row, the one-sided p-value for a positive shift. Zeros are dropped; NaN if nothing else is left.

    It is exact for up to 50 pairs, tied or not, and beyond that the normal approximation corrected for ties.
    """
    from scipy.special import ndtr

    sizes = np.where(differences == 0, np.nan, np.abs(differences))
    order = np.argsort(sizes, axis=1)
    pairs = (~np.isnan(sizes)).sum(axis=1)
    first, last = _tied_runs(np.take_along_axis(sizes, order, axis=1))
    statistic = (((first + last) / 2 + 1) * np.take_along_axis(differences > 0, order, axis=1)).sum(axis=1)
    ties = ((last - first + 1.0) ** 2 - 1).sum(axis=1)
    variance = np.where(pairs > 0, pairs * (pairs + 1) * (2 * pairs + 1) / 24 - ties / 48, np.nan)
    p_value = np.asarray(ndtr((pairs * (pairs + 1) / 4 - statistic) / np.sqrt(variance)))
    exact = np.flatnonzero((pairs > 0) & (pairs <= _EXACT_PAIRS))
    # Tied ranks are halves at finest, so twice each is whole. Many rows have the same ranks.
    doubled = ((first + last + 2) * (np.arange(sizes.shape[1]) < pairs[:, None]))[exact, :_EXACT_PAIRS]
    for row, ranks in zip(exact, doubled.astype(np.uint8), strict=True):
        p_value[row] = _upper_tail(ranks.tobytes())[int(2 * statistic[row])]
    return p_value


def _tied_runs(ordered: Floats) -> tuple[Ints, Ints]:
    """For each place in sorted rows, the first and last place with the same value."""
    places = np.arange(ordered.shape[1])
    opens, closes = np.ones((2, *ordered.shape), bool)
    opens[:, 1:] = closes[:, :-1] = ordered[:, 1:] != ordered[:, :-1]
    first = np.maximum.accumulate(np.where(opens, places, 0), axis=1)
    last = np.minimum.accumulate(np.where(closes, places, len(places))[:, ::-1], axis=1)[:, ::-1]
    return first, last


@lru_cache(maxsize=1024)
def _upper_tail(ranks: bytes) -> Floats:
    """For each sum, the chance of at least that much when every rank counts or not by the toss of a coin."""
    ways, reached = np.zeros(sum(ranks) + 1), 1
    ways[0] = 1
    for rank in filter(None, ranks):
        ways[rank : reached + rank] += ways[:reached].copy()
        reached += rank
    return np.asarray(np.cumsum(ways[::-1])[::-1] / ways.sum())


def hodges_lehmann(differences: Floats) -> Floats:
    """Per row, the median of the means of all pairs of values, each with itself included, to a millionth.

    The pairs are counted rather than listed, since 900 values make 405,450 of them.
    """
    shift = np.full(len(differences), np.nan)
    rows = np.flatnonzero((~np.isnan(differences)).any(axis=1))
    for first in range(0, len(rows), _BLOCK_ROWS):
        block = rows[first : first + _BLOCK_ROWS]
        shift[block] = _PairSums(differences[block]).median() / (2 * _STEPS_PER_UNIT)
    return shift


class _PairSums:
    """The sums of pairs within each row, in whole steps. Rows are laid end to end so that one search serves all."""

    def __init__(self, values: Floats) -> None:
        steps = np.rint(np.sort(values, axis=1) * _STEPS_PER_UNIT)
        self.known = ~np.isnan(steps)
        self.absent = 4 * int(np.nanmax(np.abs(steps))) + 1  # larger than any sum less any value
        self.steps = np.where(self.known, steps, self.absent).astype(np.int64)
        self.rows = np.arange(len(steps))
        self.offsets = self.rows[:, None] * 4 * self.absent
        self.line = (self.steps + self.offsets).ravel()

    def partners(self, limit: Ints) -> Ints:
        """For each value, how many of its row it can be added to without passing the limit."""
        places = np.searchsorted(self.line, limit[:, None] - self.steps + self.offsets, side="right")
        return places - self.rows[:, None] * self.steps.shape[1]

    def count(self, limit: Ints) -> Ints:
        with_itself = (2 * self.steps <= limit[:, None]).sum(axis=1)
        return np.asarray((self.partners(limit).sum(axis=1) + with_itself) // 2)

    def next_above(self, limit: Ints) -> Ints:
        partners = self.partners(limit)
        following = np.take_along_axis(self.steps, np.minimum(partners, self.steps.shape[1] - 1), axis=1)
        return np.asarray(np.where(partners < self.steps.shape[1], self.steps + following, self.absent).min(axis=1))

    def median(self) -> Floats:
        values = self.known.sum(axis=1)
        pairs, quarter = values * (values + 1) // 2, (values - 1) // 4
        # Over half of the pairs lie within any three quarters of the values.
        low, high = 2 * self.steps[self.rows, quarter], 2 * self.steps[self.rows, values - 1 - quarter]
        while (low < high).any():
            middle = (low + high) // 2
            enough = self.count(middle) >= (pairs + 1) // 2
            low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
        return np.asarray((low + np.where(self.count(low) > pairs // 2, low, self.next_above(low))) / 2)
