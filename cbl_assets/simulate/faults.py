"""What goes wrong between the meters and the feed. Each fault strikes a different participant."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Floats
from cbl_assets.simulate.summer import EVENT_HOURS, Summer


@dataclass(frozen=True)
class Fault:
    name: str
    home: int
    days: slice
    hours: slice
    factor: float  # reported over true load; NaN for no reading
    resent: bool = False  # a later file gives the true readings


def plan_faults(summer: Summer) -> list[Fault]:
    homes = np.flatnonzero(~summer.is_control & ~summer.homes.has_solar)
    events, all_day = summer.event_days, slice(0, 24)

    def on(day: int) -> slice:
        return slice(day, day + 1)

    return [
        Fault("short_gap", homes[0], on(events[0] - 2), slice(9, 11), np.nan),
        Fault("long_gap", homes[1], slice(events[1] - 3, events[1] - 1), all_day, np.nan),
        Fault("gap_in_event", homes[2], on(events[2]), slice(EVENT_HOURS.start + 1, EVENT_HOURS.stop), np.nan),
        Fault("spike", homes[3], on(events[3] - 1), slice(18, 19), 1000),
        Fault("dead_meter", homes[4], slice(events[-2] - 2, len(summer.temp_c)), all_day, np.nan),
        Fault("resent_correction", homes[5], on(events[4]), all_day, 0.5, resent=True),
    ]


def first_reported_kwh(summer: Summer, faults: list[Fault]) -> Floats:
    """Homes x days x hours, as the monthly files have them."""
    kwh = summer.actual_kwh.copy()
    for fault in faults:
        kwh[fault.home, fault.days, fault.hours] *= fault.factor
    return kwh.round(3)


def resent_kwh(summer: Summer, faults: list[Fault]) -> Floats:
    """Homes x days x hours, NaN but for the corrections."""
    kwh = np.full_like(summer.actual_kwh, np.nan)
    for fault in faults:
        if fault.resent:
            place = fault.home, fault.days, fault.hours
            kwh[place] = summer.actual_kwh[place]
    return kwh
