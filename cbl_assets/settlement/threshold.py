"""The threshold rate of Lee et al. (2018), section 3.3."""

import numpy as np

from cbl_assets.core.arrays import Floats

# What Lee measured in a Korean pilot; assumed where no event has been seen.
ASSUMED_LOAD_IMPACT = 0.1386
# Rates are given to six decimals and stay under 1, as the setting does.
_STEPS = 10**6


def ideal_kwh(load_kwh: Floats, impact: Floats | float) -> Floats:
    """The true cut of a meter that responds by `impact` (eq. 8). An exporter responds by exporting more."""
    return np.asarray(impact * np.abs(load_kwh))


def optimal_threshold(baseline_kwh: Floats, load_kwh: Floats, load_impact: float) -> float:
    """R*: the lowest rate at which no more is paid than was earned, when every load is cut by `load_impact`.

    This is the root of eq. 10, whose minimum (eq. 11) runs away to minus infinity. Pairs with a NaN are left out.
    It is 0 where the standard rule does not overpay.
    """
    known = ~np.isnan(baseline_kwh) & ~np.isnan(load_kwh)
    baseline, cut = baseline_kwh[known], ideal_kwh(load_kwh[known], load_impact)
    claimed, size, earned = baseline - (load_kwh[known] - cut), np.abs(baseline), cut.sum()
    low, high = 0, _STEPS - 1
    while low < high:
        middle = (low + high) // 2
        overpays = np.maximum(claimed - middle / _STEPS * size, 0).sum() > earned * (1 + 1e-12)
        low, high = (middle + 1, high) if overpays else (low, middle)
    return low / _STEPS
