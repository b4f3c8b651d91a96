"""Irregular weather reports onto the programme's intervals."""

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints

_HOLD_SECONDS = 3600  # a report stands until the next, for an hour at most
_BRIDGE_SECONDS = 7 * 3600  # reports this far apart are bridged, so six missing hours at most
_FROZEN_SECONDS = 30 * 3600  # longer than a day, since a daily temperature may be given for each of its hours
REACH_SECONDS = _FROZEN_SECONDS + 3 * _BRIDGE_SECONDS  # how far from itself a report can change the result


def frozen(observed_at: Ints, values: Floats) -> Bools:
    """The reports that repeat one value for over 30 hours. The first of them was real, and is not among them."""
    repeats = np.zeros(len(values), bool)
    repeats[1:] = (values[1:] == values[:-1]) & (np.diff(observed_at) <= _BRIDGE_SECONDS)
    run = np.cumsum(~repeats) - 1
    seconds = np.bincount(run, np.diff(observed_at, prepend=observed_at[:1]) * repeats)
    return np.asarray(repeats & (seconds[run] > _FROZEN_SECONDS))


def resample(observed_at: Ints, values: Floats, edges: Ints) -> tuple[Floats, Bools]:
    """The time-weighted mean between consecutive `edges`, and where it rests on a filled gap rather than a report.

    An interval is NaN if reports and bridged gaps cover none of it. `observed_at` must be ascending.
    """
    known = ~np.isnan(values)
    observed_at, values = observed_at[known], values[known]
    if not len(values):
        return np.full(len(edges) - 1, np.nan), np.zeros(len(edges) - 1, bool)
    # Between these cuts nothing changes: no report begins or lapses, and no interval ends.
    cuts = np.unique(np.concatenate([edges, observed_at, observed_at + _HOLD_SECONDS]).clip(edges[0], edges[-1]))
    starts, seconds = cuts[:-1], np.diff(cuts)
    latest = np.searchsorted(observed_at, starts, side="right") - 1
    held = (latest >= 0) & (starts - observed_at[latest] < _HOLD_SECONDS)
    bridged = ~held & (latest >= 0) & (np.append(np.diff(observed_at), np.inf)[latest] <= _BRIDGE_SECONDS)
    level = np.where(held, values[latest], np.interp(starts, observed_at, values))

    interval = np.searchsorted(edges, starts, side="right") - 1
    covered = np.bincount(interval, seconds * (held | bridged))
    mean = np.bincount(interval, seconds * (held | bridged) * level) / np.where(covered > 0, covered, np.nan)
    return mean.round(6), 2 * np.bincount(interval, seconds * bridged) > covered
