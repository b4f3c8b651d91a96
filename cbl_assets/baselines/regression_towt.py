"""Regression on the time of week and piecewise-linear temperature."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from cbl_assets.baselines.adjustment.fitted import Regression
from cbl_assets.baselines.day_sets import reference_verdicts
from cbl_assets.baselines.extrapolation import held_back, reach, widths_allowed, within_reach
from cbl_assets.baselines.history import History
from cbl_assets.baselines.linear import solve_ridge
from cbl_assets.baselines.method import Explanation, Prediction
from cbl_assets.baselines.points import mean_where
from cbl_assets.baselines.recent_days import event_total, refuse_short, row_blocks, served_only
from cbl_assets.baselines.refusals import Refusals
from cbl_assets.baselines.temperatures import in_window
from cbl_assets.baselines.time_of_week import WeekWeights
from cbl_assets.baselines.wording import refusal_steps
from cbl_assets.core.arrays import Bools, Floats, Ints

_STRETCH_HOURS = 6  # day and night respond differently to weather, so a longer event is fitted in parts
_HUMIDITY_PCT_PER_C = 10  # for the ridge, this much humidity counts as one degree
_BEND_PENALTY = 4  # a change of slope needs this many times the evidence that the slope does
_PARTS = ("the usual load in these hours", "the day of the week", "temperature", "humidity")


@dataclass(frozen=True, eq=False)
class _Design:
    """What meters with the same station and the same days share. The first axis counts such sets."""

    weights: WeekWeights
    terms: Floats  # days x (slots x terms)
    humidity: Floats  # slots: the event's last term
    solver: Floats  # terms x (days x slots): the coefficients are this times the load


class RegressionTowt(Regression):
    """Load = a level for each interval of the week + a piecewise-linear function of temperature + humidity.

    Fitted by weighted least squares on the event's hours of the reference days. A weekday's own level counts as far as
    the meter's weekdays differ by more than their noise.
    """

    source: ClassVar[str] = "Schwarz et al. (2020) section 2.1"

    knots_c: tuple[float, ...] = (5, 10, 15, 20, 25, 30)
    humidity: bool = True
    half_life_days: Annotated[float, Field(ge=2)] | Literal["none"] = 14.0
    min_days: int = Field(default=5, ge=1)
    ridge: float = Field(default=2, ge=0)  # in days on which the temperature moved by 1 °C and the load did not

    @field_validator("knots_c")
    @classmethod
    def _rising(cls, knots_c: tuple[float, ...]) -> tuple[float, ...]:
        if any(low >= high for low, high in pairwise(knots_c)):
            raise ValueError("should rise")
        return knots_c

    @property
    def needs(self) -> tuple[str, ...]:
        return ("weather",)

    def _unadjusted(self, history: History) -> Prediction:
        parts_kwh, _, refusals, used = self._work(history)
        learned = served_only(refusals, weather_kwh_per_interval=parts_kwh[2:].sum(axis=0).mean(axis=1))
        return Prediction(parts_kwh.sum(axis=0), refusals, used, learned)

    def _unadjusted_account(self, history: History) -> Explanation:
        parts_kwh, counted_c, refusals, used = self._work(history)
        days = reference_verdicts(history, used[0], "used in the regression", "no temperatures")
        rule = "A regression fitted to this meter predicts each interval from the time of week and the weather."
        if refusal := refusal_steps(refusals):
            return Explanation((rule, *refusal), days)
        usual, *effects = (event_total(history, kwh) for kwh in parts_kwh[:, 0])
        drivers = tuple((name, kwh) for name, kwh in zip(_PARTS[1:], effects, strict=True) if kwh or name != "humidity")
        temp_c = in_window(history, history.panel.weather.temp_c)[history.panel.station[0]].mean(axis=1)
        earlier_c = temp_c[:-1][used[0]]
        recent = "" if self.half_life_days == "none" else f", their weight halving every {self.half_life_days:g} days"
        today, counted = (f"{mean_c:.1f} °C" for mean_c in (temp_c[-1], counted_c[0].mean()))
        steps = (
            rule,
            f"On the {used.sum()} days fitted{recent}, use in the event's hours averaged {usual:.3f} kWh.",
            f"Those hours averaged {temp_c[-1]:.1f} °C on the event's day, "
            f"and from {earlier_c.min():.1f} to {earlier_c.max():.1f} °C on the days fitted.",
            *([] if today == counted else [held_back("temperature", today, counted)]),
            *(f"The effect of {name} is {kwh:+.3f} kWh." for name, kwh in drivers),
            f"Together that is {usual + sum(effects):.3f} kWh.",
        )
        return Explanation(steps, days, drivers)

    def _work(self, history: History) -> tuple[Floats, Floats, Refusals, Bools]:
        """The baseline's parts (as in `_PARTS`) x meters x slots, the temperatures counted, refusals and days used."""
        panel, window = history.panel, history.window
        temp_c, humidity_pct = (
            in_window(history, values) for values in (panel.weather.temp_c, panel.weather.humidity_pct)
        )
        has_weather = ~np.isnan(temp_c.sum(axis=2))[panel.station]
        refusals = refuse_short(history.reference_days, has_weather, self.min_days)
        used = history.reference_days & has_weather[:, :-1] & ~refusals.refused[:, None]
        days = np.append(np.flatnonzero(history.like_days), history.today)
        weather = np.stack([np.nan_to_num(temp_c), humidity_pct / _HUMIDITY_PCT_PER_C], axis=-1)[:, days]
        served = np.flatnonzero(~refusals.refused)
        design = _design_numbers(panel.station[served], used[served])
        order = np.argsort(design, kind="stable")
        parts_kwh = np.zeros((len(_PARTS), len(panel), window.width))
        window_kwh, counted_c = history.window_kwh, np.zeros((len(panel), window.width))
        for slots in _stretches(window.width, _STRETCH_HOURS * window.clock.slots_per_hour):
            for block in row_blocks(len(served), len(days) * (slots.stop - slots.start) * (len(self.knots_c) + 2)):
                rows = served[order[block]]
                _, firsts, which = np.unique(design[order[block]], return_index=True, return_inverse=True)
                fitted = used[rows][:, days[:-1]]
                weights = WeekWeights.of(history.calendar, days, fitted[firsts] * self._recency(days))
                shared = self._design(weather[panel.station[rows[firsts]], :, slots], weights)
                kwh = np.where(fitted[:, :, None], window_kwh[rows[:, None], days[:-1], slots], 0)
                kwh = kwh.astype(np.float64)
                shared_c = weather[panel.station[rows[firsts]], :, slots, 0]
                counted_c[rows, slots] = self._counted_c(shared_c, fitted[firsts], which, kwh)
                parts_kwh[:, rows, slots] = _parts_kwh(
                    shared, which, kwh, self._temperature_terms(counted_c[rows, slots])
                )
        return parts_kwh, counted_c, refusals, used

    def _counted_c(self, temp_c: Floats, fitted: Bools, which: Ints, kwh: Floats) -> Floats:
        """Meters x slots: the event's temperatures, as far as each meter's slope is followed. The rest is by design."""
        sets, _, slots = temp_c.shape
        today_c, seen_c = temp_c[:, -1], temp_c[:, :-1].reshape(sets, 1, -1)
        seen = np.repeat(fitted, slots, axis=1)[:, None]
        near_c = within_reach(today_c, seen_c, seen, widths_allowed(self.extrapolation_limit, np.ones(1)))
        counted_c, held = near_c[which], (near_c != today_c).any(axis=1)[which]
        if self.extrapolation_limit == "auto" and held.any():
            own = which[held]
            days_c = temp_c[own].mean(axis=2)
            apart_c = days_c - mean_where(days_c[:, :-1], fitted[own])[:, None]
            # The line bends, so only the days on the event's side of the mean speak for its last piece.
            same_side = fitted[own] & (apart_c[:, :-1] * apart_c[:, -1:] >= 0)
            widths = reach(days_c[:, :-1], kwh[held].sum(axis=2), same_side)
            counted_c[held] = within_reach(today_c[own], seen_c[own], seen[own], widths[:, None])
        return np.asarray(counted_c)

    def _temperature_terms(self, temp_c: Floats) -> Floats:
        """On a new last axis: the temperature, and how far it lies above each knot."""
        floors = [-np.inf] + [0] * len(self.knots_c)
        return np.asarray(np.maximum(temp_c[..., None] - np.array([0, *self.knots_c]), floors))

    def _recency(self, days: Ints) -> Floats:
        half_life_days = np.inf if self.half_life_days == "none" else self.half_life_days
        return np.asarray(0.5 ** ((days[-1] - days[:-1]) / half_life_days))

    def _design(self, weather: Floats, weights: WeekWeights) -> _Design:
        """`weather` is sets x (the like days, then today) x slots x (temperature, humidity)."""
        sets, _, slots, _ = weather.shape
        fitted = weights.days > 0
        terms = np.empty((*weather.shape[:3], len(self.knots_c) + 2))
        terms[..., :-1] = self._temperature_terms(weather[..., 0])
        terms[..., -1] = _humidity_term(weather[..., 1], fitted) if self.humidity else 0
        earlier = terms[:, :-1].reshape(sets, fitted.shape[1], -1)
        apart = weights.within_weekdays(earlier)
        weighted = (apart * weights.days[:, :, None]).reshape(sets, -1, terms.shape[-1]).swapaxes(1, 2)
        gram = weighted @ apart.reshape(sets, -1, terms.shape[-1])
        penalty = (self.ridge * slots + 1e-9) * np.array([1, *[_BEND_PENALTY] * (terms.shape[-1] - 1)])
        inverse = solve_ridge(gram, np.eye(terms.shape[-1]), penalty)
        return _Design(weights, earlier, terms[:, -1, :, -1], inverse @ weighted)


