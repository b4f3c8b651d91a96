"""Clusters by size and predictability: Schwarz et al. (2020), section 5.1."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.segments.centres import distinct_points, k_means, nearest

CLUSTERS = 5
ELBOW_CLUSTERS = 10
_METERS_PER_CLUSTER = 3
_STARTS = 10


@dataclass(frozen=True, eq=False)
class Clusters:
    """Coordinates are predictability and event-window load."""

    mean: Floats
    scale: Floats
    centres: Floats  # standardised; the least predictable first
    inertia: Floats  # for k = 1, 2, ...

    @classmethod
    def fit(cls, predictability: Floats, window_kwh: Floats) -> "Clusters":
        """Five clusters, or one for every three distinct meters if that is fewer."""
        points = _points(predictability, window_kwh)
        points = points[np.isfinite(points).all(axis=1)]
        if not len(points):
            return cls(np.zeros(2), np.ones(2), points, np.empty(0))
        mean, spread = points.mean(axis=0), points.std(axis=0)
        scale = np.where(spread > 1e-9, spread, 1)
        standard = (points - mean) / scale
        distinct = distinct_points(standard)
        fits = [k_means(standard, k, _STARTS) for k in range(1, min(distinct, ELBOW_CLUSTERS) + 1)]
        centres, _ = fits[min(max(distinct // _METERS_PER_CLUSTER, 1), CLUSTERS) - 1]
        order = np.lexsort((centres[:, 1], centres[:, 0].round(6)))
        return cls(mean, scale, centres[order], np.array([inertia for _, inertia in fits]))

    def of(self, predictability: Floats, window_kwh: Floats) -> Ints:
        """Each meter's cluster, from 1; -1 where it has no predictability."""
        points = _points(predictability, window_kwh)
        defined = np.isfinite(points).all(axis=1)
        clusters = np.full(len(points), -1)
        if len(self.centres):
            clusters[defined] = nearest((points[defined] - self.mean) / self.scale, self.centres) + 1
        return clusters


def _points(predictability: Floats, window_kwh: Floats) -> Floats:
    # The index of a solar home whose net total is near zero falls without limit, and would flatten everyone else's.
    return np.column_stack([np.maximum(predictability, 0), window_kwh])
