"""Weighted averages of each meter's reference days.

Products are taken meter by meter (stacked, never as one matrix), so that rounding cannot depend on the shard.
"""

from dataclasses import dataclass

import numpy as np

from cbl_assets.baselines.points import ratio
from cbl_assets.baselines.pooled.hourly import HourlyLoad, Layout
from cbl_assets.core.arrays import Bools, Floats

# Each reference day counts this many times as much as the next more recent one.
USUAL_DECAY, FAST_DECAY, SLOW_DECAY = 0.87, 0.6, 0.97
# Of the load: keeps the scale of a very regular meter from vanishing.
MIN_SCALE_SHARE = 0.02


def decaying(days: Bools, decay: float) -> Floats:
    """Weights on each meter's marked days, summing to 1 and falling from the latest back."""
    rank = np.cumsum(days[:, ::-1], axis=1, dtype=np.int16)[:, ::-1]
    powers = np.concatenate([[0], decay ** np.arange(days.shape[1])]).astype(np.float32)
    return powers.take(rank * days) / np.maximum(powers.cumsum()[rank[:, :1]], 1)


def average(weights: Floats, values: Floats) -> Floats:
    """Meters x columns, from meters x days and meters x days x columns."""
    return np.asarray(weights[:, None, :] @ values)[:, 0]


def overall(values: Floats) -> Floats:
    """The mean over the hours, as one column."""
    return np.asarray(np.einsum("mh->m", values)[:, None] / values.shape[1])


@dataclass(frozen=True, eq=False)
class LikeDays:
    """The reference days, and how far the window's hours on each lay from their usual load."""

    days: Bools  # meters x earlier days, as are the three sets of weights
    usual: Floats
    fast: Floats
    slow: Floats
    spans_kwh: Floats  # meters x earlier days x the hours of all the days that the window touches
    profile_kwh: Floats  # their average under the usual weights
    usual_kwh: Floats  # meters x the window's hours
    departures_kwh: Floats  # meters x earlier days x the window's hours
    spread_kwh: Floats  # the mean absolute departure

    @classmethod
    def of(cls, load: HourlyLoad, layout: Layout) -> "LikeDays":
        days, spans_kwh = load.references(layout), load.spans(load.kwh, layout)[:, :-1]
        usual, fast, slow = (decaying(days, decay) for decay in (USUAL_DECAY, FAST_DECAY, SLOW_DECAY))
        profile_kwh = average(usual, spans_kwh)
        usual_kwh = profile_kwh[:, layout.hours]
        # Days are innermost in memory: numpy is slow along an axis of a few hours.
        departures_kwh = np.subtract(spans_kwh[:, :, layout.hours].mT, usual_kwh[:, :, None], order="C").mT
        spread_kwh = average(slow, np.abs(departures_kwh))
        return cls(days, usual, fast, slow, spans_kwh, profile_kwh, usual_kwh, departures_kwh, spread_kwh)

    @property
    def scale_kwh(self) -> Floats:
        """The unit in which meters of every size are compared; 0 only where the load always was."""
        return (self.spread_kwh + overall(self.spread_kwh)) / 2 + MIN_SCALE_SHARE * np.abs(self.usual_kwh)

    @property
    def count(self) -> Floats:
        return self.days.sum(axis=1, keepdims=True).astype(np.float32)

    def capped_kwh(self, spreads: float) -> Floats:
        """The departures, with none beyond so many times the spread."""
        limit_kwh = spreads * self.spread_kwh[:, None]
        return np.minimum(np.maximum(self.departures_kwh, -limit_kwh), limit_kwh)


def control_shift(controls: HourlyLoad, layout: Layout) -> Floats:
    """Per hour, how far the control meters' total lies from its like-day average, as a share of that."""
    references = controls.references(layout)
    window_kwh = controls.spans(controls.kwh, layout)[:, :, layout.hours]
    counted = controls.usable[:, controls.today :].all(axis=1) & references.any(axis=1)
    usual_kwh = average(decaying(references, USUAL_DECAY), window_kwh[:, :-1])[counted]
    shift = ratio((window_kwh[counted, -1] - usual_kwh).sum(axis=0), np.abs(usual_kwh).sum(axis=0))
    return (shift + shift.mean()) / 2
