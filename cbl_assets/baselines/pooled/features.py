"""What the model knows about a meter and an hour."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from cbl_assets.baselines.points import pick, ratio
from cbl_assets.baselines.pooled import circumstances
from cbl_assets.baselines.pooled.hourly import HourlyLoad, Layout
from cbl_assets.baselines.pooled.like_days import SLOW_DECAY, LikeDays, average, decaying, overall
from cbl_assets.baselines.pooled.own_forecast import OwnSeries
from cbl_assets.core.arrays import Floats

MAX_SCALES = 10  # no input counts for more than this many times the meter's scale
MEDIAN_DAYS = (5, 12)
WEEKDAY_DOUBT_DAYS, WEATHER_DOUBT_DAYS, LOAD_DOUBT_DAYS = 3, 3, 10
OWN_EFFECT_PRIOR = 0.5


class Driver(StrEnum):
    """The groups of inputs, as a customer's statement names them."""

    LIKE_DAYS = "the trend and spread of the reference days"
    WEEKDAY = "the day of the week"
    LATEST_DAYS = "the latest days"
    WEATHER = "the weather"
    SAME_DAY = "the load before the event"
    CONTROLS = "the control meters"


@dataclass(frozen=True, eq=False)
class Shift:
    """A hint at how far the load will lie from the usual."""

    driver: Driver
    kwh: Floats  # meters x hours, or x 1
    prior: float = 0  # its slope when there is nothing to learn from
    shared: bool = False  # all meters have it in common, so trees would use it to memorise the day
    skew: bool = False  # helps to tell how far the meter's mean lies above its median


@dataclass(frozen=True, eq=False)
class Inputs:
    usual_kwh: Floats  # meters x hours
    scale_kwh: Floats
    shifts: list[Shift]
    traits: list[Floats]  # without unit, for the trees alone

    def table(self, count: int | None = None) -> Floats:
        """The shifts in units of the scale, then the traits, each as one row of all meters' hours.

        A stored model asks for as many shifts as it was fitted on, so a new shift must go at the end of the list.
        """
        shifts_kwh = [shift.kwh for shift in self.shifts[:count]]
        table = np.empty((len(shifts_kwh) + len(self.traits), *self.usual_kwh.shape), np.float32)
        for row, values in zip(table, shifts_kwh + self.traits, strict=True):
            row[:] = values
        table[: len(shifts_kwh)] *= ratio(np.ones_like(self.scale_kwh), self.scale_kwh)
        return np.clip(table, -MAX_SCALES, MAX_SCALES, out=table).reshape(len(table), -1)


def inputs_for(load: HourlyLoad, layout: Layout, seen_kwh: Floats, control_shift: Floats) -> Inputs:
    """`seen_kwh` is meters x 24 hours of the day that `layout.seen` names, NaN where unknown."""
    like = LikeDays.of(load, layout)
    weather, traits = circumstances.weather(load, layout, like), _traits(like)
    known_kwh = {Driver.LATEST_DAYS: circumstances.latest_days(load, layout)}
    if layout.seen:
        known_kwh[Driver.SAME_DAY] = circumstances.same_day(load, layout, layout.seen, seen_kwh)
    known = {driver: circumstances.standardised(values_kwh, like) for driver, values_kwh in known_kwh.items()}
    shifts = [
        *_history_shifts(load, layout, like, traits),
        *_weekday_shifts(load, layout, like),
        *_own_effects(like, {Driver.WEATHER: weather, **known}),
        *_similar_days(like, known, weather),
        *(shift for driver, values in known_kwh.items() for shift in _carry_over(driver, values, like, traits)),
        *_shared_shifts(like, weather, control_shift),
        *(_own_forecasts(OwnSeries.of(load, layout, like, layout.seen, seen_kwh)) if layout.seen else ()),
    ]
    return Inputs(like.usual_kwh, like.scale_kwh, shifts, list(traits.values()))


def _traits(like: LikeDays) -> dict[str, Floats]:
    """How noisy the meter is, how far its hours move together and its days follow each other, and which hour it is."""
    hours = like.usual_kwh.shape[1]
    daily_kwh = np.einsum("mdh->md", like.departures_kwh) / hours
    daily_kwh = (daily_kwh - average(like.slow, daily_kwh[:, :, None])) * like.days
    lagged, squared = (
        np.einsum("md,md->m", daily_kwh[:, 1:], other) for other in (daily_kwh[:, :-1], daily_kwh[:, 1:])
    )
    size_kwh = np.abs(like.usual_kwh)
    return {
        "noise": ratio(like.spread_kwh, size_kwh + like.spread_kwh),
        "together": ratio(average(like.slow, np.abs(daily_kwh)[:, :, None]), overall(like.spread_kwh)),
        "persistence": np.clip(ratio(lagged, squared), -1, 1)[:, None],
        "peak": ratio(like.usual_kwh, overall(size_kwh) + like.spread_kwh),
        "hour": np.linspace(0, 1, hours, dtype=np.float32),
    }


def _history_shifts(load: HourlyLoad, layout: Layout, like: LikeDays, traits: dict[str, Floats]) -> list[Shift]:
    hours, capped_kwh = layout.hours, like.capped_kwh(1)
    others = load.finished(layout, layout.extra_days) & ~load.like()
    other_type_kwh = average(decaying(others, SLOW_DECAY), like.spans_kwh)[:, hours] - like.usual_kwh
    found = [
        _beside(like.profile_kwh)[:, hours] - like.usual_kwh,
        0.3 * other_type_kwh * others.any(axis=1, keepdims=True),
        *_medians_kwh(like),
        average(like.usual, capped_kwh),
    ]
    skew = [like.spread_kwh, like.spread_kwh * traits["noise"], average(like.slow, capped_kwh)]
    for weights, level in ((like.fast, found), (like.slow, skew)):
        change_kwh = average(weights, like.spans_kwh) - like.profile_kwh
        level.append(change_kwh[:, hours])
        found += [_beside(change_kwh)[:, hours], change_kwh[:, hours] * traits["persistence"]]
    return [Shift(Driver.LIKE_DAYS, kwh) for kwh in found] + [Shift(Driver.LIKE_DAYS, kwh, skew=True) for kwh in skew]


