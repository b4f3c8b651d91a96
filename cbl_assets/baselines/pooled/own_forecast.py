"""Forecasts from each meter's own hourly series, which the pooled regression blends by weights that it learns.

The reference days give a meter a few dozen examples. Here the neighbouring hours and the other type of day add to them.
"""

from dataclasses import dataclass

import numpy as np

from cbl_assets.baselines.points import ratio
from cbl_assets.baselines.pooled.hourly import HourlyLoad, Layout
from cbl_assets.baselines.pooled.like_days import SLOW_DECAY, LikeDays, average, decaying, overall
from cbl_assets.core.arrays import Bools, Floats, Ints

NEARBY_HOURS = 2
HOURS_BACK = ((1, 0), (2, 1), (5, 2), (24, 5), (168, 24))
OTHER_TYPE_WEIGHT, DAILY_DECAY = 0.3, 0.985
PENALTY_SHARE = 0.05  # of each input's own sum of squares


@dataclass(frozen=True, eq=False)
class OwnSeries:
    """Consecutive hours from the look-back's first to the end of the window's last day."""

    load: HourlyLoad
    layout: Layout
    like: LikeDays
    unusual_kwh: Floats  # meters x hours: load less the mean for its hour and type of day; 0 where it may not be read
    finished: Bools  # meters x hours: on a usable day that was over at the notice
    mean_kwh: Floats  # meters x the window's hours
    now: int  # the first hour that is not read

    @classmethod
    def of(
        cls, load: HourlyLoad, layout: Layout, like: LikeDays, seen: tuple[int, int], seen_kwh: Floats
    ) -> "OwnSeries":
        (meters, days, _), today, finished = load.kwh.shape, load.today, load.finished(layout)
        weights = [decaying(finished & (load.working[:today] == kind), SLOW_DECAY) for kind in (False, True)]
        means_kwh = np.stack([average(own, load.kwh[:, :today]) for own in weights], axis=1)[
            :, load.working.astype(int)
        ]
        finished = np.pad(finished, ((0, 0), (0, days - today)))
        unusual_kwh, day = (load.kwh - means_kwh) * finished[:, :, None], today - seen[0]
        has_mean = weights[int(load.working[day])].any(axis=1, keepdims=True)
        unusual_kwh[:, day] = np.nan_to_num(seen_kwh - means_kwh[:, day]) * has_mean
        series_kwh, now = unusual_kwh.reshape(meters, days * 24), day * 24 + seen[1]
        series_kwh[:, now:] = 0
        window_kwh = means_kwh.reshape(meters, days * 24)[:, today * 24 :][:, layout.hours]
        return cls(load, layout, like, series_kwh, np.repeat(finished, 24, axis=1), window_kwh, now)

    @property
    def _start(self) -> int:
        return self.load.today * 24 + self.layout.first_hour

    def forecast(self) -> tuple[Floats, Floats]:
        """The window's departure from the usual load, and the share of such departures that the fit explained.

        Each hour has a ridge regression on the load before the last reading, as far ahead as today.
        The weather is left out: one meter's slopes run wild on a record day.
        """
        days_back, offset = np.indices((self.load.today, 2 * NEARBY_HOURS + 1)).reshape(2, -1)
        days_back, shifts = days_back + 1, offset - NEARBY_HOURS - 24 * (days_back + 1)
        hours = np.clip(self._start + shifts[:, None] + np.arange(self.layout.width), 0, self.finished.shape[1] - 1)
        inputs, targets_kwh = self._inputs(np.append(shifts, 0)), self.unusual_kwh[:, hours]
        earlier, today = inputs[:, :, :-1], inputs[:, None, :, -1]
        usable = self.finished[:, hours].all(axis=2) & (self.now + shifts > 0)
        by_day = np.where(self.load.like()[-days_back], 1, OTHER_TYPE_WEIGHT) * DAILY_DECAY**days_back
        spikiness = ratio(np.abs(targets_kwh).mean(axis=2), 2 * overall(self.like.scale_kwh))
        weights = usable * by_day / np.maximum(spikiness, 1)
        weighted = earlier * weights[:, None]
        gram, moments = weighted @ earlier.mT, weighted @ targets_kwh
        slopes = np.linalg.solve(gram + np.eye(gram.shape[1]) * (PENALTY_SHARE * gram + 1e-9), moments)
        explained = ratio(
            (slopes * moments).sum(axis=(1, 2)), (weights * np.square(targets_kwh).sum(axis=2)).sum(axis=1)
        )
        return (today @ slopes)[:, 0] + self.mean_kwh - self.like.usual_kwh, explained[:, None]

    def _inputs(self, shifts: Ints) -> Floats:
        """Meters x inputs x examples, each example being today's moved by so many hours."""
        lead, end = self._start - self.now, self._start + self.layout.width - self.now
        periods = (-(-end // hours) * hours for hours in (24, 168))
        spans = [*((-far, -near) for far, near in HOURS_BACK), *((lead - back, end - back) for back in periods)]
        return _span_means(self.unusual_kwh, self.now + shifts, spans)

    def last_hour_effects_kwh(self) -> list[Floats]:
        """The last hour's departure, carried over: in proportion to load, to spread, if down, and if steady."""
        like, days = self.like, slice((self.now - 1) % 24, self.load.today * 24, 24)
        earlier_kwh, last_kwh = self.unusual_kwh[:, days, None], self.unusual_kwh[:, [self.now - 1]]
        if self.now > self.load.today * 24:
            last_kwh = (last_kwh - average(like.usual, earlier_kwh)) * (last_kwh != 0)
        usual_kwh, spread_kwh = like.profile_kwh[:, [days.start]], average(like.slow, np.abs(earlier_kwh))
        return [
            np.clip(ratio(last_kwh, np.abs(usual_kwh)), -1, 1) * like.usual_kwh,
            np.clip(ratio(last_kwh, spread_kwh), -6, 6) * like.spread_kwh,
            np.minimum(last_kwh, 0),
            last_kwh * np.exp(-8 * ratio(like.spread_kwh, np.abs(like.usual_kwh))),
        ]


def _span_means(series: Floats, now: Ints, spans: list[tuple[int, int]]) -> Floats:
    """... x spans x moments: the series' mean between two numbers of hours from each moment, with 0 outside it."""
    sums = np.zeros((*series.shape[:-1], series.shape[-1] + 1))
    np.cumsum(series, axis=-1, dtype=np.float64, out=sums[..., 1:])
    first, end = np.array(spans).T[:, :, None]
    before, through = (sums[..., np.clip(now + hours, 0, series.shape[-1])] for hours in (first, end))
    return np.asarray((through - before) / (end - first))
