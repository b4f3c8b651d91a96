"""The Wilcoxon signed-rank test and the Hodges-Lehmann shift, for many rows at once. NaN is an absent pair."""

from functools import lru_cache
from itertools import count

import numpy as np

from cbl_assets.core.arrays import Floats, Ints

_EXACT_PAIRS = 50  # as in scipy.stats.wilcoxon
_BLOCK_ROWS = 128
_INTERPOLATIONS = 6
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
    """The sums of pairs within each row, in whole steps, and a bracket that closes in on each row's median.

    Rows are laid end to end so that one search serves all. A value's partners up to a limit are how many of its row
    it can be added to without passing that limit.
    """

    def __init__(self, values: Floats) -> None:
        steps = np.rint(np.sort(values, axis=1) * _STEPS_PER_UNIT)
        self.absent = 4 * int(np.nanmax(np.abs(steps))) + 1  # larger than any sum less any value
        self.steps = np.where(np.isnan(steps), self.absent, steps).astype(np.int64)
        self.rows, self.width = np.arange(len(steps)), steps.shape[1]
        self.offsets = self.rows * 4 * self.absent
        self.line = (self.steps + self.offsets[:, None]).ravel()

        known = (~np.isnan(steps)).sum(axis=1)
        pairs, quarter = known * (known + 1) // 2, (known - 1) // 4
        self.middle_ranks = (pairs + 1) // 2, pairs // 2 + 1
        # The bracket's two ends. Over half of the pairs lie within any three quarters of the values.
        self.limits = 2 * self.steps[self.rows, [quarter, known - 1 - quarter]] - [[1], [0]]
        self.counts = np.array([0 * pairs, pairs])
        self.partners = np.repeat(np.array([0 * known, known])[:, :, None], self.width, axis=2)

    def median(self) -> Floats:
        for attempt in count():
            (low, high), (count_low, count_high) = self.limits, self.counts
            wide = np.flatnonzero((high - low > 1) & (count_high - count_low > self.width))
            if not len(wide):
                break
            # Interpolation is quick where the sums are spread smoothly, and halving is sure.
            share = 0.5 if attempt >= _INTERPOLATIONS and attempt % 2 else self._interpolated()[wide]
            guess = low[wide] + (share * (high - low)[wide]).astype(np.int64)
            self._try(wide, guess.clip(low[wide] + 1, high[wide] - 1))
        lower, upper = self._sums_at_middle_ranks()
        return np.asarray((lower + np.where(self.counts[1] < self.middle_ranks[1], self._next_above(), upper)) / 2)

    def _interpolated(self) -> Floats:
        """How far along the bracket to try next: a little past the median, so that the far end comes in too."""
        below, above = self.middle_ranks[0] - self.counts[0], self.counts[1] - self.middle_ranks[0]
        return np.asarray((below + np.sign(above - below) * self.width / 3) / (below + above))

    def _try(self, rows: Ints, limit: Ints) -> None:
        steps = self.steps[rows]
        sought = (limit + self.offsets[rows])[:, None] - steps[:, ::-1]  # ascending, which is searched faster
        partners = np.searchsorted(self.line, sought, side="right")[:, ::-1] - rows[:, None] * self.width
        pairs = (partners.sum(axis=1) + (2 * steps <= limit[:, None]).sum(axis=1)) // 2
        end = (pairs >= self.middle_ranks[0][rows]).astype(int)
        self.limits[end, rows], self.counts[end, rows], self.partners[end, rows] = limit, pairs, partners

    def _sums_at_middle_ranks(self) -> list[Ints]:
        """A bracket of one step holds a single sum, however often. The few sums in a wider one are listed."""
        low, high = self.limits
        listed = high - low > 1
        first, end = np.maximum(self.partners, np.arange(self.width))
        lengths = ((end - first) * listed[:, None]).ravel()
        before = np.cumsum(lengths) - lengths
        others = np.repeat((first + self.rows[:, None] * self.width).ravel() - before, lengths) + np.arange(
            lengths.sum()
        )
        # The last entry is only there for ranks that are not listed.
        sums = np.append(np.sort(np.repeat(self.steps.ravel(), lengths) + self.line[others]), 0)
        places = (before[:: self.width] + ranks - self.counts[0] - 1 for ranks in self.middle_ranks)
        return [np.where(listed, sums.take(place, mode="clip") - self.offsets, high) for place in places]

    def _next_above(self) -> Ints:
        partners = self.partners[1]
        following = np.take_along_axis(self.steps, np.minimum(partners, self.width - 1), axis=1)
        return np.asarray(np.where(partners < self.width, self.steps + following, self.absent).min(axis=1))
