"""How far a fitted slope is followed beyond the values that it was fitted on."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from cbl_assets.baselines.points import mean_where, ratio
from cbl_assets.core.arrays import Bools, Floats
from cbl_assets.core.settings import expecting

# In widths of the fitted range. "auto" is the slope's `reach`.
ExtrapolationLimit = Annotated[
    Annotated[float, Field(ge=0)] | Literal["auto", "none"], expecting('0 or more, "auto" or "none"')
]

_STANDARD_ERRORS_PER_WIDTH = 3
_LONGEST_REACH = 100
_LEAST_DAYS = 5


def reach(driver: Floats, kwh: Floats, counted: Bools) -> Floats:
    """Per row of days, the widths for which the slope of load on a driver can be trusted: from 1 to 100.

    It is one for every three standard errors in the slope. The error is the larger of the usual one and the
    jackknife's, so a slope that rests on a single odd day goes no further than a noisy one.
    """
    counted = counted & ~np.isnan(driver + kwh)
    days = counted.sum(axis=1)
    apart, apart_kwh = (np.where(counted, values - mean_where(values, counted)[:, None], 0) for values in (driver, kwh))
    squares = np.square(apart).sum(axis=1).round(9)
    slope = ratio((apart * apart_kwh).sum(axis=1), squares)
    left_kwh = apart_kwh - slope[:, None] * apart
    usual_variance = ratio(np.square(left_kwh).sum(axis=1), squares * (days - 2))
    leverage = ratio(np.square(apart), squares[:, None]) + 1 / np.maximum(days, 1)[:, None]
    change_without_day = ratio(apart * left_kwh, squares[:, None] * (1 - leverage).round(9), np.inf)
    variance = np.maximum(usual_variance, np.square(np.where(counted, change_without_day, 0)).sum(axis=1))
    widths = np.abs(slope) / (np.sqrt(variance) + 1e-9) / _STANDARD_ERRORS_PER_WIDTH
    return np.where(days >= _LEAST_DAYS, np.clip(widths, 1, _LONGEST_REACH), 1)


def widths_allowed(limit: float | str, by_evidence: Floats) -> Floats:
    """What an ExtrapolationLimit comes to."""
    return by_evidence if limit == "auto" else np.full(by_evidence.shape, np.inf if limit == "none" else limit)


def within_reach(value: Floats, seen: Floats, counted: Bools, widths: Floats | float) -> Floats:
    """`value`, held within so many widths of the range of `seen` (last axis) where `counted`.

    A slope learned over one degree may say nothing of ten. With nothing counted, `value` is returned.
    """
    seen = np.where(counted, seen, np.nan)
    low, high = np.fmin.reduce(seen, axis=-1, initial=np.nan), np.fmax.reduce(seen, axis=-1, initial=np.nan)
    unlimited = np.isinf(widths)
    margin = np.where(unlimited, 0, widths) * (high - low)
    return np.where(np.isnan(low) | unlimited, value, np.clip(value, low - margin, high + margin))


def counted_temperature(limit: float | str, today_c: Floats, days_c: Floats, kwh: Floats, days: Bools) -> Floats:
    """Per meter, today's temperature as far as the slope of `kwh` on `days_c` may be followed."""
    return within_reach(today_c, days_c, days, widths_allowed(limit, reach(days_c, kwh, days)))


def held_back(what: str, value: str, counted: str) -> str:
    """For an explanation."""
    return (
        f"The {what} came to {value}, further from the days fitted than extrapolation_limit follows a slope, "
        f"so {counted} counted."
    )
