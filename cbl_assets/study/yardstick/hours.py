"""The same clock hours from day to day, and how noisy the load is in them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.panel import Panel, end_to_end
from cbl_assets.settlement.masked import mean_where
from cbl_assets.study.yardstick.day_model import DayModel, Fit, degree_hours

REACH_DAYS = 70  # days further than this from every event say little
LEAST_DAYS = 4  # ordinary days of the event's type
_NEAR_DAYS, _OTHER_TYPE_WEIGHT = 30, 0.25
_STEADY_SHARE = 0.25  # of a meter's mean load: noise does not vanish with the load
_SMALLEST_KWH = 0.001
_LATELY = 0.5  # the weight of the last 24 hours' weather beside that of the hours themselves


class Hours:
    """Some clock hours, on the days of events and on the ordinary days around them. Slots may pass either midnight."""

    def __init__(self, panel: Panel, first_slot: int, end_slot: int, event_days: Ints) -> None:
        self.calendar, self.weather, self.wanted = panel.calendar, panel.weather, event_days
        self.slots = np.arange(first_slot, end_slot)
        days = np.arange(len(self.calendar))
        near = np.abs(days[:, None] - event_days).min(axis=1) <= REACH_DAYS
        self.fitted = np.flatnonzero(near & self._throughout(self.calendar.ordinary, days))
        self.same_type = self.calendar.working[self.fitted, None] == self.calendar.working[event_days]
        nearness = np.exp(-np.abs(self.fitted[:, None] - event_days) / _NEAR_DAYS)
        self.likeness = nearness * np.where(self.same_type, 1, _OTHER_TYPE_WEIGHT)  # fitted x wanted days
        self._models: dict[bytes, DayModel] = {}

    def by_slot(self, values: Floats, days: Ints, slots: Ints | None = None) -> Floats:
        """Rows x these days x the slots, from rows x all days x a day's slots. NaN beyond the calendar."""
        series = end_to_end(values)
        positions = days[:, None] * values.shape[-1] + (self.slots if slots is None else slots)
        inside = (positions >= 0) & (positions < series.shape[-1])
        return np.where(inside, series[..., np.where(inside, positions, 0)], np.nan)

    def loads(self, panel: Panel, days: Ints) -> Floats:
        """Meters x days. NaN unless the meter is sound throughout."""
        return np.where(self._throughout(panel.sound, days), self.by_slot(panel.kwh, days).sum(axis=2), np.nan)

    def served(self, history_kwh: Floats) -> Bools:
        """Rows x wanted days: whether the row has enough days of that type."""
        return np.asarray(~np.isnan(history_kwh) @ self.same_type.astype(float) >= LEAST_DAYS)

    def model(self, stations: Ints) -> DayModel:
        """For the total of meters at these stations."""
        shares = np.bincount(stations % len(self.weather.temp_c)) / len(stations)
        if shares.tobytes() not in self._models:
            # Buildings store heat, so the 24 hours up to the end count too.
            days, temp_c = np.arange(len(self.calendar)), self.weather.temp_c[: len(shares)]
            last_day = np.arange(-self.calendar.clock.slots_per_day, 0) + self.slots[-1] + 1
            now_c, lately_c = self.by_slot(temp_c, days), self.by_slot(temp_c, days, last_day)
            causes = sum(
                shares[row] * np.hstack([degree_hours(now_c[row]), _LATELY * degree_hours(lately_c[row])])
                for row in np.flatnonzero(shares)
            )
            self._models[shares.tobytes()] = DayModel(self.calendar, np.asarray(causes), self.fitted, self.wanted)
        return self._models[shares.tobytes()]

    def fits(self, panel: Panel, history_kwh: Floats) -> Iterator[tuple[Ints, DayModel, Fit]]:
        """Station by station, the meters that have enough days."""
        served = self.served(history_kwh).any(axis=1)
        for station in np.unique(panel.station[served]):
            rows = np.flatnonzero(served & (panel.station == station))
            model = self.model(station[None])
            yield rows, model, model.fit(history_kwh[rows])

    def _throughout(self, holds: Bools, days: Ints) -> Bools:
        touched = days[:, None] + np.unique(self.slots // self.calendar.clock.slots_per_day)
        inside = (touched >= 0) & (touched < holds.shape[-1])
        return np.asarray((holds[..., np.where(inside, touched, 0)] & inside).all(axis=-1))


@dataclass(frozen=True, eq=False)
class Noise:
    """Errors grow with the load, so they are measured as shares of it and carried over to the events' own loads."""

    standard: Floats  # rows x fitted days: each error over its day's scale
    size_kwh: Floats  # rows x wanted days: what a response is a share of, which for an exporter is not its net load
    scale_kwh: Floats
    spread_kwh: Floats
    days: Floats  # per row, the effective number of errors

    @classmethod
    def of(cls, hours: Hours, history_kwh: Floats, fit: Fit) -> "Noise":
        known = ~np.isnan(history_kwh)
        mean_kwh = mean_where(np.abs(history_kwh), known)[:, None] + _SMALLEST_KWH
        exports = (history_kwh < 0).any(axis=1, keepdims=True)
        steady_kwh = mean_kwh * np.where(exports, 2, _STEADY_SHARE)
        standard = fit.errors_kwh / (np.abs(history_kwh + fit.errors_kwh) + steady_kwh) / np.sqrt(fit.error_variance)
        weights = known * hours.likeness.mean(axis=1)
        spread = np.sqrt(mean_where(standard**2, weights))
        scale_kwh = np.abs(fit.usual_kwh) + steady_kwh
        size_kwh = np.maximum(np.abs(fit.usual_kwh), mean_kwh * np.where(exports, 1, 0.05))
        days = weights.sum(axis=1) ** 2 / np.square(weights).sum(axis=1)
        return cls(standard, size_kwh, scale_kwh, spread[:, None] * scale_kwh, days)