def _beside(profile_kwh: Floats) -> Floats:
    """The mean of the hours on either side."""
    padded_kwh = np.concatenate([profile_kwh[:, :1], profile_kwh, profile_kwh[:, -1:]], axis=1)
    return (padded_kwh[:, :-2] + padded_kwh[:, 2:]) / 2


def _medians_kwh(like: LikeDays) -> list[Floats]:
    """The median departure of the latest few reference days."""
    latest = np.argsort(~like.days[:, ::-1], axis=1, kind="stable")[:, : max(MEDIAN_DAYS)]
    recent_kwh = pick(like.departures_kwh[:, ::-1], latest)
    recent_kwh[~pick(like.days[:, ::-1], latest)] = np.inf
    medians_kwh = []
    for days in MEDIAN_DAYS:
        ordered_kwh, count = np.sort(recent_kwh[:, :days], axis=1), np.minimum(like.count[:, 0], days).astype(int)
        middle_kwh = (pick(ordered_kwh, (count - 1) // 2) + pick(ordered_kwh, count // 2)) / 2
        medians_kwh.append(np.where(like.count > 0, middle_kwh, 0))
    return medians_kwh


def _weekday_shifts(load: HourlyLoad, layout: Layout, like: LikeDays) -> list[Shift]:
    same = like.days & ((load.today - np.arange(load.today)) % 7 == 0)
    count = same.sum(axis=1, keepdims=True).astype(np.float32)
    weights = (decaying(same, 0.9) - like.slow) * (count / (count + WEEKDAY_DOUBT_DAYS))
    profile_kwh = average(weights, like.spans_kwh)
    return [
        Shift(Driver.WEEKDAY, profile_kwh[:, layout.hours], OWN_EFFECT_PRIOR),
        Shift(Driver.WEEKDAY, _beside(profile_kwh)[:, layout.hours]),
        Shift(Driver.WEEKDAY, average(weights, like.capped_kwh(1.5))),
    ]


def _own_effects(like: LikeDays, known: dict[Driver, Floats]) -> list[Shift]:
    """What today's circumstances have meant for this meter, against the usual days and against the latest."""
    drivers = np.array([driver for driver, values in known.items() for _ in range(values.shape[1])])
    doubt_days = np.where(drivers == Driver.WEATHER, WEATHER_DOUBT_DAYS, LOAD_DOUBT_DAYS).astype(np.float32)
    measures = np.concatenate(list(known.values()), axis=1)
    slopes_kwh = circumstances.own_slopes_kwh(measures, doubt_days, like)
    today, lately = measures[:, :, -1], average(like.fast, measures[:, :, :-1].mT)
    shifts = []
    for driver in known:
        effect_kwh, recent_kwh = (average(values * (drivers == driver), slopes_kwh) for values in (today, lately))
        shifts += [
            Shift(driver, effect_kwh, OWN_EFFECT_PRIOR),
            Shift(driver, overall(effect_kwh)),
            Shift(driver, recent_kwh),
        ]
    return shifts


def _similar_days(like: LikeDays, known: dict[Driver, Floats], weather: Floats) -> list[Shift]:
    """The departures on the reference days that began most like this one."""
    capped_kwh, shifts = like.capped_kwh(2), []
    for driver, measures in {Driver.WEATHER: weather, **known}.items():
        similar_kwh = average(circumstances.similarity(measures, like) - like.slow, capped_kwh)
        shifts += [Shift(driver, similar_kwh), Shift(driver, overall(similar_kwh))]
    return shifts


def _carry_over(driver: Driver, unusual_kwh: Floats, like: LikeDays, traits: dict[str, Floats]) -> list[Shift]:
    """Unusual load tends to last, most of all into the first hours and for meters whose days follow each other."""
    today_kwh = unusual_kwh[:, :, -1] - average(like.usual, unusual_kwh[:, :, :-1].mT)
    first_kwh, lately_kwh = today_kwh[:, :1], average(like.fast - like.usual, unusual_kwh[:, :, :-1].mT)
    fading = (0.6 ** np.arange(like.usual_kwh.shape[1])).astype(np.float32)
    gated = [first_kwh * gate for gate in (fading, traits["together"], traits["persistence"], traits["noise"])]
    return [Shift(driver, values_kwh) for values_kwh in (*today_kwh.T[:, :, None], overall(lately_kwh), *gated)]


def _shared_shifts(like: LikeDays, weather: Floats, control_shift: Floats) -> list[Shift]:
    today = weather[:, :, -1]
    steps = np.concatenate([today, today - average(like.fast, weather[:, :, :-1].mT)], axis=1)
    return [
        *(Shift(Driver.WEATHER, step * like.scale_kwh, shared=True) for step in steps.T[:, :, None]),
        Shift(Driver.CONTROLS, control_shift * np.abs(like.usual_kwh), shared=True),
    ]


def _own_forecasts(series: OwnSeries) -> list[Shift]:
    forecast_kwh, explained = series.forecast()
    same_day_kwh = (forecast_kwh, forecast_kwh * explained, *series.last_hour_effects_kwh())
    return [Shift(Driver.SAME_DAY, kwh) for kwh in same_day_kwh]
