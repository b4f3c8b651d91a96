"""Whether stamps under a heading such as "timestamp" mark the start or the end of each interval."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal

import numpy as np

from cbl_assets.core.arrays import Ints
from cbl_assets.feeds.values.zones import DAY_S, HOUR_S, wall_of

Edge = Literal["start", "end", "perhaps end"]
FEWEST_STAMPS = 12

_WRITTEN_OFFSET = re.compile(r"([-+])(\d\d):?(\d\d)?$")


@dataclass
class Extent:
    """The first and last of a file's stamps, each on the clock that it is written in and on the local one."""

    first: tuple[int, int] | None = None
    last: tuple[int, int] | None = None
    step_s: int = 0

    def add(self, seconds: Ints, ends: Iterable[tuple[int, int]]) -> None:
        first, last = ends
        self.step_s = int(np.gcd(self.step_s, np.gcd.reduce(seconds - seconds[0])))
        if self.first:
            self.step_s = int(np.gcd(self.step_s, first[0] - self.first[0]))
        self.first, self.last = min(first, self.first or first), max(last, self.last or last)

    def edge(self) -> Edge | None:
        """Files cover whole days, so they run from 00:00 to 23:30 if by starts, and from 00:30 to 00:00 if by ends."""
        if not (self.first and self.last and 0 < self.step_s <= HOUR_S):
            return None
        doubt: Edge | None = None
        for first, last in zip(self.first, self.last, strict=True):
            if first % DAY_S == 0:
                return "start"
            # The step may change within the file, so any usual one will do at its beginning.
            opens_late = first % DAY_S in (self.step_s, 2 * self.step_s, 4 * self.step_s) and first % DAY_S <= HOUR_S
            closes_late, is_long = last % DAY_S == 0, last - first >= FEWEST_STAMPS * self.step_s
            if opens_late and closes_late and is_long:
                return "end"
            if (last + self.step_s) % DAY_S == 0:
                return "start"
            if (first % DAY_S == self.step_s or closes_late) and last - first > DAY_S:
                doubt = "perhaps end"
        return doubt


def on_both_clocks(seconds: int, text: str, is_instant: bool, zone: tzinfo, local: tzinfo) -> tuple[int, int]:
    """A stamp as it is written, and on the programme's clock. One with no offset is written in `zone`."""
    seconds += seconds % 60 == 59
    if not is_instant:
        return seconds, seconds if zone == local else wall_of(local, seconds - (wall_of(zone, seconds) - seconds))
    offset = _WRITTEN_OFFSET.search(text)
    offset_s = int(offset[1] + "1") * (int(offset[2]) * HOUR_S + int(offset[3] or 0) * 60) if offset else 0
    return seconds + offset_s, wall_of(local, seconds)
