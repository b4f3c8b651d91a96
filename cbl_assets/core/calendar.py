"""What kind of day each day of a span is."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from cbl_assets.core.arrays import Bools, Ints
from cbl_assets.core.clock import DAY, Clock, days_from
from cbl_assets.core.events import Event, Window
from cbl_assets.core.holidays import YearOff, days_off


@dataclass(frozen=True, eq=False)
class Calendar:
    """Consecutive local days. Each array has one entry per day."""

    clock: Clock
    first_day: date
    working: Bools  # neither weekend nor holiday
    holiday: Bools
    clock_change: Bools
    blocked: Bools  # has not passed the quality checks
    in_event: Bools  # days x slots, for events of any kind
    excluded: Bools  # touched by an `exclude` event or an `outage`

    @classmethod
    def build(
        cls,
        clock: Clock,
        first_day: date,
        last_day: date,
        *,
        holidays: str = "none",
        extra_holidays: Collection[date] = (),
        events: Iterable[Event] = (),
        blocked: Collection[date] = (),
        fixed_days_off: Mapping[int, YearOff] | None = None,
    ) -> "Calendar":
        days = days_from(first_day, last_day)
        off = {year: (fixed_days_off or {}).get(year) or days_off(holidays, year) for year in {d.year for d in days}}
        holiday = np.array([day in off[day.year][0] or day in extra_holidays for day in days], bool)
        weekend = np.array([day.weekday() in off[day.year][1] for day in days], bool)
        in_event, excluded = np.zeros((2, len(days) * clock.slots_per_day), bool)
        for event in events:
            window = Window.of(event, clock)
            midnight = (window.day - first_day).days * clock.slots_per_day
            slots = slice(max(midnight + window.first_slot, 0), max(midnight + window.end_slot, 0))
            in_event[slots] = True
            excluded[slots] |= event.kind in ("exclude", "outage")
        return cls(
            clock,
            first_day,
            working=~holiday & ~weekend,
            holiday=holiday,
            clock_change=np.array([clock.changes_on(day) for day in days], bool),
            blocked=np.array([day in blocked for day in days], bool),
            in_event=in_event.reshape(len(days), clock.slots_per_day),
            excluded=np.asarray(excluded.reshape(len(days), clock.slots_per_day).any(axis=1)),
        )

    def __len__(self) -> int:
        return len(self.working)

    @property
    def last_day(self) -> date:
        return self.day(len(self) - 1)

    @property
    def weekday(self) -> Ints:
        """Monday is 0."""
        return (self.first_day.weekday() + np.arange(len(self))) % 7

    @property
    def event_day(self) -> Bools:
        return np.asarray(self.in_event.any(axis=1))

    @property
    def ordinary(self) -> Bools:
        """Days with no event, no clock change and no failed check."""
        return ~(self.event_day | self.clock_change | self.blocked)

    def day(self, index: int) -> date:
        return self.first_day + int(index) * DAY

    def index(self, day: date) -> int:
        return (day - self.first_day).days

    def cut(self, days: slice) -> "Calendar":
        return replace(
            self,
            first_day=self.day(days.start),
            working=self.working[days],
            holiday=self.holiday[days],
            clock_change=self.clock_change[days],
            blocked=self.blocked[days],
            in_event=self.in_event[days],
            excluded=self.excluded[days],
        )
