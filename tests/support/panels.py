"""Small Panels made from arrays."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from cbl_assets.core.calendar import Calendar
from cbl_assets.core.clock import Clock
from cbl_assets.core.events import Event
from cbl_assets.core.panel import Panel, Weather

MONDAY = date(2024, 4, 1)


def event(start, hours=4, *, event_id="E", timezone="UTC", **more):
    begins = datetime.fromisoformat(start).replace(tzinfo=ZoneInfo(timezone))
    return Event(event_id, begins, begins + timedelta(hours=hours), **more)


def panel_of(kwh, *, first_day=MONDAY, timezone="UTC", temp_c=None, controls=0, prefix="m", **calendar_options):
    """A Panel of meters x days x slots, NaN for gaps. `temp_c` is days x slots; the last meters are the controls."""
    kwh = np.asarray(kwh, float)
    meters, days, slots = kwh.shape
    clock = Clock(timezone, 24 * 60 // slots)
    calendar = Calendar.build(clock, first_day, first_day + timedelta(days=days - 1), **calendar_options)
    weather = Weather.unknown(calendar, stations=1)
    if temp_c is not None:
        weather.temp_c[0] = temp_c
    return Panel(
        meter_ids=np.array([f"{prefix}{number:04d}" for number in range(meters)], object),
        calendar=calendar,
        kwh=kwh,
        measured=~np.isnan(kwh),
        sound=~np.isnan(kwh).any(axis=2),
        weather=weather,
        station=np.full(meters, -1 if temp_c is None else 0),
        segment=np.full(meters, "", object),
        is_control=np.arange(meters) >= meters - controls,
    )
