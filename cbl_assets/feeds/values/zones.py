"""Wall-clock times to instants, a whole array at a time. Both are seconds since 1970."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache

import numpy as np

from cbl_assets.core.arrays import Bools, Ints

HOUR_S, DAY_S = 3600, 86400
_YEAR_S = 365 * DAY_S
_EPOCH_DAY = date(1970, 1, 1).toordinal()
_FIRST, _LAST = -70 * _YEAR_S, 230 * _YEAR_S  # stamps beyond are refused later, so they need no search


@dataclass(frozen=True)
class Change:
    """A clock change, with the offsets from UTC on either side."""

    instant: int
    before_s: int
    after_s: int

    @property
    def repeats(self) -> bool:
        return self.before_s > self.after_s

    @property
    def shift_s(self) -> int:
        return abs(self.after_s - self.before_s)

    @property
    def first_wall(self) -> int:
        """The first wall-clock time that is repeated or skipped."""
        return self.instant + min(self.before_s, self.after_s)

    def covers(self, wall: Ints, before_s: int = 0, after_s: int = 0) -> Bools:
        """Which times are repeated or skipped, or lie within a margin of those."""
        return (wall >= self.first_wall - before_s) & (wall < self.first_wall + self.shift_s + after_s)


def midnight(day: date) -> int:
    return (day.toordinal() - _EPOCH_DAY) * DAY_S


def spelled(seconds: int) -> str:
    return str(np.datetime64(int(seconds), "s"))[:-3].replace("T", " ")


def _offset_s(zone: tzinfo, instant: int) -> int:
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=min(max(instant, _FIRST), _LAST))
    return int((moment.astimezone(zone).utcoffset() or timedelta()).total_seconds())


def wall_of(zone: tzinfo, instant: int) -> int:
    return instant + _offset_s(zone, instant)


@lru_cache(maxsize=1024)
def _changes_in(zone: tzinfo, year: int) -> list[Change]:
    found = []
    for low in range(year * _YEAR_S, (year + 1) * _YEAR_S, 5 * DAY_S):
        high = low + 5 * DAY_S
        before_s, after_s = _offset_s(zone, low), _offset_s(zone, high)
        if before_s != after_s:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if _offset_s(zone, middle) == before_s else (low, middle)
            found.append(Change(high, before_s, after_s))
    return found


def changes_near(zone: tzinfo, wall: Ints) -> list[Change]:
    """The clock changes from two days before the earliest time to two days after the latest."""
    if not len(wall) or isinstance(zone, timezone):
        return []
    first, last = max(int(wall.min()) - 2 * DAY_S, _FIRST), min(int(wall.max()) + 2 * DAY_S, _LAST)
    years = range(first // _YEAR_S, last // _YEAR_S + 1)
    return [change for year in years for change in _changes_in(zone, year) if first <= change.instant <= last]


def to_instants(zone: tzinfo, wall: Ints) -> Ints:
    """A repeated time is its first pass, and a skipped one is read on the clock as it was before the change."""
    changes = changes_near(zone, wall)
    if not changes:
        return wall - _offset_s(zone, int(wall.min())) if len(wall) else wall
    offsets_s = np.array([changes[0].before_s, *(change.after_s for change in changes)])
    return wall - offsets_s[np.searchsorted([change.first_wall + change.shift_s for change in changes], wall, "right")]


@lru_cache(maxsize=1 << 16)
def instants_of(wall: int, zone: tzinfo) -> tuple[int, ...]:
    """The instant of one wall-clock time, and a second if the clock repeats that time."""
    walls = np.array([wall])
    first = int(to_instants(zone, walls)[0])
    repeats = [change for change in changes_near(zone, walls) if change.repeats and change.covers(walls)[0]]
    return (first, *(first + change.shift_s for change in repeats))


def standard_time(zone: tzinfo, instant: int) -> tzinfo:
    """The zone's winter offset, in the year from `instant`."""
    return timezone(timedelta(seconds=min(_offset_s(zone, instant + half * _YEAR_S // 2) for half in (0, 1))))