def _humidity_term(humidity: Floats, fitted: Bools) -> Floats:
    """Humidity less its mean on the days fitted: 0 where unknown, and throughout if the event's day has none."""
    known = ~np.isnan(humidity) & ~np.isnan(humidity[:, -1].sum(axis=1))[:, None, None]
    counted = known[:, :-1] & fitted[:, :, None]
    mean = np.where(counted, humidity[:, :-1], 0).sum(axis=(1, 2)) / np.maximum(counted.sum(axis=(1, 2)), 1)
    return np.where(known, humidity - mean[:, None, None], 0)


def _parts_kwh(design: _Design, which: Ints, kwh: Floats, today: Floats) -> Floats:
    """The baseline's parts for meters x days x slots of load, with each meter's design and temperature terms."""
    meters, days, slots = kwh.shape
    # Where the whole block shares one design, broadcasting saves a copy for each meter.
    own = slice(None) if len(design.terms) in (1, meters) else which
    weights, terms = design.weights.rows(own), design.terms[own]
    coefficients = design.solver[own] @ kwh.reshape(meters, -1, 1)
    explained_kwh = (terms.reshape(len(terms), days * slots, -1) @ coefficients).reshape(kwh.shape)
    usual = design.weights.mean(design.terms).reshape(len(design.terms), slots, -1)[own]
    apart = np.concatenate([today, design.humidity[which, :, None]], axis=2) - usual
    effects_kwh = apart * coefficients.swapaxes(1, 2)
    weekday_kwh = weights.weekday_effect(kwh - explained_kwh)
    return np.stack([weights.mean(kwh), weekday_kwh, effects_kwh[..., :-1].sum(axis=2), effects_kwh[..., -1]])


def _design_numbers(station: Ints, days: Bools) -> Ints:
    """One number for each distinct pair of a station and a set of days."""
    keys = np.hstack([station.astype(np.int32)[:, None].view(np.uint8), np.packbits(days, axis=1)])
    return np.unique(np.ascontiguousarray(keys).view(f"V{keys.shape[1]}")[:, 0], return_inverse=True)[1]


def _stretches(width: int, longest: int) -> list[slice]:
    parts = math.ceil(width / longest)
    return [slice(width * part // parts, width * (part + 1) // parts) for part in range(parts)]
