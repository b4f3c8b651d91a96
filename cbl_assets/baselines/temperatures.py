"""Temperatures as the baselines use them."""

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.core.arrays import Floats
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


def in_window(history: History, values: Floats) -> Floats:
    """A weather variable as stations x days up to today x the window's slots, with short gaps bridged."""
    return history.each_day(bridge_gaps(values, SHORT_GAP_HOURS * history.window.clock.slots_per_hour))
