"""What the event's day says about a baseline, and the change that a rule makes of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from cbl_assets.baselines.adjustment.rule import AdjustmentRule
from cbl_assets.baselines.adjustment.window import AdjustmentWindow
from cbl_assets.baselines.day_sets import weighted_mean
from cbl_assets.baselines.extrapolation import counted_temperature
from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Limit, Prediction
from cbl_assets.baselines.refusals import Refusal, Refusals
from cbl_assets.baselines.temperatures import known_mean
from cbl_assets.core.arrays import Bools, Floats, Ints

_ROUNDING = 1e-9  # a sum or a variance this small is zero


@dataclass(frozen=True, eq=False)
class Evidence(ABC):
    """What the event's day says about the baseline, per meter."""

    refusals: Refusals

    @property
    @abstractmethod
    def shift_kwh(self) -> Floats:
        """What to add to each interval, before any cap."""


@dataclass(frozen=True, eq=False)
class SameDay(Evidence):
    """Load and baseline, summed over the adjustment window's measured intervals."""

    window: AdjustmentWindow
    intervals: np.ndarray
    actual_kwh: Floats
    expected_kwh: Floats

    @classmethod
    def of(
        cls,
        history: History,
        rule: AdjustmentRule,
        window: AdjustmentWindow,
        baseline_kwh: Floats,
        days: Ints,
        refusals: Refusals,
    ) -> "SameDay":
        """`baseline_kwh` is meters x the window's slots, made from so many `days`."""
        slots = window.first_slot, window.end_slot
        kwh, measured = (
            history.each_day(values, *slots)[:, -1] for values in (history.panel.kwh, history.panel.measured)
        )
        if window.first_slot < 0 and history.calendar.blocked[history.today - 1]:
            measured = measured & (np.arange(*slots) >= 0)
        if rule.adjustment_missing == "skip":
            # With no interval counted, the shift is zero and the ratio one.
            complete = (measured.sum(axis=1) >= window.intervals) & (days > 0)
            measured = measured & complete[:, None]
        else:
            half = (window.intervals + 1) // 2
            refusals = refusals.unless_enough(Refusal.NO_SAME_DAY_READINGS, measured.sum(axis=1), half)
            refusals = refusals.unless_enough(Refusal.INSUFFICIENT_HISTORY, days, 1)
        return cls(
            refusals,
            window,
            measured.sum(axis=1),
            actual_kwh=np.where(measured, kwh, 0).sum(axis=1, dtype=np.float64),
            expected_kwh=np.where(measured, baseline_kwh, 0).sum(axis=1),
        )

    @property
    def shift_kwh(self) -> Floats:
        return np.asarray((self.actual_kwh - self.expected_kwh) / np.maximum(self.intervals, 1))

    @property
    def has_ratio(self) -> Bools:
        return np.asarray(self.expected_kwh > _ROUNDING)

    @property
    def ratio(self) -> Floats:
        return np.asarray(
            np.divide(self.actual_kwh, self.expected_kwh, out=np.ones(len(self.intervals)), where=self.has_ratio)
        )


@dataclass(frozen=True, eq=False)
class TemperatureSlope(Evidence):
    """Song et al. (2018) eq. 6: the slope of the day's peak load against its mean temperature."""

    slope_kwh_per_c: Floats
    today_c: Floats
    counted_c: Floats  # today's, held near the temperatures that the slope was fitted on
    usual_c: Floats  # on the days averaged

    @classmethod
    def of(
        cls, history: History, rule: AdjustmentRule, days: Bools, usual_c: Floats, refusals: Refusals
    ) -> "TemperatureSlope":
        """Fitted on `days`, which have temperatures."""
        temp_c, peak_kwh = mean_temperatures_c(history), history.panel.kwh[:, : history.today].max(axis=2)
        earlier_c, today_c = temp_c[:, :-1], temp_c[:, -1]
        apart_c = earlier_c - weighted_mean(earlier_c, days)[:, None]
        variance, covariance = weighted_mean(apart_c**2, days), weighted_mean(apart_c * peak_kwh, days)
        return cls(
            refusals,
            slope_kwh_per_c=np.divide(covariance, variance, out=np.zeros(len(days)), where=variance > _ROUNDING),
            today_c=today_c,
            counted_c=counted_temperature(rule.extrapolation_limit, today_c, earlier_c, peak_kwh, days),
            usual_c=usual_c,
        )

    @property
    def shift_kwh(self) -> Floats:
        return self.slope_kwh_per_c * (self.counted_c - self.usual_c)


@dataclass(frozen=True, eq=False)
class Adjustment:
    evidence: Evidence
    is_ratio: bool
    uncapped: Floats  # per meter: a ratio, or kWh per interval
    applied: Floats
    limited: Floats | None = None  # what is applied instead where the reduction is large
    reused: bool = False  # from the day's first event

    def apply(self, kwh: Floats) -> Floats:
        return kwh * self.applied[:, None] if self.is_ratio else kwh + self.applied[:, None]


def capped(evidence: Evidence, rule: AdjustmentRule, kwh: Floats) -> Adjustment:
    """The adjustment of the baselines `kwh`, within the rule's caps."""
    lowest, highest = rule.adjustment_min, rule.adjustment_max
    if rule.adjustment == "ratio" and isinstance(evidence, SameDay):
        # A negative ratio, from export before the event, would turn the baseline upside down.
        applied = np.clip(evidence.ratio, 0 if lowest == "none" else lowest, None if highest == "none" else highest)
        return Adjustment(evidence, True, evidence.ratio, applied)
    level_kwh = np.abs(kwh.mean(axis=1))
    floor_kwh = -np.inf if lowest == "none" else (lowest - 1) * level_kwh
    ceiling_kwh = np.inf if highest == "none" else (highest - 1) * level_kwh
    applied = np.clip(evidence.shift_kwh, 0 if rule.adjustment == "upward" else floor_kwh, ceiling_kwh)
    if rule.adjustment_limit == "none" or not isinstance(evidence, SameDay):
        return Adjustment(evidence, False, evidence.shift_kwh, applied)
    limit_kwh = rule.adjustment_limit * np.abs(evidence.expected_kwh) / np.maximum(evidence.intervals, 1)
    return Adjustment(evidence, False, evidence.shift_kwh, applied, np.minimum(applied, limit_kwh))


def adjusted(plain: Prediction, rule: AdjustmentRule, adjustment: Adjustment | None) -> Prediction:
    if adjustment is None:
        return plain
    refusals, limit = plain.refusals.or_else(adjustment.evidence.refusals), None
    if adjustment.limited is not None:
        limit = Limit(rule.adjustment_limit_above_kwh, plain.kwh + adjustment.limited[:, None])
    used = None if plain.days_used is None else plain.days_used & ~refusals.refused[:, None]
    return replace(plain, kwh=adjustment.apply(plain.kwh), refusals=refusals, days_used=used, limit=limit)


def mean_temperatures_c(history: History) -> Floats:
    """Meters x days up to today."""
    return np.asarray(known_mean(history.panel.weather.temp_c[:, : history.today + 1])[history.panel.station])
