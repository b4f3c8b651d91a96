"""Finding and bridging gaps, for many series at once."""

import numpy as np

from cbl_assets.core.arrays import Floats, Ints

SHORT_GAP_HOURS = 2


def _neighbours(values: Floats) -> tuple[Ints, Ints]:
    """For each position on the last axis, the nearest known positions: -1 and the length where there is none."""
    length = values.shape[-1]
    known, position = ~np.isnan(values), np.arange(length, dtype=np.int32)
    before = np.maximum.accumulate(np.where(known, position, -1), axis=-1)
    after = np.minimum.accumulate(np.where(known, position, length)[..., ::-1], axis=-1)[..., ::-1]
    return before, after


def gap_lengths(values: Floats) -> Ints:
    """The length of the run of NaN on the last axis that each position lies in; 0 where the value is known."""
    before, after = _neighbours(values)
    return np.maximum(after - before - 1, 0)


def bridge_gaps(values: Floats, longest: int) -> Floats:
    """Interpolate runs of at most `longest` NaN along the last axis. A run at an end takes its one neighbour."""
    bridged = values.copy()
    missing = np.isnan(values)
    gappy = missing.any(axis=-1) & ~missing.all(axis=-1)
    rows, length = values[gappy], values.shape[-1]
    before, after = _neighbours(rows)
    left = np.take_along_axis(rows, np.where(before >= 0, before, after), axis=-1)
    right = np.take_along_axis(rows, np.where(after < length, after, before), axis=-1)
    line = left + (right - left) * (np.arange(length) - before) / np.maximum(after - before, 1)
    bridged[gappy] = np.where(after - before - 1 <= longest, line, np.nan)
    return bridged
