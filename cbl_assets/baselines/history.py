"""What a baseline method is allowed to see."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.calendar import Calendar
from cbl_assets.core.clock import DAY
from cbl_assets.core.errors import UsageError
from cbl_assets.core.events import Window
from cbl_assets.core.gaps import SHORT_GAP_HOURS, bridge_gaps
from cbl_assets.core.panel import Panel, end_to_end


@dataclass(frozen=True, eq=False)
class History:
    """Participants' load up to a cut, with weather and control meters up to the end of the window's last day."""

    panel: Panel  # NaN from `cut` on; the day of the cut, and later ones, are not sound
    controls: Panel  # the same days, uncut; may have no meters
    window: Window
    cut: int  # the first hidden position in `panel.series`

    @classmethod
    def before(cls, window: Window, panel: Panel, controls: Panel, *, days: int, from_notice: bool) -> "History":
        """Keep `days` earlier days, and remove the load from the window's start, or from its notice."""
        first_day, last_day = window.day - days * DAY, window.last_day
        panel, controls = panel.days(first_day, last_day), controls.days(first_day, last_day)
        if len(controls) and _span(controls) != _span(panel):
            raise UsageError("The control meters' Panel must have the same days as the participants'.")
        midnight = panel.calendar.index(window.day) * window.clock.slots_per_day
        hidden_slot = window.first_slot
        if from_notice and window.notified_slot is not None:
            hidden_slot = min(hidden_slot, window.notified_slot)
        cut = max(midnight + hidden_slot, 0)
        # A proxy day is an event like any other, and what is planned for later is none of the method's business.
        in_event = panel.calendar.in_event.flatten()
        in_event[midnight + window.first_slot :] = False
        in_event[midnight + window.first_slot : midnight + window.end_slot] = True
        calendar = replace(panel.calendar, in_event=in_event.reshape(panel.calendar.in_event.shape))
        return cls(replace(_hide(panel, cut), calendar=calendar), replace(controls, calendar=calendar), window, cut)

    @property
    def calendar(self) -> Calendar:
        return self.panel.calendar

    @property
    def today(self) -> int:
        """The index of the window's day, which is also the number of earlier days."""
        return self.calendar.index(self.window.day)

    @property
    def start(self) -> int:
        """The window's first position in `panel.series`."""
        return self.today * self.window.clock.slots_per_day + self.window.first_slot

    def each_day(self, values: np.ndarray, first_slot: int | None = None, end_slot: int | None = None) -> np.ndarray:
        """The same slots (the window's by default) on each day up to today: rows x (today + 1) x slots.

        `values` is rows x days x slots. Slots may be negative or pass midnight; outside the days they are NaN or False.
        """
        first = self.window.first_slot if first_slot is None else first_slot
        end = self.window.end_slot if end_slot is None else end_slot
        per_day = values.shape[-1]
        if first >= 0 and end <= per_day:
            return values[..., : self.today + 1, first:end]
        series = end_to_end(values)
        positions = np.arange(self.today + 1)[:, None] * per_day + np.arange(first, end)
        outside = (positions < 0) | (positions >= series.shape[-1])
        picked = series[..., np.where(outside, 0, positions)]
        picked[..., outside] = False if values.dtype == bool else np.nan
        return picked

    @property
    def window_kwh(self) -> Floats:
        """Meters x earlier days x the window's slots."""
        return self.each_day(self.panel.kwh)[:, :-1]

    @cached_property
    def usable_days(self) -> Bools:
        """Meters x earlier days: every day that the window would touch is ordinary, and sound for the meter."""
        return self.throughout(self.panel.sound & self.calendar.ordinary) & self._window_metered

    @cached_property
    def _window_metered(self) -> Bools:
        """Meters x earlier days on which most of the window has actual readings. An estimate misses a peak."""
        return np.asarray(2 * self.metered_slots > self.window.width)

    @cached_property
    def metered_slots(self) -> Ints:
        """Meters x earlier days: how many of the window's slots have an actual reading."""
        measured = self.each_day(self.panel.measured)[:, :-1]
        count = np.zeros(measured.shape[:2], np.int32)
        for slot in range(measured.shape[2]):  # numpy is slow to sum along a short axis
            count += measured[:, :, slot]
        return count

    @property
    def like_days(self) -> Bools:
        """Earlier days of the window's type: working, or not."""
        return np.asarray(self.calendar.working[: self.today] == self.calendar.working[self.today])

    @property
    def reference_days(self) -> Bools:
        """Meters x earlier days that may serve as a reference."""
        return self.usable_days & self.like_days

    def throughout(self, holds: Bools) -> Bools:
        """For each earlier day, whether `holds` (... x days) is true on all the days the window would touch."""
        shifted = [holds[..., offset : self.today + offset] for offset in range(self.window.extra_days + 1)]
        return np.asarray(np.logical_and.reduce(shifted))

    def why_unusable(self, meter: int, day: int) -> str | None:
        """In words, why an earlier day is not among `usable_days`; None if it is."""
        calendar = self.calendar
        for offset in range(self.window.extra_days + 1):
            index = day + offset
            faults = {
                "an event day": calendar.event_day[index],
                "a clock-change day": calendar.clock_change[index],
                "blocked by the quality checks": calendar.blocked[index],
                "not over when notice was given": (index + 1) * calendar.clock.slots_per_day > self.cut,
                "a long gap or a flagged reading": not self.panel.sound[meter, index],
            }
            reason = next((words for words, found in faults.items() if found), None)
            if reason:
                return f"the next day: {reason}" if offset else reason
        return None if self._window_metered[meter, day] else "half or more of the event's hours are estimates"


def _span(panel: Panel) -> tuple[date, date]:
    return panel.calendar.first_day, panel.calendar.last_day


def erase_from(panel: Panel, cut: int) -> None:
    """Remove the load from a position of `panel.series` on, in place. Only the Panel's owner may do this."""
    day, slot = divmod(cut, panel.clock.slots_per_day)
    gappy, morning_kwh = _mornings(panel, cut)
    panel.kwh[gappy, day, :slot] = morning_kwh
    end_to_end(panel.kwh)[:, cut:] = np.nan
    end_to_end(panel.measured)[:, cut:] = False
    panel.sound[:, day:] = False


def _mornings(panel: Panel, cut: int) -> tuple[Ints, Floats]:
    """The meters that lack a reading on the cut's day before the cut, and their load in those hours.

    The stored estimates were made knowing the whole day, so they are made again.
    """
    day, slot = divmod(cut, panel.clock.slots_per_day)
    gappy = np.flatnonzero(~panel.measured[:, day, :slot].all(axis=1))
    known = np.where(panel.measured[gappy, day, :slot], panel.kwh[gappy, day, :slot], np.nan)
    return gappy, bridge_gaps(known, SHORT_GAP_HOURS * panel.clock.slots_per_hour)


def _hide(panel: Panel, cut: int) -> Panel:
    """A copy, unless the Panel is erased already."""
    day, slot = divmod(cut, panel.clock.slots_per_day)
    shows_more = (
        panel.measured[:, day, slot:].any() or panel.sound[:, day:].any() or not np.isnan(panel.series[:, cut:]).all()
    )
    gappy, morning_kwh = _mornings(panel, cut)
    if shows_more or not np.array_equal(panel.kwh[gappy, day, :slot], morning_kwh, equal_nan=True):
        panel = replace(panel, kwh=panel.kwh.copy(), measured=panel.measured.copy(), sound=panel.sound.copy())
        erase_from(panel, cut)
    return replace(panel, repeated={})
