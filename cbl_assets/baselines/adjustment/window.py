"""Where the hours that adjust a baseline lie. Slots count from the midnight that begins the event's day."""

import math
from dataclasses import dataclass

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.core.arrays import Bools
from cbl_assets.core.clock import DAY, Clock
from cbl_assets.core.events import Window


@dataclass(frozen=True)
class AdjustmentWindow:
    first_slot: int
    end_slot: int
    intervals: int  # fewer than its slots where the clocks go forward
    moved: bool  # to before an earlier event
    at_notice: bool  # it would otherwise have ended after the notice

    def describe(self, clock: Clock) -> str:
        first, end = (
            "{:02d}:{:02d}".format(*divmod(slot % clock.slots_per_day * clock.interval_minutes, 60))
            for slot in (self.first_slot, self.end_slot)
        )
        return f"{first}{' on the day before' if self.first_slot < 0 else ''} to {end}"


def place_window(history: History, start_hours: float, end_hours: float) -> AdjustmentWindow | None:
    """The whole intervals that cover those hours before the start, or before the day's first event if one lies there.

    It ends by the History's cut. None if that and events leave no such window on the event's day or the day before.
    """
    clock = history.window.clock
    per_day = clock.slots_per_day
    lead, gap = math.ceil(start_hours * clock.slots_per_hour), math.floor(end_hours * clock.slots_per_hour)
    in_event, exists = history.each_day(history.calendar.in_event, -per_day, per_day)[-1], _existing_slots(history)
    hidden = max(history.start - gap - history.cut, 0)
    anchor, moved = per_day + history.window.first_slot - hidden, False
    while anchor >= lead:
        first, end = anchor - lead, anchor - gap
        if in_event[first:end].any():
            anchor, moved = _first_event_start(in_event, first + int(np.argmax(in_event[first:end])), per_day), True
        elif not exists[first:end].any():
            anchor -= 1
        else:
            return AdjustmentWindow(
                first - per_day, end - per_day, int(exists[first:end].sum()), moved, bool(hidden) and not moved
            )
    return None


def earlier_event(history: History) -> Window | None:
    """The day's first event, if it is not this one. An event that began the day before does not count."""
    window = history.window
    in_event = history.each_day(history.calendar.in_event, -1, window.first_slot)[-1]
    starts = np.flatnonzero(in_event[1:] & ~in_event[:-1])
    if not len(starts):
        return None
    first = int(starts[0])
    length = int(np.argmin(np.append(in_event[1 + first :], False)))
    return Window.nominal(window.clock, window.day, first, first + length)


def _existing_slots(history: History) -> Bools:
    """Over the day before and the event's day: the slots that no clock change skips."""
    clock, day = history.window.clock, history.window.day
    slots = np.arange(clock.slots_per_day)
    return np.concatenate([np.isin(slots, clock.wall_slots(each)) for each in (day - DAY, day)])


def _first_event_start(in_event: Bools, position: int, per_day: int) -> int:
    """Where the first event on the day of `position` starts, which may be on the day before."""
    midnight = position - position % per_day
    start = midnight + int(np.argmax(in_event[midnight:]))
    while start and in_event[start - 1]:
        start -= 1
    return start
