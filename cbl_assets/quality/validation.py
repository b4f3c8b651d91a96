"""Faults in a meter's day, judged against the meter's own earlier days and nothing later.

The limits are set so that household peaks, holidays away and real shutdowns pass.
"""

from dataclasses import dataclass, fields

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.flags import Flag

HISTORY_DAYS = 28
_ENOUGH_DAYS = 3
_SPIKE_TIMES_PEAK = 15
_SPIKE_FLOOR_KW = 20  # an empty home's first kettle is many times its recent peak, but within any home's supply
_SPIKE_TIMES_MEDIAN = 500  # with no history, against the day itself
_JUMP_UP, _JUMP_DOWN = 6, 0.2
_JUMP_WITHOUT_FLOOR = 100


@dataclass(frozen=True)
class Summary:
    """Days' reported values in brief; NaN for a day with under half of them. Arrays are per meter, or meters x days."""

    level_kwh: Floats  # mean size, ignoring sign
    peak_kwh: Floats
    floor_kwh: Floats  # the least value: the base load, or the deepest export
    steady_share: Floats  # of values equal to the one before

    @classmethod
    def of(cls, reported: Floats) -> "Summary":
        size, known = np.abs(reported), ~np.isnan(reported)
        count = known.sum(axis=1)
        pairs = (known[:, 1:] & known[:, :-1]).sum(axis=1)
        values = (
            size.sum(axis=1, where=known) / np.maximum(count, 1),
            np.fmax.reduce(size, axis=1),
            np.fmin.reduce(reported, axis=1),
            (reported[:, 1:] == reported[:, :-1]).sum(axis=1) / np.maximum(pairs, 1),
        )
        largest = np.finfo(np.float32).max / 1e6
        return cls(
            *(
                np.where(2 * count >= reported.shape[1], v.clip(-largest, largest), np.nan).astype(np.float32)
                for v in values
            )
        )

    def __getitem__(self, index: object) -> "Summary":
        return Summary(*(getattr(self, name)[index] for name in SUMMARY_COLUMNS))


SUMMARY_COLUMNS = tuple(field.name for field in fields(Summary))


@dataclass(frozen=True)
class Findings:
    flags: Ints  # per meter
    spike_limit_kwh: Floats  # per meter: a larger value is impossible
    load_ratio: Floats  # per meter: the day's level over the usual one


def quantile(values: Floats, share: float) -> Floats:
    """Each row's value at a share of its known values, without interpolation; NaN if it has none."""
    if not values.shape[1]:
        return np.full(len(values), np.nan, values.dtype)
    ordered = np.sort(values, axis=1)
    count = (ordered == ordered).sum(axis=1)
    return ordered[np.arange(len(values)), np.rint(np.maximum(count - 1, 0) * share).astype(np.intp)]


def examine(reported: Floats, today: Summary, past: Summary, weekend: Bools, interval_minutes: int) -> Findings:
    """Judge one day (meters x intervals) against the HISTORY_DAYS before it, of which `weekend` marks some."""
    # Days of zeros say nothing of size, and would make a dead meter's return look like a jump.
    live = past.level_kwh > 0
    levels = np.where(live, past.level_kwh, np.nan)
    by_type = quantile(levels[:, ~weekend], 0.5), quantile(levels[:, weekend], 0.5)
    low, high = np.fmin(*by_type), np.fmax(*by_type)
    enough = live.sum(axis=1) >= _ENOUGH_DAYS
    ratio = np.where(enough, today.level_kwh / np.clip(today.level_kwh, low, high), np.nan)

    flags = np.zeros(len(reported), np.uint8)
    odd = np.flatnonzero((ratio > _JUMP_UP) | (ratio < _JUMP_DOWN))
    flags[odd[_scale_jump(today[odd], past[odd], ratio[odd])]] |= Flag.SCALE_JUMP.value
    zero = np.flatnonzero(today.peak_kwh == 0)
    flags[zero[_never_reads_zero(past[zero])]] |= Flag.DEAD.value
    flat = np.flatnonzero((today.steady_share == 1) & (today.peak_kwh > 0) & enough)
    flags[flat[quantile(past.steady_share[flat], 0.25) < 0.5]] |= Flag.STUCK.value

    limit = _spike_limits(reported, past, enough, _SPIKE_FLOOR_KW * interval_minutes / 60)
    flags[(np.abs(reported) > limit[:, None]).any(axis=1)] |= Flag.SPIKE.value
    return Findings(flags, limit, ratio)


def _scale_jump(today: Summary, past: Summary, ratio: Floats) -> Bools:
    """A wrong multiplier moves the base load too; a holiday or a heat wave leaves it be."""
    floor, peak = (quantile(np.where(past.level_kwh > 0, v, np.nan), 0.5) for v in (past.floor_kwh, past.peak_kwh))
    floor_ratio = today.floor_kwh / np.where(floor > 0, floor, np.nan)
    up = (ratio > _JUMP_UP) & (floor_ratio > _JUMP_UP)
    down = (
        (ratio < _JUMP_DOWN)
        & (floor_ratio > 0)
        & (floor_ratio < _JUMP_DOWN)
        & (today.peak_kwh < 1.5 * _JUMP_DOWN * peak)
    )
    extreme = (ratio > _JUMP_WITHOUT_FLOOR) | ((ratio > 0) & (ratio < 1 / _JUMP_WITHOUT_FLOOR))
    return np.asarray(up | down | extreme)


def _never_reads_zero(past: Summary) -> Bools:
    """Leaves out the run of zeros that leads up to today, so that a meter stays dead."""
    before_last_live = np.logical_or.accumulate((past.level_kwh > 0)[:, ::-1], axis=1)[:, ::-1]
    counted = before_last_live & ~np.isnan(past.level_kwh)
    return np.asarray(
        counted.any(axis=1) & ((counted & (past.floor_kwh == 0)).sum(axis=1) <= 0.2 * counted.sum(axis=1))
    )


def _spike_limits(reported: Floats, past: Summary, enough: Bools, floor_kwh: float) -> Floats:
    limit = np.full(len(reported), floor_kwh)
    large = np.flatnonzero((np.abs(reported) > floor_kwh).any(axis=1))
    usual = _SPIKE_TIMES_PEAK * quantile(np.where(past.level_kwh[large] > 0, past.peak_kwh[large], np.nan), 0.75)
    sizes = np.abs(reported[large])
    own = _SPIKE_TIMES_MEDIAN * quantile(np.where(sizes > 0, sizes, np.nan), 0.5)
    limit[large] = np.maximum(np.where(enough[large], usual, own), floor_kwh)
    return limit
