"""What was known ahead of the window on each day, and what a meter's own past says that it leads to.

Circumstances are meters x a few measures x days, today's last.
"""

from functools import lru_cache

import numpy as np

from cbl_assets.baselines.points import mean_where, ratio
from cbl_assets.baselines.pooled.hourly import LOOKBACK_DAYS, HourlyLoad, Layout
from cbl_assets.baselines.pooled.like_days import SLOW_DECAY, LikeDays, average, decaying, overall
from cbl_assets.core.arrays import Bools, Floats

MILD_C, WARM_C = 15, 21
STEP_C = 3  # a difference in temperature that counts as much as a typical difference in load
EVENING_HOUR = 20
LATEST_DAY_DECAY, LATEST_WEEK_DECAY = 0.05, 0.7
SAME_DAY_HOURS_BACK = ((1, 0), (2, 1), (6, 2), (24, 6))
MAX_DEVIATIONS = 6
SIMILAR_WITHIN = 1.5  # the squared distance at which a day counts a quarter as much as an identical one


def weather(load: HourlyLoad, layout: Layout, like: LikeDays) -> Floats:
    """Cold, warmth and heat, in steps from their usual values; 0 where the temperature is unknown."""
    hourly_c = load.spans(load.temp_c, layout)[:, :, : layout.end_hour]
    # Buildings lag the air, so the hours before the window count too.
    parts = (hourly_c, hourly_c[:, :, layout.hours])
    temp_c = sum(mean_where(part, np.ones(part.shape, bool), axis=2, otherwise=np.nan) for part in parts) / 2
    steps = np.maximum(np.stack([MILD_C - temp_c, temp_c - MILD_C, temp_c - WARM_C], axis=1), 0) / STEP_C
    known = ~np.isnan(steps[:, :1])[load.station]
    steps = np.nan_to_num(steps).astype(np.float32)[load.station]
    weights = like.usual * known[:, 0, :-1]
    total = weights.sum(axis=1, keepdims=True)
    usual = ratio(average(weights, steps[:, :, :-1].mT), total)
    return np.asarray((steps - usual[:, :, None]) * (known & (total > 0)[:, :, None]))


def latest_days(load: HourlyLoad, layout: Layout) -> Floats:
    """In kWh an hour: how unusual the last usable day was (whole, evening, window), and the last week's windows."""
    hour = np.arange(24)
    parts = np.stack([hour >= 0, hour >= EVENING_HOUR, (hour - layout.first_hour) % 24 < layout.width])
    unusual_kwh = _unusual_kwh(load, layout, _mean_of(parts))
    finished = load.finished(layout)[:, None].astype(np.float32)
    carried = []
    for values_kwh, decay in ((unusual_kwh, LATEST_DAY_DECAY), (unusual_kwh[:, -1:], LATEST_WEEK_DECAY)):
        forward = _carry_forward(decay, layout.days_unfinished)
        # The constant lets a reading fade once it is several days old.
        carried.append((values_kwh @ forward) / (finished @ forward + 0.001))
    return np.concatenate(carried, axis=1)


def same_day(load: HourlyLoad, layout: Layout, seen: tuple[int, int], seen_kwh: Floats) -> Floats:
    """In kWh an hour: how unusual the last readable hours were. An hour with no reading counts as usual."""
    days_back, hours = seen
    hour = np.arange(24)
    parts = _mean_of(np.stack([(hour >= hours - far) & (hour < hours - near) for far, near in SAME_DAY_HOURS_BACK]))
    earlier_kwh = np.pad(_unusual_kwh(load, layout, parts), ((0, 0), (0, 0), (days_back, 0)))[:, :, : load.today]
    like = load.finished(layout) & load.like(days_back)
    change_kwh = seen_kwh - average(decaying(like, SLOW_DECAY), load.kwh[:, : load.today])
    change_kwh = np.where(like.any(axis=1, keepdims=True) & ~np.isnan(change_kwh), change_kwh, 0)
    return np.concatenate([earlier_kwh, parts @ change_kwh[:, :, None]], axis=2)


def standardised(values_kwh: Floats, like: LikeDays) -> Floats:
    """In mean absolute deviations from the usual value."""
    centred_kwh = values_kwh - average(like.usual, values_kwh[:, :, :-1].mT)[:, :, None]
    deviation_kwh = average(like.slow, np.abs(centred_kwh[:, :, :-1]).mT) + 0.1 * overall(like.scale_kwh)
    inverse = ratio(np.ones_like(deviation_kwh), deviation_kwh)
    return np.clip(centred_kwh * inverse[:, :, None], -MAX_DEVIATIONS, MAX_DEVIATIONS)


def own_slopes_kwh(circumstances: Floats, doubt_days: Floats, like: LikeDays) -> Floats:
    """Meters x measures x hours: each meter's ridge regression of its departures on the circumstances.

    `doubt_days` is, per measure, the number of reference days at which a slope is half believed.
    """
    earlier = circumstances[:, :, :-1]
    centred = earlier - average(like.slow, earlier.mT)[:, :, None]
    weighted = centred * (like.slow * like.count)[:, None]
    return np.asarray(np.linalg.solve(weighted @ centred.mT + np.diag(doubt_days), weighted @ like.departures_kwh))


def similarity(circumstances: Floats, like: LikeDays) -> Floats:
    """Weights on the reference days, greatest where the circumstances were most like today's."""
    differences = circumstances[:, :, :-1] - circumstances[:, :, -1:]
    distance = np.einsum("mcd,mcd->md", differences, differences)
    weights = like.slow / np.square(1 + distance / SIMILAR_WITHIN)
    return ratio(weights, weights.sum(axis=1, keepdims=True))


def _mean_of(parts: Bools) -> Floats:
    return np.asarray(parts / np.maximum(parts.sum(axis=1, keepdims=True), 1), np.float32)


def _unusual_kwh(load: HourlyLoad, layout: Layout, parts: Floats) -> Floats:
    """Meters x parts of the day x earlier days: the load less the average for that type of day; 0 if not usable."""
    values_kwh, finished = (load.kwh[:, : load.today] @ parts.T.copy()).mT, load.finished(layout)
    types = np.stack([load.like(), ~load.like()])
    weights = np.stack([decaying(finished & days, SLOW_DECAY) for days in types], axis=1)
    usual_kwh = (weights @ values_kwh.mT).mT @ types.astype(np.float32)
    return np.asarray(np.subtract(values_kwh, usual_kwh, out=usual_kwh) * finished[:, None])


@lru_cache
def _carry_forward(decay: float, days_unfinished: int) -> Floats:
    """Earlier days x days up to today: the weight that the one has in what was known on the other."""
    age = np.arange(LOOKBACK_DAYS + 1) - np.arange(LOOKBACK_DAYS)[:, None] - 1 - days_unfinished
    weights = np.where(age >= 0, decay ** np.abs(age), 0)
    return np.where(weights > 1e-9, weights, 0).astype(np.float32)
