"""Faults in a meter's day, judged against the meter's own earlier days and nothing later.

The limits are set so that household peaks, holidays away and real shutdowns pass.
"""

from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.flags import Flag
from cbl_assets.quality.usual import USUAL_FIGURES, Past, Summary, Usual, quantile

_SPIKE_TIMES_PEAK = 15
_LONE_SPIKE_TIMES_RECORD = 4
_SPIKE_TIMES_MEDIAN = 500  # with no history, against the day itself
_JUMP_UP, _JUMP_DOWN = 6, 0.2
_JUMP_WITHOUT_FLOOR = 100
_JUMP_PAST_RECORD = 4
_STILL_OFF = 2.5
_EMPTY_HOME_KW, _OCCUPIED_HOME_KW = 0.06, 1.5
_SELDOM = 0.2
_LIKE_DAYS_FOR_DEAD = 5
_SLIGHT_EXPORT_KWH = 0.5
_EXPORT_TIMES_RECORD = 3
_GENERATION_HOURS = 2
_LUMP_TIMES_RECORD = 1.25


@dataclass(frozen=True)
class Findings:
    """Per meter."""

    flags: Ints
    spike_limit_kwh: Floats  # a larger value is impossible
    load_ratio: Floats  # the day's level over the usual one
    usual: Floats  # x USUAL_FIGURES: what the day was judged by; NaN if it needed no closer look


def examine(
    reported: Floats, today: Summary, past: Past, is_weekend: bool, interval_minutes: int, spike_floor_kw: float
) -> Findings:
    """Judge one day, given as meters x intervals."""
    per_hour = 60 // interval_minutes
    findings = Findings(
        flags=np.zeros(len(reported), np.uint8),
        spike_limit_kwh=np.full(len(reported), spike_floor_kw / per_hour),
        load_ratio=_load_ratio(today.level_kwh, *past.level_range()),
        usual=np.full((len(reported), USUAL_FIGURES), np.nan, np.float32),
    )
    plainly_sound = (
        ~((findings.load_ratio < _JUMP_DOWN) | (findings.load_ratio > _JUMP_UP))
        & (today.peak_kwh <= findings.spike_limit_kwh)
        & (today.steady_share < 1)
        & (reported > 0).all(axis=1)
        & np.isnan(past.before_fault[:, 0])
    )
    rows = np.flatnonzero(~plainly_sound)
    closer = _look_closer(reported[rows], today[rows], past.meters(rows), is_weekend, per_hour, spike_floor_kw)
    for name, values in vars(closer).items():
        getattr(findings, name)[rows] = values
    return findings


def _look_closer(
    reported: Floats, today: Summary, past: Past, is_weekend: bool, per_hour: int, spike_floor_kw: float
) -> Findings:
    usual = past.usual()
    ratio = _load_ratio(today.level_kwh, usual.low_level, usual.high_level)
    was_empty = usual.high_level * per_hour < _EMPTY_HOME_KW
    moved_in = was_empty & (ratio > 1) & (today.level_kwh * per_hour < _OCCUPIED_HOME_KW)
    off_scale = (_scale_jump(today, usual, ratio) & ~moved_in) | _still_off_scale(today, past, usual, ratio)
    limit = _spike_limits(reported, usual, off_scale, spike_floor_kw / per_hour)
    impossible = np.abs(reported) > limit[:, None]
    faults = {
        Flag.SPIKE: impossible.any(axis=1),
        Flag.SCALE_JUMP: off_scale,
        Flag.DEAD: _dead(today, past, is_weekend),
        Flag.STUCK: _stuck(today, past, usual),
        Flag.NEGATIVE: _false_export(np.where(impossible, np.nan, reported), usual, per_hour) & ~off_scale,
        Flag.CATCH_UP: _catch_up(reported, past, usual, per_hour) & ~off_scale,
    }
    flags = np.bitwise_or.reduce([found * np.uint8(flag) for flag, found in faults.items()])
    return Findings(flags, limit, ratio, usual.as_matrix())


def _load_ratio(level: Floats, low: Floats, high: Floats) -> Floats:
    return np.asarray(level / np.clip(level, low, high))


def _floor_ratio(today: Summary, usual: Usual) -> Floats:
    """NaN for a meter with no base load, which reads zero or exports on most days."""
    return today.floor_kwh / np.where(usual.floor > 0, usual.floor, np.nan)


def _scale_jump(today: Summary, usual: Usual, ratio: Floats) -> Bools:
    """A wrong multiplier moves the base load too; a holiday or a heat wave leaves it be."""
    floor_ratio = _floor_ratio(today, usual)
    no_floor = np.isnan(floor_ratio)
    far_above_record = today.level_kwh > _JUMP_PAST_RECORD * usual.most_level
    far_below_record = today.level_kwh < usual.least_level / _JUMP_PAST_RECORD
    base_rose = np.where(no_floor, far_above_record, floor_ratio > _JUMP_UP)
    base_fell = np.where(no_floor, far_below_record, (floor_ratio > 0) & (floor_ratio < _JUMP_DOWN))
    up = (ratio > _JUMP_UP) & base_rose
    down = (ratio < _JUMP_DOWN) & base_fell & (today.peak_kwh < 1.5 * _JUMP_DOWN * usual.peak)
    extreme = (ratio > _JUMP_WITHOUT_FLOOR) | (ratio < 1 / _JUMP_WITHOUT_FLOOR)
    return np.asarray((up | down | extreme) & (ratio > 0))


