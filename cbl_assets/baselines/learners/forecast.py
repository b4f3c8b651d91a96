"""From hourly series to examples, and from a one-hour model to a forecast of the whole event."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.baselines.learners.examples import Examples, Predictor
from cbl_assets.baselines.learners.hourly import LEVELS, Hourly, lagged
from cbl_assets.baselines.points import mean_where, pick
from cbl_assets.core.arrays import Bools, Floats

LEAST_SPREAD = 1e-4  # kWh or degrees; keeps rounding noise in a perfectly regular series from being learned
NEARBY_HOURS = 2


@dataclass(frozen=True, eq=False)
class Design:
    """Per meter and hour, a row of columns: the load, its lags, and the temperature's lags."""

    hourly: Hourly
    load_lags: int
    columns: Floats  # meters x hours x columns
    complete: Bools  # meters x hours: fit for training
    means: Floats  # meters x levels x columns
    spreads: Floats  # meters x columns

    @classmethod
    def of(cls, hourly: Hourly, load_lags: int, temperature_lags: int) -> "Design":
        kwh = hourly.kwh
        columns = np.concatenate(
            [kwh[:, :, None], lagged(kwh, load_lags), lagged(hourly.temp_c, temperature_lags)], axis=2
        )
        complete = hourly.trainable & ~np.isnan(columns).any(axis=2)
        means = hourly.level_means(columns, complete)
        # All of a quantity's lags share one unit, so a weight means the same before and after standardising.
        units = np.repeat([0, -1], [1 + load_lags, temperature_lags])
        deviations = columns[:, :, [0, -1]] - means[:, :, [0, -1]][:, hourly.level]
        spreads = np.sqrt(mean_where(np.square(deviations), complete[:, :, None]))[:, units]
        return cls(hourly, load_lags, columns, complete, means, np.maximum(spreads, LEAST_SPREAD))

    def examples(self, max_rows: int | None) -> Examples:
        """Every complete hour, or at most `max_rows` of those nearest the forecast's hours."""
        level = np.broadcast_to(self.hourly.level, self.complete.shape)
        standard = np.nan_to_num((self.columns - self.means[:, self.hourly.level]) / self.spreads[:, None], copy=False)
        every = Examples(standard[:, :, 1:], level, standard[:, :, 0], self.complete)
        if max_rows is None:
            return every.packed(self.complete, self.hourly.cut + 1)
        return every.packed(self._nearby(max_rows), max_rows)

    def _nearby(self, max_rows: int) -> Bools:
        """Complete hours at or beside the forecast's levels: each level's latest, then its next latest, and so on."""
        hourly = self.hourly
        forecast = hourly.level[hourly.cut : hourly.window_hours.stop, None]
        wanted = np.zeros(LEVELS, bool)
        wanted[forecast // 24 * 24 + (forecast + np.arange(-NEARBY_HOURS, NEARBY_HOURS + 1)) % 24] = True
        eligible = self.complete & wanted[hourly.level]
        later_rows = np.full(eligible.shape, eligible.shape[1])
        for level in np.flatnonzero(wanted):
            hours = np.flatnonzero(hourly.level == level)[::-1]
            later_rows[:, hours] = eligible[:, hours].cumsum(axis=1)
        order = np.argsort(np.where(eligible, later_rows, eligible.shape[1]), axis=1, kind="stable")[:, :max_rows]
        keep = np.zeros(eligible.shape, bool)
        np.put_along_axis(keep, order, pick(eligible, order), axis=1)
        return keep

    def forecast_kwh(self, predictor: Predictor, *, own_load: bool = True, weather: bool = True) -> Floats:
        """Meters x the window's intervals. From the cut on, each hour's lags are the model's own predictions.

        An input that is unknown, or switched off to see what it contributed, takes its usual value for the level.
        """
        hourly = self.hourly
        kwh = hourly.kwh if own_load else np.full(self.complete.shape, np.nan)
        lowest, highest = self._bounds_kwh()
        for hour in range(hourly.cut, hourly.window_hours.stop):
            level, row = hourly.level[hour], self.columns[:, hour].copy()
            row[:, 1 : 1 + self.load_lags] = kwh[:, np.maximum(hour - np.arange(1, 1 + self.load_lags), 0)]
            if not weather:
                row[:, 1 + self.load_lags :] = np.nan
            standard = np.nan_to_num((row - self.means[:, level]) / self.spreads)
            deviation = predictor(standard[:, None, 1:], np.full((len(row), 1), level))[:, 0, 0]
            kwh[:, hour] = np.clip(self.means[:, level, 0] + deviation * self.spreads[:, 0], lowest, highest)
        return hourly.to_intervals(kwh, self.complete)

    def _bounds_kwh(self) -> tuple[Floats, Floats]:
        """From 0, or twice the largest export, to twice the largest load seen."""
        seen_kwh = np.nan_to_num(self.columns[:, :, 0])
        return 2 * seen_kwh.min(axis=1, initial=0), 2 * seen_kwh.max(axis=1, initial=0)
