"""Regression on earlier reference days and degree hours."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from cbl_assets.baselines.adjustment.fitted import Regression
from cbl_assets.baselines.day_sets import listed, on_days, reference_verdicts, weighted_mean
from cbl_assets.baselines.extrapolation import held_back, reach, widths_allowed, within_reach
from cbl_assets.baselines.history import History
from cbl_assets.baselines.linear import solve_ridge
from cbl_assets.baselines.method import Explanation, Prediction
from cbl_assets.baselines.recent_days import event_total, refuse_short, row_blocks, served_only
from cbl_assets.baselines.refusals import Refusals
from cbl_assets.baselines.temperatures import in_window
from cbl_assets.baselines.wording import refusal_steps
from cbl_assets.core.arrays import Bools, Floats


@dataclass(frozen=True, eq=False)
class _Fit:
    """Terms are the lags, nearest first, then the degree hours."""

    usual_kwh: Floats  # meters x slots: the mean of the days fitted
    coefficients: Floats  # meters x terms
    usual_inputs: Floats  # meters x terms x slots
    inputs: Floats  # like usual_inputs: the event's, as far as the slopes are followed
    unlimited_inputs: Floats

    @property
    def effects_kwh(self) -> Floats:
        return self.coefficients[:, :, None] * (self.inputs - self.usual_inputs)

    @property
    def kwh(self) -> Floats:
        return np.asarray(self.usual_kwh + self.effects_kwh.sum(axis=1))


class RegressionCdh(Regression):
    """Load in an interval = a constant + the same interval of earlier reference days + the window's degree hours.

    Lee (2018) eq. 4, which gives the two lags and the cooling base. The heating base is the British convention.
    Each meter has its own slopes, shared by the window's intervals, and by default a constant for each interval.
    """

    source: ClassVar[str] = "Lee (2018) eq. 4 and Table 4"

    lag_days: int = Field(default=2, ge=1, le=10)
    degree_hours: Literal["both", "cooling", "heating", "none"] = "both"
    cooling_base_c: float = 24
    heating_base_c: float = 15.5
    min_days: int = Field(default=5, ge=2)  # to fit on, beside the lags
    ridge: float = Field(default=1, ge=0)  # in days on which an input varied and the load did not
    constant: Literal["per_interval", "single"] = "per_interval"

    @property
    def needs(self) -> tuple[str, ...]:
        return ("weather",) if self._kinds else ()

    def without_effect(self) -> dict[str, str]:
        idle = [kind for kind in ("cooling", "heating") if kind not in self._kinds]
        return super().without_effect() | {f"{kind}_base_c": f'degree_hours = "{kind}" or "both"' for kind in idle}

    def _unadjusted(self, history: History) -> Prediction:
        fit, refusals, used = self._work(history)
        names = [f"lag_{lag + 1}_slope" for lag in range(self.lag_days)]
        names += [f"kwh_per_{kind}_degree_hour" for kind in self._kinds]
        learned = served_only(refusals, **dict(zip(names, fit.coefficients.T, strict=True)))
        return Prediction(fit.kwh, refusals, used, learned)

    def _unadjusted_account(self, history: History) -> Explanation:
        fit, refusals, used = self._work(history)
        days = reference_verdicts(history, used[0], "used in the regression", "no temperatures")
        weather = f" and the event's {' and '.join(self._kinds)} degree hours" if self._kinds else ""
        rule = f"A regression fitted to this meter predicts each interval from {self.lag_days} earlier days{weather}."
        if refusal := refusal_steps(refusals):
            return Explanation((rule, *refusal), days)
        names = [f"use on {verdict.day}" for verdict in days if verdict.used][: self.lag_days]
        names += [f"{kind} degree hours" for kind in self._kinds]
        drivers = tuple((name, event_total(history, kwh)) for name, kwh in zip(names, fit.effects_kwh[0], strict=True))
        steps = (
            rule,
            f"On the days fitted, use in the event's hours averaged {event_total(history, fit.usual_kwh[0]):.3f} kWh.",
            *(step for term, driver in enumerate(drivers) for step in self._term_steps(history, fit, term, *driver)),
            f"Together that is {event_total(history, fit.kwh[0]):.3f} kWh.",
        )
        return Explanation(steps, days, drivers)

    def _term_steps(self, history: History, fit: _Fit, term: int, name: str, effect_kwh: float) -> list[str]:
        value, usual, unlimited = (
            f"{event_total(history, inputs[0, term]):.3f} kWh" if term < self.lag_days else f"{inputs[0, term, 0]:.1f}"
            for inputs in (fit.inputs, fit.usual_inputs, fit.unlimited_inputs)
        )
        each = "" if term < self.lag_days else f" in each of the event's {len(history.window.slots)} intervals"
        step = (
            f"The {name} counted as {value}, against a usual {usual}. "
            f"With a slope of {fit.coefficients[0, term]:.4f}{each}, that makes {effect_kwh:+.3f} kWh."
        )
        return [step] if value == unlimited else [held_back(name, unlimited, value), step]

    @property
    def _kinds(self) -> tuple[str, ...]:
        return {"both": ("cooling", "heating"), "none": ()}.get(self.degree_hours, (self.degree_hours,))

    def _degree_hours(self, history: History) -> Floats:
        """Stations x days up to today x kinds, summed over the window; NaN without temperatures."""
        temp_c = in_window(history, history.panel.weather.temp_c)
        beyond_c = {"cooling": temp_c - self.cooling_base_c, "heating": self.heating_base_c - temp_c}
        sums = np.empty((*temp_c.shape[:2], len(self._kinds)))
        for column, kind in enumerate(self._kinds):
            sums[:, :, column] = np.maximum(beyond_c[kind], 0).sum(axis=2) / history.window.clock.slots_per_hour
        return sums

    def _work(self, history: History) -> tuple[_Fit, Refusals, Bools]:
        station, width = history.panel.station, history.window.width
        degree_hours = self._degree_hours(history)
        has_weather = ~np.isnan(degree_hours.sum(axis=2))[station]
        refusals = refuse_short(history.reference_days, has_weather, self.min_days + self.lag_days)
        used = history.reference_days & has_weather[:, :-1] & ~refusals.refused[:, None]
        places = max(int(history.like_days.sum()), self.lag_days + 1)
        kwh, terms = history.each_day(history.panel.kwh), self.lag_days + len(self._kinds)
        shapes = (width,), (terms,), (terms, width), (terms, width), (terms, width)
        parts = [np.zeros((len(station), *shape)) for shape in shapes]
        for rows in row_blocks(len(station), places * width * terms):
            block = self._fit(kwh[rows], degree_hours[station[rows]], used[rows], places, history)
            for whole, part in zip(parts, vars(block).values(), strict=True):
                whole[rows] = part
        return _Fit(*parts), refusals, used

    def _fit(self, kwh: Floats, degree_hours: Floats, used: Bools, places: int, history: History) -> _Fit:
        days, held = listed(used, places)
        load_kwh = np.where(held[:, :, None], on_days(kwh, days), 0).astype(np.float64)
        inputs = self._inputs(load_kwh, np.nan_to_num(degree_hours), days)
        fitted, target_kwh = held[:, self.lag_days :], load_kwh[:, : -self.lag_days]
        share = fitted / np.maximum(fitted.sum(axis=1), 1)[:, None]
        usual_inputs = (share[:, None, None, :] @ inputs[:, :, 1:])[:, :, 0]
        usual_kwh = weighted_mean(target_kwh, fitted[:, :, None])
        if self.constant == "single":
            usual_inputs[:] = usual_inputs.mean(axis=2, keepdims=True)
            usual_kwh[:] = usual_kwh.mean(axis=1, keepdims=True)
        apart = (inputs[:, :, 1:] - usual_inputs[:, :, None]) * fitted[:, None, :, None]
        apart = apart.reshape(*apart.shape[:2], -1)
        gram, moments = apart @ apart.swapaxes(1, 2), apart @ target_kwh.reshape(len(kwh), -1, 1)
        trusted = self._reach(inputs, target_kwh, fitted)
        # Far from the days fitted, even a slight shrinking of a well-founded slope would cost much.
        penalty = self._penalty(load_kwh, held, history) / trusted
        widths = widths_allowed(self.extrapolation_limit, trusted)[:, :, None]
        today = within_reach(inputs[:, :, 0], inputs[:, :, 1:].swapaxes(2, 3), fitted[:, None, None, :], widths)
        return _Fit(usual_kwh, solve_ridge(gram, moments, penalty)[:, :, 0], usual_inputs, today, inputs[:, :, 0])

    def _inputs(self, load_kwh: Floats, degree_hours: Floats, days: np.ndarray) -> Floats:
        """Meters x terms x (the event's day, then each day that has all its lags) x slots."""
        meters, places, width = load_kwh.shape
        rows = places - self.lag_days + 1
        inputs = np.empty((meters, self.lag_days + len(self._kinds), rows, width))
        for lag in range(self.lag_days):
            inputs[:, lag] = load_kwh[:, lag : lag + rows]
        by_day = np.concatenate([degree_hours[:, -1:], on_days(degree_hours, days[:, : rows - 1])], axis=1)
        inputs[:, self.lag_days :] = by_day.swapaxes(1, 2)[:, :, :, None]
        return inputs

    def _penalty(self, load_kwh: Floats, held: Bools, history: History) -> Floats:
        """`ridge` imaginary days, on which a lag varies as the meter's load does, or the temperature by 1 °C."""
        apart_kwh = (load_kwh - weighted_mean(load_kwh, held[:, :, None])[:, None]) * held[:, :, None]
        variance = np.einsum("mds,mds->m", apart_kwh, apart_kwh) / np.maximum(held.sum(axis=1), 1)
        hours = history.window.width / history.window.clock.slots_per_hour
        penalty = np.full((len(held), self.lag_days + len(self._kinds)), history.window.width * hours**2)
        penalty[:, : self.lag_days] = variance[:, None]
        # The last term keeps a steady meter's rounding errors from passing for variation.
        return np.asarray(self.ridge * penalty + 1e-12)

    def _reach(self, inputs: Floats, target_kwh: Floats, fitted: Bools) -> Floats:
        """Meters x terms: 1, or the slope's reach where the event has more degree hours than any day fitted."""
        trusted = np.ones(inputs.shape[:2])
        for term in range(self.lag_days, inputs.shape[1]):
            today, earlier = inputs[:, term, 0, 0], inputs[:, term, 1:, 0]
            beyond = today > (earlier * fitted).max(axis=1)
            trusted[beyond, term] = reach(earlier[beyond], target_kwh[beyond].sum(axis=2), fitted[beyond])
        return trusted
