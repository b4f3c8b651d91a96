"""Means and ratios that are quiet where there is nothing to divide by."""

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints


def ratio_or(numerator: Floats, denominator: Floats | Ints, otherwise: float) -> Floats:
    """The ratio where the denominator is positive."""
    ratio = np.full(np.broadcast_shapes(numerator.shape, denominator.shape), otherwise, float)
    return np.asarray(np.divide(numerator, denominator, out=ratio, where=denominator > 0))


def mean_where(values: Floats, weights: Floats | Bools) -> Floats:
    """The weighted mean along the last axis. Values of no weight may be NaN; with no weight at all the mean is."""
    return ratio_or((np.where(weights, values, 0) * weights).sum(axis=-1), weights.sum(axis=-1), np.nan)
