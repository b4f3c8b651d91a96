"""What truly happens in a simulated summer: the weather, the events, and who responds by how much."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints, Texts
from cbl_assets.core.calendar import Calendar
from cbl_assets.core.clock import Clock, days_from
from cbl_assets.simulate.homes import Homes
from cbl_assets.simulate.weather import daily_temp_c

CLOCK = Clock("America/Los_Angeles")
HOLIDAYS = "US"
DAYS = days_from(date(2025, 5, 1), date(2025, 9, 30))  # no clock change, so every day has 24 hours
EVENT_HOURS = slice(16, 20)
EVENTS = 10
_FIRST_EVENT_DAY = 45  # leaves every method its history
_DAYS_BETWEEN_EVENTS = 5


@dataclass(frozen=True, eq=False)
class Summer:
    meter_ids: Texts
    homes: Homes
    is_control: Bools
    responder: Bools
    temp_c: Floats  # days x hours
    event_days: Ints  # positions in DAYS
    baseline_kwh: Floats  # homes x days x hours: the load had there been no events
    actual_kwh: Floats

    @classmethod
    def draw(cls, count: int, seed: int) -> "Summer":
        """Every fifth home is a control, and half of the others respond."""
        homes, random = Homes.draw(count, seed), np.random.default_rng([seed, 3])
        temp_c = np.array([daily_temp_c(day, seed) for day in DAYS]).round(1)
        baseline_kwh = np.stack([homes.load_kwh(*pair) for pair in zip(DAYS, temp_c, strict=True)], axis=1).round(3)
        is_control = np.arange(count) % 5 == 4
        participants = random.permutation(np.flatnonzero(~is_control))
        responder = np.isin(np.arange(count), participants[::2])
        event_days = _hot_working_days(temp_c)
        actual_kwh = baseline_kwh.copy()
        cut = _cuts(responder, random)[:, :, None]
        actual_kwh[:, event_days, EVENT_HOURS] -= cut * np.maximum(baseline_kwh[:, event_days, EVENT_HOURS], 0)
        meter_ids = np.array([f"H{number:04d}" for number in range(1, count + 1)], object)
        return cls(meter_ids, homes, is_control, responder, temp_c, event_days, baseline_kwh, actual_kwh.round(3))


def _hot_working_days(temp_c: Floats) -> Ints:
    """The hottest, kept apart so that some hot days stay free to serve as proxy days."""
    working = Calendar.build(CLOCK, DAYS[0], DAYS[-1], holidays=HOLIDAYS).working
    chosen: list[int] = []
    for day in np.argsort(-temp_c.max(axis=1), kind="stable"):
        if working[day] and day >= _FIRST_EVENT_DAY and all(abs(day - at) >= _DAYS_BETWEEN_EVENTS for at in chosen):
            chosen.append(day)
    return np.sort(chosen[:EVENTS])


def _cuts(responder: Bools, random: np.random.Generator) -> Floats:
    """Homes x events: the share of load cut. It averages 28% among responders, so about Lee's 13.86% overall."""
    effort = responder * random.uniform(0.16, 0.4, len(responder))
    return effort[:, None] * random.uniform(0.6, 1.4, (len(responder), EVENTS))
