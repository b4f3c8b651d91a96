"""Geometry for many small point sets at once: meters x points x dimensions, with a mask for the padding."""

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints


def ratio(top: Floats | Ints, bottom: Floats | Ints, otherwise: float = 0.0) -> Floats:
    """`top / bottom` where `bottom` is positive."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def mean_where(values: Floats, counted: Bools, axis: int = 1, otherwise: float = 0.0) -> Floats:
    """The mean of the values that are counted and not NaN."""
    counted = counted & ~np.isnan(values)
    return ratio(np.where(counted, values, 0).sum(axis), counted.sum(axis), otherwise)


def squared_distances(points: Floats, others: Floats) -> Floats:
    """Meters x points x others."""
    squares = points @ (-2 * others).swapaxes(1, 2)
    squares += np.square(points).sum(2)[:, :, None]
    squares += np.square(others).sum(2)[:, None, :]
    return np.maximum(squares, 0, out=squares)


def nearest(points: Floats, centres: Floats, allowed: Bools) -> Ints:
    """For each point, the nearest of the allowed centres."""
    scores = points @ (-2 * centres).swapaxes(1, 2)
    scores += np.where(allowed, np.square(centres).sum(2), np.inf)[:, None, :]
    return np.asarray(scores.argmin(2))


def membership(labels: Ints, valid: Bools, clusters: int) -> Floats:
    """Meters x clusters x points: 1 where the point is in the cluster."""
    return np.asarray(np.where(valid, labels, -1)[:, None, :] == np.arange(clusters)[:, None], float)


def centres_of(points: Floats, weights: Floats) -> Floats:
    """The weighted mean point of each cluster; `weights` is meters x clusters x points."""
    return (weights @ points) * ratio(np.ones(1), weights.sum(2))[:, :, None]


def pick(values: np.ndarray, positions: Ints) -> np.ndarray:
    """Each meter's own entries on the second axis; `positions` has one, or a row of them, per meter."""
    rows = np.arange(len(values)).reshape(len(values), *[1] * (positions.ndim - 1))
    return values[rows, positions]


def mean_silhouette(within: Floats, beyond: Floats, labels: Ints, members: Floats) -> Floats:
    """The mean of (b - a) / max(a, b); a point alone in its cluster, or in the only cluster, scores 0.

    Per point, `within` is the summed distance to its own cluster, and `beyond` is b (infinite with no other cluster).
    """
    companions = pick(members.sum(2), labels) - 1
    scored = (companions > 0) & np.isfinite(beyond)
    own, other = ratio(within, companions), np.where(scored, beyond, 0)
    return mean_where(ratio(other - own, np.maximum(own, other)) * scored, np.asarray(members.any(1)))
