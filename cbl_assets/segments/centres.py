"""Repeatable k-means, and matching points to its centres."""

import numpy as np

from cbl_assets.core.arrays import Floats, Ints


def distinct_points(points: Floats) -> int:
    """How many rows differ by more than rounding, which is the most centres that k-means can place."""
    return len(np.unique(points.round(6), axis=0))


def k_means(points: Floats, k: int, starts: int) -> tuple[Floats, float]:
    """The best centres of some seeded starts, and the sum of squared distances to them."""
    from sklearn.cluster import KMeans
    from threadpoolctl import threadpool_limits

    if k == 0:
        return points[:0], 0.0
    # Threads would add their partial sums in any order.
    with threadpool_limits(1, "openmp"):
        fitted = KMeans(k, n_init=starts, random_state=0).fit(points)
    return fitted.cluster_centers_, float(fitted.inertia_)


def nearest(points: Floats, centres: Floats) -> Ints:
    """The position of each point's nearest centre; the last axis holds the coordinates."""
    closeness = points @ centres.T
    closeness -= (centres**2).sum(axis=1) / 2
    return np.asarray(closeness.argmax(axis=-1))
