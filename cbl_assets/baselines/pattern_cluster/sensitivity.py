"""Song's holiday test (step 2) and weather test (step 4)."""

import numpy as np

from cbl_assets.baselines.points import mean_where, ratio
from cbl_assets.core.arrays import Bools, Floats

MIN_DAYS_OF_A_TYPE = 2


def coincidence_degree(profiles: Floats, working: Bools, other: Bools) -> Floats:
    """1 - the summed absolute differences over the summed larger values of the two mean profiles.

    `profiles` is meters x days x slots, and the masks are meters x days. Exports count by their size.
    NaN with too few days of either type.
    """
    first, second = (mean_where(profiles, days[:, :, None]) for days in (working, other))
    degree = 1 - ratio(np.abs(first - second).sum(axis=1), np.maximum(np.abs(first), np.abs(second)).sum(axis=1))
    return np.where(np.minimum(working.sum(axis=1), other.sum(axis=1)) >= MIN_DAYS_OF_A_TYPE, degree, np.nan)


def correlation(kwh: Floats, temp_c: Floats, days: Bools) -> Floats:
    """Pearson's r over each meter's days; 0 where either is constant."""
    load, temperature = _centred(kwh, days), _centred(temp_c, days)
    return ratio((load * temperature).sum(axis=1), np.sqrt(np.square(load).sum(1) * np.square(temperature).sum(1)))


def slope_kwh_per_c(kwh: Floats, temp_c: Floats, days: Bools) -> Floats:
    """The least-squares slope (eq. 6) over each meter's days."""
    temperature = _centred(temp_c, days)
    return ratio((_centred(kwh, days) * temperature).sum(axis=1), np.square(temperature).sum(axis=1))


def _centred(values: Floats, days: Bools) -> Floats:
    # Rounded, or the rounding errors of two constant series would correlate.
    return np.where(days, values - mean_where(values, days)[:, None], 0).round(9)
