"""A History in whole hours, reduced to what the pooled model may read."""

from dataclasses import dataclass, replace

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.panel import Panel

UNSEEN_HOURS = 1  # before the start: customers prepare for an event, and that must not move their baseline


@dataclass(frozen=True)
class Layout:
    """Where the window and the readable load lie, in hours from the midnight that begins the window's day."""

    first_hour: int
    end_hour: int
    days_unfinished: int  # earlier days that were not over when notice was given
    seen_until_hour: int | None  # None where only whole earlier days are read

    @classmethod
    def of(cls, history: History, same_day: bool) -> "Layout":
        window, clock = history.window, history.window.clock
        midnight = history.today * clock.slots_per_day
        cut = history.cut - midnight
        seen_until = min(cut, window.first_slot - UNSEEN_HOURS * clock.slots_per_hour)
        return cls(
            first_hour=window.first_slot // clock.slots_per_hour,
            end_hour=-(-window.end_slot // clock.slots_per_hour),
            days_unfinished=-min(cut // clock.slots_per_day, 0),
            seen_until_hour=seen_until // clock.slots_per_hour if same_day else None,
        )

    @property
    def hours(self) -> slice:
        return slice(self.first_hour, self.end_hour)

    @property
    def extra_days(self) -> int:
        return (self.end_hour - 1) // 24


@dataclass(frozen=True, eq=False)
class HourlyLoad:
    """Days up to the window's last. Days before the Panel's first are padding, so that lengths never vary."""

    kwh: Floats  # meters x days x 24; 0 on days that are not usable
    usable: Bools  # meters x days
    working: Bools
    temp_c: Floats  # stations x days x 24
    station: Ints
    today: int

    @classmethod
    def of(cls, panel: Panel, today: int, days: int) -> "HourlyLoad":
        """`days` earlier days of a Panel in which the window's day has the index `today`."""
        first, padding = max(today - days, 0), max(days - today, 0)
        # From today on only control meters have sound days, and the event does not touch those.
        ordinary = np.where(np.arange(len(panel.calendar)) < today, panel.calendar.ordinary, ~panel.calendar.blocked)
        usable = (panel.sound & ordinary)[:, first:]
        kwh = np.zeros((len(panel), padding + usable.shape[1], 24), np.float32)
        kwh[:, padding:] = by_hour(panel.kwh[:, first:], panel.clock.slots_per_hour)
        usable = np.pad(usable, ((0, 0), (padding, 0)))
        kwh[~usable] = 0
        stations, station = np.unique(panel.station, return_inverse=True)
        per_hour = panel.clock.slots_per_hour
        temp_c = by_hour(panel.weather.temp_c[stations, first:], per_hour) / per_hour
        temp_c = np.pad(temp_c, ((0, 0), (padding, 0), (0, 0)), constant_values=np.nan)
        return cls(kwh, usable, np.pad(panel.calendar.working[first:], (padding, 0)), temp_c, station, days)

    def cut(self, meters: Ints | slice, day: int, days: int) -> "HourlyLoad":
        """Some meters, with `day` as the window's day and `days` before it."""
        kept = slice(day - days, day + len(self.working) - self.today)
        return replace(
            self,
            kwh=self.kwh[meters, kept],
            usable=self.usable[meters, kept],
            working=self.working[kept],
            temp_c=self.temp_c[:, kept],
            station=self.station[meters],
            today=days,
        )

    def spans(self, values: np.ndarray, layout: Layout) -> np.ndarray:
        """Rows x days up to today x hours, each day running on through the days that its window would touch."""
        days = [values[:, offset : self.today + 1 + offset] for offset in range(layout.extra_days + 1)]
        return np.concatenate(days, axis=2) if layout.extra_days else days[0]

    def finished(self, layout: Layout, extra_days: int = 0) -> Bools:
        """Meters x earlier days that are usable and were over at the notice, as were the `extra_days` after them."""
        usable = self.usable & (np.arange(self.usable.shape[1]) < self.today - layout.days_unfinished)
        return np.asarray(np.logical_and.reduce([usable[:, n : self.today + n] for n in range(extra_days + 1)]))

    def like(self, days_on: int = 0) -> Bools:
        """Earlier days of the same type as today, or as the day `days_on` from it."""
        return np.asarray(self.working[: self.today] == self.working[self.today + days_on])

    def references(self, layout: Layout) -> Bools:
        return self.finished(layout, layout.extra_days) & self.like()


def by_hour(values: Floats, slots_per_hour: int) -> Floats:
    """Sum the last axis into hours."""
    total = values[..., ::slots_per_hour]
    for slot in range(1, slots_per_hour):
        total = total + values[..., slot::slots_per_hour]
    return total
