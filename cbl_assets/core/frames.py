"""A Panel from data frames, for notebooks."""

from collections.abc import Collection, Iterable
from datetime import date

import numpy as np
import pandas as pd

from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.core.calendar import Calendar
from cbl_assets.core.clock import DAY, Clock, days_from
from cbl_assets.core.errors import UsageError
from cbl_assets.core.events import Event
from cbl_assets.core.gaps import SHORT_GAP_HOURS, bridge_gaps
from cbl_assets.core.panel import Panel, Weather, second_passes


def panel_from_frames(
    readings: pd.DataFrame,
    *,
    timezone: str,
    interval_minutes: int = 60,
    events: Iterable[Event] = (),
    weather: pd.DataFrame | None = None,
    controls: Collection[str] = (),
    holidays: str = "none",
    extra_holidays: Collection[date] = (),
) -> Panel:
    """Build a Panel from `meter_id, interval_start, kwh` at the given interval and one station's `observed_at, temp_c`.

    Short gaps are bridged. Faults are not looked for: `load_panel` gives a programme's validated readings.
    """
    clock = Clock(timezone, interval_minutes)
    starts = _instants(readings["interval_start"], timezone)
    first_day, last_day = clock.day_of(starts.min()), clock.day_of(starts.max())
    calendar = Calendar.build(
        clock, first_day, last_day, holidays=holidays, extra_holidays=extra_holidays, events=events
    )
    grid = np.arange(clock.day_start(first_day), clock.day_start(last_day + DAY), clock.interval_seconds)
    columns, off_grid = np.divmod(starts - grid[0], clock.interval_seconds)
    if off_grid.any():
        raise UsageError(f"Some readings are off the {interval_minutes}-minute grid. Set interval_minutes to theirs.")
    rows, meter_ids = pd.factorize(readings["meter_id"].astype(str), sort=True)
    load = np.full((len(meter_ids), len(grid)), np.nan)
    load[rows, columns] = readings["kwh"].to_numpy(float, na_value=np.nan)

    reported, second = _by_wall_clock(load, calendar)
    kwh = bridge_gaps(reported, SHORT_GAP_HOURS * clock.slots_per_hour)
    return Panel(
        meter_ids=np.asarray(meter_ids, object),
        calendar=calendar,
        kwh=kwh,
        measured=~np.isnan(reported),
        sound=np.asarray(~np.isnan(kwh).any(axis=2)),
        weather=Weather.unknown(calendar) if weather is None else _station(weather, grid, calendar),
        station=np.full(len(meter_ids), -1 if weather is None else 0),
        segment=np.full(len(meter_ids), "", object),
        is_control=np.asarray(meter_ids.isin(list(controls))),
        repeated={int(grid[column]): (load[:, column], ~np.isnan(load[:, column])) for column in second},
    )


def _instants(times: pd.Series, timezone: str) -> Ints:
    index = pd.DatetimeIndex(times)
    zoned = index if index.tz else index.tz_localize(timezone)
    return np.asarray(zoned.as_unit("s").asi8)


def _by_wall_clock(values: Floats, calendar: Calendar) -> tuple[Floats, Ints]:
    """Rows x days x slots from rows x consecutive intervals, and the columns that repeat a slot."""
    clock, days = calendar.clock, days_from(calendar.first_day, calendar.last_day)
    slots = np.concatenate([clock.wall_slots(day) + index * clock.slots_per_day for index, day in enumerate(days)])
    second = np.concatenate([second_passes(clock, day) for day in days])
    placed = np.full((len(values), len(days) * clock.slots_per_day), np.nan)
    placed[:, slots[~second]] = values[:, ~second]
    return placed.reshape(len(values), len(days), clock.slots_per_day), np.flatnonzero(second)


def _station(frame: pd.DataFrame, grid: Ints, calendar: Calendar) -> Weather:
    weather = Weather.unknown(calendar, stations=1)
    for name, target in (("temp_c", weather.temp_c), ("humidity_pct", weather.humidity_pct)):
        known = frame.dropna(subset=name).sort_values("observed_at") if name in frame else frame[:0]
        if len(known):
            observed = _instants(known["observed_at"], calendar.clock.timezone)
            values = np.interp(grid, observed, known[name].to_numpy(float), left=np.nan, right=np.nan)
            target[0] = _by_wall_clock(values[None], calendar)[0][0]
    return weather
