"""The engine against the rules written as a plain loop over one meter's days."""

from datetime import timedelta
from statistics import mean

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.baselines.day_matching.engine import DayMatching
from tests.support.baselines import baseline, window_on
from tests.support.panels import MONDAY, event, panel_of

DAYS, TODAY, METERS = 32, 30, 4


class Loop:
    """One meter. Loads are small whole numbers, so that ties are common and exact."""

    def __init__(self, rule, panel, meter, window):
        self.rule, self.calendar = rule, panel.calendar
        self.series, self.temp_c = panel.series[meter], panel.weather.temp_c[0]
        self.hours = list(range(window.first_slot, window.end_slot))
        self.event_hours = set(np.flatnonzero(panel.calendar.in_event)) | {TODAY * 24 + hour for hour in self.hours}

    def load(self, day, hours):
        return [self.series[day * 24 + hour] for hour in hours]

    def sound(self, day):
        return 0 <= day < TODAY and not np.isnan(self.load(day, range(24))).any()

    def has_event(self, day, hours=range(24)):
        return any(day * 24 + hour in self.event_hours for hour in hours)

    def day_type(self, day):
        name = "Sun" if self.calendar.holiday[day] else f"{self.calendar.day(day):%a}"
        weekend = name in ("Sat", "Sun")
        types = {"none": 0, "working": weekend, "saturday_sunday": name if weekend else 0, "same_weekday": name}
        return types[self.rule.day_types]

    def touched(self, day):
        return {day + hour // 24 for hour in self.hours}

    def candidates(self):
        rule = self.rule
        recent = [day for day in range(TODAY - 1, -1, -1) if TODAY - day <= rule.lookback_days]
        sound = [day for day in recent if all(map(self.sound, self.touched(day)))]
        like = [day for day in sound if self.day_type(day) == self.day_type(TODAY)]
        event_days = [day for day in like if any(map(self.has_event, self.touched(day)))]
        days = [day for day in like if day not in event_days]
        days = [day for day in days if not (rule.skip_day_before_event and self.has_event(day + 1))]
        while days and rule.low_use_share:
            if rule.low_use_of == "peak":
                level, tested = max(max(self.load(day, self.hours)) for day in sound), days
            else:
                level, tested = mean(mean(self.load(day, self.hours)) for day in days[: rule.y]), days[: rule.y]
            low = [day for day in tested if mean(self.load(day, self.hours)) < rule.low_use_share * level - 1e-9]
            if level <= 0 or not low:
                break
            days = [day for day in days if day not in low]
        days = days[: rule.y]
        if rule.fallback == "highest_event_days":
            event_days.sort(key=lambda day: -sum(self.load(day, self.hours)))
        if rule.fallback != "refuse":
            days += event_days[: max(rule.min_days - len(days), 0)]
        return sorted(days, reverse=True)

    def kept(self, days, hour):
        rule, days = self.rule, list(days)
        score = {
            "window": lambda day: sum(self.load(day, self.hours)),
            "day": lambda day: sum(self.load(day, range(24))),
            "interval": lambda day: self.load(day, [hour])[0],
            "temperature": lambda day: -abs(max(self.temp_c[day]) - max(self.temp_c[TODAY])),
        }[rule.rank_by]
        surplus = max(len(days) - rule.x, 0)
        highs = {"high": 0, "low": surplus, "mid": surplus // 2}[rule.select]
        for dropped in range(surplus):
            days.remove((max if dropped < highs else min)(reversed(days), key=score))
        return days

    def weighted(self, days):
        return dict(zip(days, self.rule.weights or [1] * len(days), strict=False))

    def average(self, weights, hour):
        return sum(weight * self.load(day, [hour])[0] for day, weight in weights.items()) / sum(weights.values())

    def usual_before(self, days, hours):
        """The baseline in the adjustment window, from the days on which that window is clean."""
        clean = [day for day in days if not self.has_event(day, hours) and (hours[0] >= 0 or self.sound(day - 1))]
        total = 0
        for hour in hours:
            if self.rule.adjustment_days == "all":
                weights = dict.fromkeys(clean, 1)
            elif self.rule.rank_by == "interval":
                weights = self.weighted(self.kept(clean, hour))
            else:
                weights = {day: w for day, w in self.weighted(self.kept(days, hour)).items() if day in clean}
            if not weights:
                return None
            total += self.average(weights, hour)
        return total

    def adjusted(self, days, kwh):
        rule = self.rule
        hours = range(self.hours[0] - 3, self.hours[0] - 1)
        usual, actual = self.usual_before(days, hours), sum(self.load(TODAY, hours))
        if usual is None:
            return None
        if rule.adjustment == "ratio":
            ratio = actual / usual if usual > 1e-9 else 1
            return [value * min(max(ratio, rule.adjustment_min), rule.adjustment_max) for value in kwh]
        floor = 0 if rule.adjustment == "upward" else (rule.adjustment_min - 1) * abs(mean(kwh))
        shift = min(max((actual - usual) / 2, floor), (rule.adjustment_max - 1) * abs(mean(kwh)))
        return [value + shift for value in kwh]

    def baseline(self):
        days = self.candidates()
        if len(days) < self.rule.min_days:
            return None
        kwh = [self.average(self.weighted(self.kept(days, hour)), hour) for hour in self.hours]
        return kwh if self.rule.adjustment == "none" else self.adjusted(days, kwh)


def random_rule(random):
    def one_of(*choices):
        return choices[random.integers(len(choices))]

    y = int(random.integers(1, 9))
    x, rank_by = int(random.integers(1, y + 1)), one_of("window", "day", "interval", "temperature")
    return DayMatching(
        select="high" if rank_by == "temperature" else one_of("high", "mid", "low"),
        x=x,
        y=y,
        min_days=int(random.integers(1, y + 1)),
        lookback_days=one_of(9, 16, 45),
        rank_by=rank_by,
        weights=one_of((), tuple(random.uniform(0.1, 1, x))),
        day_types=one_of("working", "working", "saturday_sunday", "same_weekday", "none"),
        skip_day_before_event=one_of(False, True),
        low_use_share=one_of(0, 0.25, 0.75),
        low_use_of=one_of("mean", "peak"),
        fallback=one_of("refuse", "highest_event_days", "recent_event_days"),
        adjustment=one_of("none", "additive", "ratio", "upward"),
        adjustment_start_hours=3,
        adjustment_end_hours=1,
        adjustment_min=one_of(0, 0.8),
        adjustment_max=one_of(1.2, 50),
        adjustment_days=one_of("used", "all"),
    )


def random_panel(random):
    kwh = random.integers(0, 4, (METERS, DAYS, 24)) * random.integers(0, 3, (METERS, DAYS, 1)).astype(float)
    kwh[0] -= 2
    kwh[:, : TODAY - 1][random.random((METERS, TODAY - 1)) < 0.1, 7:11] = np.nan
    first_day = MONDAY + timedelta(int(random.integers(7)))
    days = [first_day + timedelta(int(day)) for day in random.choice(TODAY - 2, 6)]
    return panel_of(
        kwh,
        first_day=first_day,
        temp_c=random.integers(15, 20, (DAYS, 1)),
        events=[event(f"{day}T{random.integers(24):02d}:00", 3) for day in days[1:]],
        extra_holidays=days[:1],
    )


@settings(max_examples=250, derandomize=True, deadline=None)
@given(st.integers(0, 2**32 - 1))
def test_the_engine_equals_a_plain_loop(seed):
    random = np.random.default_rng(seed)
    rule, panel = random_rule(random), random_panel(random)
    first_hour = int(random.choice([0, 2, 16, 16, 23]))
    window = window_on(panel, TODAY, first_hour, first_hour + int(random.integers(1, 5)))
    result = baseline(rule, panel, window)
    for meter in range(METERS):
        expected = Loop(rule, panel, meter, window).baseline()
        assert result.refusals.refused[meter] == (expected is None)
        if expected is not None:
            floored = expected if meter == 0 else np.maximum(expected, 0)
            assert result.kwh[meter] == pytest.approx(floored, abs=1e-9)
