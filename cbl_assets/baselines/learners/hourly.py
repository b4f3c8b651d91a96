"""A History as hourly series, with Zhou's covariates (sections II-B and II-C)."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.baselines.day_sample import temperatures_c, undisturbed_kwh
from cbl_assets.baselines.history import History
from cbl_assets.baselines.points import ratio
from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.gaps import SHORT_GAP_HOURS, bridge_gaps

LEVELS = 48  # the hour of the day, on working and on other days


@dataclass(frozen=True, eq=False)
class Hourly:
    """Consecutive hours from a fixed number of days before the event's; NaN where the History does not reach."""

    interval_kwh: Floats  # meters x hours x the hour's intervals; NaN in events and their rebound
    temp_c: Floats  # meters x hours
    trainable: Bools  # meters x hours: on a sound day with no clock change
    level: Ints  # per hour
    cut: int  # the first hour not wholly known
    start: int  # the window's first interval, counted in intervals
    width: int

    @classmethod
    def of(cls, history: History, days: int, rebound_hours: int) -> "Hourly":
        calendar, per_hour = history.calendar, history.calendar.clock.slots_per_hour
        missing_days = days - history.today
        shape = (len(history.panel), (missing_days + len(calendar)) * 24, per_hour)

        def by_hour(values: np.ndarray, fill: float = np.nan) -> np.ndarray:
            return np.pad(values, ((0, 0), (missing_days, 0), (0, 0)), constant_values=fill).reshape(shape)

        rebound = _following(calendar.in_event, rebound_hours * per_hour)
        trainable = np.repeat((history.panel.sound & ~calendar.clock_change)[:, :, None], 24 * per_hour, axis=2)
        day_off = np.pad(~calendar.working, (missing_days, 0))
        return cls(
            interval_kwh=by_hour(np.where(rebound, np.nan, undisturbed_kwh(history))),
            temp_c=bridge_gaps(by_hour(temperatures_c(history)).mean(axis=2), SHORT_GAP_HOURS),
            trainable=by_hour(trainable, False)[:, :, 0],
            level=(24 * day_off[:, None] + np.arange(24)).ravel(),
            cut=missing_days * 24 + history.cut // per_hour,
            start=missing_days * 24 * per_hour + history.start,
            width=history.window.width,
        )

    @property
    def kwh(self) -> Floats:
        return self.interval_kwh.sum(axis=2)

    @property
    def window_hours(self) -> range:
        per_hour = self.interval_kwh.shape[2]
        return range(self.start // per_hour, (self.start + self.width - 1) // per_hour + 1)

    def level_means(self, values: Floats, counted: Bools) -> Floats:
        """Meters x levels x columns from meters x hours x columns; a level never seen takes the overall mean."""
        sums = self._indicators @ np.where(counted[:, :, None], values, 0)
        counts = self.level_counts(counted)[:, :, None]
        overall = ratio(sums.sum(1, keepdims=True), counts.sum(1, keepdims=True))
        return np.where(counts > 0, ratio(sums, counts), overall)

    def level_counts(self, counted: Bools) -> Ints:
        return (counted @ self._indicators.T).astype(int)

    @property
    def _indicators(self) -> Floats:
        return np.asarray(self.level == np.arange(LEVELS)[:, None], float)

    def to_intervals(self, kwh: Floats, counted: Bools) -> Floats:
        """The window's intervals from hourly loads, by the meter's usual shape within each hour."""
        meters, _, per_hour = self.interval_kwh.shape
        hours = np.array(self.window_hours)
        usual_kwh = self.level_means(self.interval_kwh, counted)[:, self.level[hours]]
        intervals = usual_kwh + (kwh[:, hours] - usual_kwh.sum(axis=2))[:, :, None] / per_hour
        first = self.start % per_hour
        return intervals.reshape(meters, len(hours) * per_hour)[:, first : first + self.width]


def lagged(values: Floats, lags: int) -> Floats:
    """Meters x hours x lags: the value one hour earlier, two hours earlier and so on."""
    shifted = np.full((*values.shape, lags), np.nan)
    for lag in range(1, lags + 1):
        shifted[:, lag:, lag - 1] = values[:, :-lag]
    return shifted


def _following(in_event: Bools, slots: int) -> Bools:
    """The slots in an event or at most `slots` after one."""
    position = np.arange(in_event.size)
    latest = np.maximum.accumulate(np.where(in_event.ravel(), position, -slots - 1))
    return np.asarray(position - latest <= slots).reshape(in_event.shape)
