"""Temperatures as the baselines use them."""

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.core.arrays import Bools, Floats
from cbl_assets.core.gaps import SHORT_GAP_HOURS, bridge_gaps

KNOWN_SHARE = 0.75


def known_mean(values: Floats) -> Floats:
    """The mean along the last axis; NaN where under three quarters of it is known."""
    known = ~np.isnan(values)
    count = known.sum(axis=-1)
    mean = np.where(known, values, 0).sum(axis=-1, dtype=np.float64) / np.maximum(count, 1)
    return np.where(count >= KNOWN_SHARE * values.shape[-1], mean, np.nan)


def known_max(values: Floats) -> Floats:
    """The maximum along the last axis; NaN where under three quarters of it is known."""
    return np.where(np.isnan(known_mean(values)), np.nan, np.fmax.reduce(values, axis=-1))


def within_reach(value: Floats, seen: Floats, counted: Bools) -> Floats:
    """`value`, held within one range's width of the range of `seen` (last axis) where `counted`.

    A slope learned over one degree says nothing of ten. With nothing counted, `value` is returned.
    """
    seen = np.where(counted, seen, np.nan)
    low, high = np.fmin.reduce(seen, axis=-1, initial=np.nan), np.fmax.reduce(seen, axis=-1, initial=np.nan)
    return np.where(np.isnan(low), value, np.clip(value, 2 * low - high, 2 * high - low))


def in_window(history: History, values: Floats) -> Floats:
    """A weather variable as stations x days up to today x the window's slots, with short gaps bridged."""
    return history.each_day(bridge_gaps(values, SHORT_GAP_HOURS * history.window.clock.slots_per_hour))