def _still_off_scale(today: Summary, past: Past, usual: Usual, ratio: Floats) -> Bools:
    """A fault ends when the meter is back near its old size, not on a day that happens to fall inside the limits."""
    was_off = past.standing_doubts & Flag.SCALE_JUMP.value > 0
    was_high = past.days.level_kwh[past.latest] > usual.high_level
    floor_ratio = _floor_ratio(today, usual)
    base_is_back = floor_ratio >= 1 / _STILL_OFF
    # A multiplier keeps the day's shape. Switching off something that ran day and night does not.
    base_fell_alone = (floor_ratio > 0) & (floor_ratio < ratio / _STILL_OFF)
    still_low = (ratio > 0) & (ratio < 1 / _STILL_OFF) & ~base_is_back & ~base_fell_alone
    return np.asarray(was_off & np.where(was_high, ratio > _STILL_OFF, still_low))


def _spike_limits(reported: Floats, usual: Usual, off_scale: Bools, floor_kwh: float) -> Floats:
    limit = np.full(len(reported), floor_kwh)
    large = np.flatnonzero((np.abs(reported) > floor_kwh).any(axis=1))
    sizes = np.abs(reported[large])
    sizes[sizes == 0] = np.nan
    median, busy = quantile(sizes, 0.5), quantile(sizes, 0.9)
    by_history = np.minimum(
        _SPIKE_TIMES_PEAK * usual.upper_peak[large],
        _LONE_SPIKE_TIMES_RECORD * np.maximum(usual.most_peak[large], busy),
    )
    # A day on another scale is one fault, not many spikes, and keeps its values in case they are released.
    rescaled = off_scale[large] & (median > usual.upper_peak[large])
    by_itself = np.isnan(by_history) | rescaled
    limit[large] = np.maximum(np.where(by_itself, _SPIKE_TIMES_MEDIAN * median, by_history), floor_kwh)
    return limit


def _dead(today: Summary, past: Past, is_weekend: bool) -> Bools:
    """Zeros all day, where they are rare in any interval, or unknown for a whole day of this type."""
    level = past.days.level_kwh
    # The run of zeros that leads up to today is no sign of a habit.
    before_last_live = np.logical_or.accumulate((level > 0)[:, ::-1], axis=1)[:, ::-1]
    counted = before_last_live & ~np.isnan(level) & (past.flags & Flag.DEAD.value == 0)
    days_with_zeros = (counted & (past.days.floor_kwh == 0)).sum(axis=1)
    seldom_zero = counted.any(axis=1) & (days_with_zeros <= _SELDOM * counted.sum(axis=1))
    alike = counted & (past.weekend == is_weekend)
    never_idle = (alike.sum(axis=1) >= _LIKE_DAYS_FOR_DEAD) & ~(alike & (level == 0)).any(axis=1)
    was_dead = past.standing_doubts & Flag.DEAD.value > 0
    return np.asarray((today.peak_kwh == 0) & (seldom_zero | never_idle | was_dead))


def _stuck(today: Summary, past: Past, usual: Usual) -> Bools:
    usually_varies = (quantile(past.days.steady_share, 0.25) < 0.5) & ~np.isnan(usual.peak)
    was_stuck = past.standing_doubts & Flag.STUCK.value > 0
    return np.asarray((today.steady_share == 1) & (today.peak_kwh > 0) & (usually_varies | was_stuck))


def _false_export(kwh: Floats, usual: Usual, per_hour: int) -> Bools:
    """New panels or a battery export for hours, by varying amounts, and import at other times. Faults do not."""
    negative = np.where(kwh < 0, kwh, np.nan)
    deepest, slightest = np.fmin.reduce(negative, axis=1), np.fmax.reduce(negative, axis=1)
    unremarkable = np.where(
        usual.most_export > 0,
        np.maximum(_EXPORT_TIMES_RECORD * usual.most_export, usual.peak),
        np.minimum(_SLIGHT_EXPORT_KWH, usual.low_level / 2),
    )
    for_hours = (kwh < -unremarkable[:, None] / 2).sum(axis=1) > _GENERATION_HOURS * per_hour
    like_generation = for_hours & (deepest < slightest) & (kwh > 0).any(axis=1)
    return np.asarray((deepest < -unremarkable) & ~like_generation)


def _catch_up(kwh: Floats, past: Past, usual: Usual, per_hour: int) -> Bools:
    """A meter that was offline books all the energy that it missed in its next reading."""
    rows, slots = np.arange(len(kwh)), np.arange(kwh.shape[1])
    load = np.nan_to_num(kwh)
    at = load.argmax(axis=1)
    lump, following = load[rows, at], np.pad(load, ((0, 0), (0, 1)))[rows, at + 1]
    last_alive = np.where((load != 0) & (slots < at[:, None]), slots, -1).max(axis=1, initial=-1)
    offline = at - 1 - last_alive
    since_yesterday = (last_alive < 0) & ~(past.days.floor_kwh[:, -1] > 0)
    after_silence = (offline >= per_hour) | since_yesterday
    makes_up_for_it = lump >= offline * usual.low_level / 2
    stands_alone = (lump > _LUMP_TIMES_RECORD * usual.most_peak) & (lump > 1.5 * following)
    return np.asarray(after_silence & makes_up_for_it & stands_alone)
