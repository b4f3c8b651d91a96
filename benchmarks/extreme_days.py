"""The days on which events are really called, for the accuracy benchmark: as Panels with windows."""

import numpy as np

from cbl_assets.core.calendar import Calendar
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel, Weather
from cbl_assets.core.sampling import seeded_order
from cbl_assets.simulate import summer

HISTORY_DAYS = 28
DAYS_OF_A_KIND = 6
MOST_PARTICIPANTS = 200
SUMMERS, HOMES, DAYS_PER_SUMMER = 2, 150, 3


def _candidates(calendar):
    return np.flatnonzero(calendar.working & calendar.ordinary & (np.arange(len(calendar)) >= HISTORY_DAYS))


def warmest_and_coldest(panel, hours):
    """The working days with the highest and the lowest mean temperature, for a seeded sample of the participants."""
    order = seeded_order(panel.meter_ids)
    participants = order[~panel.is_control[order]][:MOST_PARTICIPANTS]
    panel = panel.meters(np.append(participants, np.flatnonzero(panel.is_control)))
    days = _candidates(panel.calendar)
    days = days[np.argsort(np.nanmean(panel.weather.temp_c[0, days], axis=1))]
    kinds = {"warmest days": days[-DAYS_OF_A_KIND:], "coldest days": days[:DAYS_OF_A_KIND]}
    return {kind: (panel, [hours.on(panel.calendar.day(day)) for day in chosen]) for kind, chosen in kinds.items()}


def heat_waves():
    """In each simulated summer, the working days that passed the highest temperature so far by the most."""
    calendar = Calendar.build(summer.CLOCK, summer.DAYS[0], summer.DAYS[-1], holidays=summer.HOLIDAYS)
    for seed in range(SUMMERS):
        drawn = summer.Summer.draw(HOMES, seed)
        highest_c = drawn.temp_c.max(axis=1)
        days = sorted(_candidates(calendar), key=lambda day: highest_c[:day].max() - highest_c[day])[:DAYS_PER_SUMMER]
        hours = summer.EVENT_HOURS.start, summer.EVENT_HOURS.stop
        yield _without_events(drawn, calendar), [Window.between(summer.CLOCK, summer.DAYS[day], *hours) for day in days]


def _without_events(drawn, calendar):
    weather, shape = Weather.unknown(calendar, stations=1), drawn.baseline_kwh.shape
    weather.temp_c[0] = drawn.temp_c
    return Panel(
        meter_ids=drawn.meter_ids,
        calendar=calendar,
        kwh=drawn.baseline_kwh,
        measured=np.ones(shape, bool),
        sound=np.ones(shape[:2], bool),
        weather=weather,
        station=np.zeros(HOMES, int),
        segment=np.full(HOMES, "", object),
        is_control=drawn.is_control,
    )
