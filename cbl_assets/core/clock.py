"""Local days and wall-clock slots. Instants are whole seconds since 1970, UTC."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np

from cbl_assets.core.arrays import Ints
from cbl_assets.core.errors import UsageError
from cbl_assets.core.frozen import suggestion

DAY = timedelta(days=1)


def days_from(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, both included."""
    return [first + offset * DAY for offset in range((last - first).days + 1)]


def utc(instant: float) -> datetime:
    return datetime.fromtimestamp(int(instant), UTC)


def check_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone. {suggestion(name, available_timezones())}") from None
    return name


@dataclass(frozen=True)
class Clock:
    """A programme's time zone and interval."""

    timezone: str
    interval_minutes: int = 60

    @property
    def slots_per_day(self) -> int:
        return 24 * 60 // self.interval_minutes

    @property
    def slots_per_hour(self) -> int:
        return 60 // self.interval_minutes

    @property
    def interval_seconds(self) -> int:
        return self.interval_minutes * 60

    def local(self, instant: float) -> datetime:
        return datetime.fromtimestamp(int(instant), ZoneInfo(self.timezone))

    def day_of(self, instant: int) -> date:
        return self.local(instant).date()

    def today(self) -> date:
        return datetime.now(ZoneInfo(self.timezone)).date()

    def day_start(self, day: date) -> int:
        return int(datetime.combine(day, time(), ZoneInfo(self.timezone)).timestamp())

    def interval_starts(self, day: date) -> Ints:
        """The start of each interval of a local day, which has 23, 24 or 25 hours."""
        start, end = self.day_start(day), self.day_start(day + DAY)
        if (end - start) % self.interval_seconds:
            raise UsageError(f"The clock change on {day} splits an interval. Set a shorter program.interval_minutes.")
        return np.arange(start, end, self.interval_seconds)

    def wall_slots(self, day: date) -> Ints:
        """The wall-clock slot of each interval of a day. A clock change skips or repeats some."""
        return _wall_slots(self, day)

    def changes_on(self, day: date) -> bool:
        return self.day_start(day + DAY) - self.day_start(day) != 24 * 3600


@lru_cache(maxsize=4096)
def _wall_slots(clock: Clock, day: date) -> Ints:
    if not clock.changes_on(day):
        return np.arange(clock.slots_per_day)
    times = map(clock.local, clock.interval_starts(day))
    return np.array([(moment.hour * 60 + moment.minute) // clock.interval_minutes for moment in times])
