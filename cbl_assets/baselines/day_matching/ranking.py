"""The X days: which of the candidates are averaged, and with what weights. The second axis is days, latest first."""

import numpy as np

from cbl_assets.baselines.day_matching.specification import DayRule
from cbl_assets.core.arrays import Bools, Floats, Ints

# Totals that are equal on the meter's dial must tie, whatever the order in which they were added.
_TIE_DECIMALS = 6


def best(score: Floats, among: Bools, count: int | Ints) -> Bools:
    """The `count` days with the highest score. Ties go to the more recent day."""
    order = np.argsort(np.where(among, -np.round(score, _TIE_DECIMALS), np.inf), axis=1, kind="stable")
    places = np.arange(order.shape[1]).reshape(-1, *[1] * (order.ndim - 2))
    kept = np.empty(order.shape, bool)
    np.put_along_axis(kept, order, places < count, axis=1)
    return np.asarray(kept & among)


def part_scores(rule: DayRule, kwh: Floats, first_slot: int, slots_per_hour: int) -> Floats:
    """What each interval of meters x days x slots is ranked by: its own load, or that of its clock hour."""
    if rule.rank_by == "interval":
        return kwh
    hours = (first_slot + np.arange(kwh.shape[2])) // slots_per_hour
    _, firsts, hour = np.unique(hours, return_index=True, return_inverse=True)
    return np.add.reduceat(kwh, firsts, axis=2)[:, :, hour]


def day_weights(rule: DayRule, score: Floats, held: Bools) -> Floats:
    """Relative weights, zero for days left out. `score` is meters x days x (1 or intervals); `held` ends in a 1."""
    kept = held if rule.x == "all" else kept_days(rule.select, rule.x, score, held)
    if not rule.weights:
        return kept.astype(np.float64)
    return np.asarray(np.array((0, *rule.weights))[np.cumsum(kept, axis=1) * kept])


def kept_days(select: str, x: int, score: Floats, held: Bools) -> Bools:
    """The "high", "mid" or "low" `x` of the days held."""
    if select == "mid":
        # Where an odd number must go, the extra one is a low day: load is skewed, so the middle already runs low.
        found = held.sum(axis=1, keepdims=True)
        held = best(-score, held, found - np.maximum(found - x, 0) // 2)
    return best(-score if select == "low" else score, held, x)
