"""Baselines of small Panels, by the method's name."""

from datetime import timedelta

import numpy as np

from cbl_assets.baselines import estimate as api
from cbl_assets.baselines.registry import resolve
from cbl_assets.core.events import Window
from tests.support.panels import MONDAY, panel_of


def variant(base, **settings):
    return resolve("mine", {"mine": {"base": base, **settings}})


def window_on(panel, day=-1, first_hour=16, end_hour=20, notified_hour=None):
    """Hours of one of a Panel's days; a negative day counts from the end."""
    per_hour = panel.clock.slots_per_hour
    notified = None if notified_hour is None else notified_hour * per_hour
    date = panel.calendar.day(day % len(panel.calendar))
    return Window.between(panel.clock, date, first_hour * per_hour, end_hour * per_hour, notified)


def _arguments(method, panel, window):
    method = resolve(method) if isinstance(method, str) else method
    return method, panel.meters(~panel.is_control), window or window_on(panel), panel.meters(panel.is_control)


def baseline(method, panel, window=None):
    """The participants' Baseline, by default for 16:00 to 20:00 on the last day."""
    return api.estimate(*_arguments(method, panel, window))


def explanation(method, panel, window=None):
    return api.explain(*_arguments(method, panel, window))


def days_used(result, meter=0):
    """As "MM-DD", latest first."""
    return [f"{result.first_day + timedelta(int(day)):%m-%d}" for day in np.flatnonzero(result.days_used[meter])[::-1]]


def flat_days(levels_kwh, last_day, usual_kwh=1.0, first_day=MONDAY, slots=24):
    """One meter's load up to `last_day` ("MM-DD" in 2024), level all day: `usual_kwh`, or as given by "MM-DD"."""
    names = [f"{first_day + timedelta(day):%m-%d}" for day in range(366)]
    levels = [levels_kwh.get(name, usual_kwh) for name in names[: names.index(last_day) + 1]]
    return np.repeat(np.array(levels, float)[None, :, None], slots, axis=2)


def flat_panel(levels_kwh, last_day, usual_kwh=1.0, **options):
    return panel_of(flat_days(levels_kwh, last_day, usual_kwh), **options)
