"""Filling a day's gaps from what the meter had reported by the end of that day."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.flags import Quality
from cbl_assets.core.gaps import bridge_gaps, gap_lengths
from cbl_assets.quality.missing_codes import without_codes
from cbl_assets.quality.usual import quantile

LIKE_DAYS = 5
LOOK_BACK_DAYS = 14


@dataclass(frozen=True)
class Estimates:
    kwh: Floats
    quality: Ints
    long_gap: Bools  # per meter


def like_day_profile(days: Floats) -> Floats:
    """Per slot, the median of some days. `days` is meters x days x slots, as reported."""
    meters, count, slots = days.shape
    readings = without_codes(days.reshape(meters * count, slots)).reshape(days.shape)
    by_slot = readings.transpose(0, 2, 1).reshape(meters * slots, count)
    return quantile(by_slot, 0.5).reshape(meters, slots)


def estimate_day(
    accepted: Floats,
    feed_estimated: Bools,
    previous_kwh: Floats,
    profile: Callable[[Ints], Floats],
    short_gap: int,
    due: int,
) -> Estimates:
    """Bridge gaps of up to `short_gap` intervals and fill longer ones from `profile(rows)`.

    `previous_kwh` is the last value of the day before. Only the first `due` intervals have come due; the rest stay
    missing.
    """
    kwh = bridge_gaps(np.column_stack([previous_kwh, accepted]), short_gap)[:, 1:]
    # Without yesterday's last value, a gap at midnight looked one interval longer than it is.
    kwh = np.where(np.isnan(kwh), bridge_gaps(accepted, short_gap), kwh)
    unfilled = np.flatnonzero(np.isnan(kwh[:, :due]).any(axis=1))
    kwh[unfilled] = np.where(np.isnan(kwh[unfilled]), profile(unfilled), kwh[unfilled])
    kwh[:, due:] = accepted[:, due:]

    quality = np.where(feed_estimated, Quality.ESTIMATED_BY_FEED, Quality.ACTUAL).astype(np.uint8)
    quality[np.isnan(accepted)] = Quality.ESTIMATED
    quality[np.isnan(kwh)] = Quality.MISSING
    lacking = quality != Quality.ACTUAL
    longest = gap_lengths(np.where(lacking, np.nan, 0)).max(axis=1, initial=0)
    return Estimates(kwh, quality, (longest > short_gap) | (lacking.mean(axis=1) >= 1 / 3) | np.isnan(kwh).any(axis=1))
