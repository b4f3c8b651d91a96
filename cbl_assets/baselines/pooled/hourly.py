"""A History in whole hours, reduced to what the pooled model may read."""

from dataclasses import dataclass, replace

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.panel import Panel

LOOKBACK_DAYS = 56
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
        cut = history.cut - history.today * clock.slots_per_day
        first_event = int(history.calendar.in_event[history.today].argmax())
        seen_until = min(cut, first_event - UNSEEN_HOURS * clock.slots_per_hour)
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
    def width(self) -> int:
        return self.end_hour - self.first_hour

    @property
    def extra_days(self) -> int:
        return (self.end_hour - 1) // 24

    @property
    def seen(self) -> tuple[int, int] | None:
        """The day of the last readable hour, counted back from the window's, and how many hours of it are read."""
        if self.seen_until_hour is None:
            return None
        days_on, last_hour = divmod(self.seen_until_hour - 1, 24)
        return min(-days_on, LOOKBACK_DAYS), last_hour + 1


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
    def of(cls, panel: Panel, today: int, days: int = LOOKBACK_DAYS) -> "HourlyLoad":
        """`days` earlier days of a Panel in which the window's day has the index `today`."""
        first, padding = max(today - days, 0), max(days - today, 0)
        calendar, per_hour = panel.calendar, panel.clock.slots_per_hour
        # From today on only control meters have sound days, and the event does not touch those.
        calm = np.where(np.arange(len(calendar)) < today, calendar.ordinary, ~calendar.blocked & ~calendar.clock_change)
        usable = np.pad((panel.sound & calm)[:, first:], ((0, 0), (padding, 0)))
        kwh = np.zeros((*usable.shape, 24), np.float32)
        kwh[:, padding:] = by_hour(panel.kwh[:, first:], per_hour)
        kwh[~usable] = 0
        stations, station = np.unique(panel.station, return_inverse=True)
        temp_c = by_hour(panel.weather.temp_c[stations, first:], per_hour) / per_hour
        temp_c = np.pad(temp_c.astype(np.float32), ((0, 0), (padding, 0), (0, 0)), constant_values=np.nan)
        return cls(kwh, usable, np.pad(calendar.working[first:], (padding, 0)), temp_c, station, days)

    def as_of(self, day: int, meters: Ints) -> "HourlyLoad":
        """Some meters over the look-back of a window on `day`."""
        kept = slice(day - LOOKBACK_DAYS, day + len(self.working) - self.today)
        return replace(
            self,
            kwh=self.kwh[meters, kept],
            usable=self.usable[meters, kept],
            working=self.working[kept],
            temp_c=self.temp_c[:, kept],
            station=self.station[meters],
            today=LOOKBACK_DAYS,
        )

    def spans(self, values: Floats, layout: Layout) -> Floats:
        """Rows x days up to today x hours, each day running on through the days that its window would touch."""
        days = [values[:, offset : self.today + 1 + offset] for offset in range(layout.extra_days + 1)]
        return np.concatenate(days, axis=2) if layout.extra_days else days[0]

    def finished(self, layout: Layout, extra_days: int = 0) -> Bools:
        """Meters x earlier days that are usable and were over at the notice, as were the `extra_days` after them."""
        usable = self.usable & (np.arange(len(self.working)) < self.today - layout.days_unfinished)
        return np.asarray(np.logical_and.reduce([usable[:, n : self.today + n] for n in range(extra_days + 1)]))

    def like(self, days_back: int = 0) -> Bools:
        """Earlier days of the same type as today, or as the day `days_back` before it."""
        return np.asarray(self.working[: self.today] == self.working[self.today - days_back])

    def references(self, layout: Layout) -> Bools:
        return self.finished(layout, layout.extra_days) & self.like()


def by_hour(values: Floats, slots_per_hour: int) -> Floats:
    """Sum the last axis into hours."""
    total = values[..., ::slots_per_hour]
    for slot in range(1, slots_per_hour):
        total = total + values[..., slot::slots_per_hour]
    return total
