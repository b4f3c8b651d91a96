"""The earlier days that a clustering method learns from."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.baselines.day_sets import listed
from cbl_assets.baselines.history import History
from cbl_assets.baselines.points import pick
from cbl_assets.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class DaySample:
    """Each meter's eligible days, latest first, padded to a size that the data cannot change."""

    days: Ints  # meters x size: indices of days; today's where not valid
    valid: Bools
    today: int

    @classmethod
    def of(cls, eligible: Bools, size: int) -> "DaySample":
        return cls(*listed(eligible, size), today=eligible.shape[1])

    def take(self, values: np.ndarray) -> np.ndarray:
        """The sample's days from meters x days (today among them) x anything; the padding is 0."""
        taken = pick(values, self.days)
        taken[~self.valid] = 0
        return taken

    def spread(self, holds: Bools) -> Bools:
        """Meters x earlier days, from meters x the sample's days."""
        spread = np.zeros((len(holds), self.today + 1), bool)
        np.put_along_axis(spread, self.days, holds, axis=1)
        return spread[:, :-1]


def temperatures_c(history: History) -> Floats:
    """Meters x days x slots, from each meter's station."""
    return np.asarray(history.panel.weather.temp_c[history.panel.station], float)


def undisturbed_kwh(history: History) -> Floats:
    """The load, with NaN inside events, on blocked days and where a long gap or a flagged reading was estimated."""
    panel, calendar = history.panel, history.calendar
    trusted = panel.measured | panel.sound[:, :, None]
    trusted[:, history.cut // calendar.clock.slots_per_day :] = True  # History has bridged that day's short gaps only
    return np.where(trusted & ~calendar.in_event & ~calendar.blocked[:, None], panel.kwh, np.nan).astype(float)


def lead_up_end(history: History, slots: int) -> int:
    """Where `slots` event-free slots before the cut end, counted from today's midnight.

    An event among them moves them to before the day's first event, and on back while events are in the way.
    """
    in_event, end = history.calendar.in_event.ravel(), history.cut
    midnight = history.today * history.calendar.clock.slots_per_day
    first_event = midnight + int(in_event[midnight:].argmax())
    while len(touched := np.flatnonzero(in_event[max(end - slots, 0) : end])):
        end = min(max(end - slots, 0) + int(touched[0]), first_event)
    return end - midnight
