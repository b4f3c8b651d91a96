"""Performance curves: the share of a payment that each ratio of delivered to committed earns."""

from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import ValidatorFunctionWrapHandler, WrapValidator

from cbl_assets.core.arrays import Floats

Points = tuple[tuple[float, float], ...]

# A ratio that is on a jump by the meter's dial must not miss it by float noise.
_RATIO_DECIMALS = 9


def _checked(value: Any, handler: ValidatorFunctionWrapHandler) -> Points:
    try:
        points: Points = handler(value)
    except ValueError:
        points = ()
    if len(points) < 2 or any(isinstance(number, bool) for point in value for number in point):
        raise ValueError("should be two or more points of [ratio, share], such as [[0.5, 0], [1, 1]]")
    for (before, _), (after, _) in pairwise(points):
        if after < before:
            raise ValueError(f"is out of order: the ratio {after:g} comes after {before:g}. List the lowest first")
    for (ratio, _), (two_on, _) in zip(points, points[2:], strict=False):
        if ratio == two_on:
            raise ValueError(f"has the ratio {ratio:g} three times. A jump takes two points")
    return points


Curve = Annotated[Points, WrapValidator(_checked)]


def share_at(curve: Points, ratio: Floats) -> Floats:
    """Points are joined by lines, and flat beyond the ends. At exactly a repeated ratio, the later point applies."""
    ratios, shares = np.array(curve, float).T
    after = np.searchsorted(ratios, np.round(ratio, _RATIO_DECIMALS), side="right")
    left, right = np.maximum(after - 1, 0), np.minimum(after, len(ratios) - 1)
    run = ratios[right] - ratios[left]
    slope = (shares[right] - shares[left]) / np.where(run > 0, run, 1)
    return np.asarray(shares[left] + slope * (ratio - ratios[left]))
