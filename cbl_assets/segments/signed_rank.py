"""The Wilcoxon signed-rank test and the Hodges-Lehmann shift, for many rows at once. NaN is an absent pair."""

from functools import lru_cache

import numpy as np

from cbl_assets.core.arrays import Floats, Ints

_EXACT_PAIRS = 50  # as in scipy.stats.wilcoxon
_BLOCK_VALUES = 2**20


def wilcoxon_p(differences: Floats) -> Floats:
    """Per row, the one-sided p-value for a positive shift. Zeros are dropped; NaN if nothing else is left.

    It is exact for up to 50 pairs without ties or zeros, and otherwise the normal approximation corrected for ties.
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
    exact = (pairs > 0) & (pairs <= _EXACT_PAIRS) & (ties == 0) & ~(differences == 0).any(axis=1)
    p_value[exact] = _upper_tails()[pairs[exact], statistic[exact].astype(int)]
    return p_value


def _tied_runs(ordered: Floats) -> tuple[Ints, Ints]:
    """For each place in sorted rows, the first and last place with the same value."""
    places = np.arange(ordered.shape[1])
    opens, closes = np.ones((2, *ordered.shape), bool)
    opens[:, 1:] = closes[:, :-1] = ordered[:, 1:] != ordered[:, :-1]
    first = np.maximum.accumulate(np.where(opens, places, 0), axis=1)
    last = np.minimum.accumulate(np.where(closes, places, len(places))[:, ::-1], axis=1)[:, ::-1]
    return first, last


@lru_cache(maxsize=1)
def _upper_tails() -> Floats:
    """Pairs x statistic: the chance of at least that sum of ranks."""
    chances = np.zeros((_EXACT_PAIRS + 1, _EXACT_PAIRS * (_EXACT_PAIRS + 1) // 2 + 1))
    chances[0, 0] = 1
    for rank in range(1, _EXACT_PAIRS + 1):
        chances[rank] = (chances[rank - 1] + np.roll(chances[rank - 1], rank)) / 2
    return np.cumsum(chances[:, ::-1], axis=1)[:, ::-1]


def hodges_lehmann(differences: Floats) -> Floats:
    """Per row, the median of the means of all pairs of values, each value with itself included."""
    ordered, counts = np.sort(differences, axis=1), (~np.isnan(differences)).sum(axis=1)
    shift = np.full(len(ordered), np.nan)
    for count in np.unique(counts[counts > 0]):
        rows, (left, right) = np.flatnonzero(counts == count), np.triu_indices(count)
        for block in np.array_split(rows, min(len(rows), len(rows) * len(left) // _BLOCK_VALUES + 1)):
            values = ordered[block]
            shift[block] = np.median(values[:, left] + values[:, right], axis=1) / 2
    return shift
