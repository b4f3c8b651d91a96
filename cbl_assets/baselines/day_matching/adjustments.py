"""Fitting an average of earlier days to the event's own day."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from cbl_assets.baselines.day_matching.adjustment_window import AdjustmentWindow, earlier_event, place_window
from cbl_assets.baselines.day_matching.average import Average, average_days
from cbl_assets.baselines.day_matching.ranking import day_weights, part_scores
from cbl_assets.baselines.day_matching.specification import Specification
from cbl_assets.baselines.day_sets import on_days, weighted_mean
from cbl_assets.baselines.history import History
from cbl_assets.baselines.refusals import Refusal, Refusals
from cbl_assets.baselines.temperatures import known_mean, within_reach
from cbl_assets.core.arrays import Bools, Floats

_ROUNDING = 1e-9  # a sum or a variance this small is zero
_NOON = 12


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


def adjust(history: History, specification: Specification, average: Average) -> Adjustment | None:
    """None where the rule has no adjustment, or earlier events leave no window for it."""
    first = earlier_event(history) if specification.adjustment_later_events == "first" else None
    if first is None or not specification.reads_event_day:
        return _own_adjustment(history, specification, average)
    earlier = replace(history, window=first)
    earlier_average = average_days(earlier, average.rule, average.rule.rank_by == "temperature")
    adjustment = _own_adjustment(earlier, specification, earlier_average)
    return adjustment and replace(adjustment, reused=True)


def _own_adjustment(history: History, specification: Specification, average: Average) -> Adjustment | None:
    evidence = _evidence(history, specification, average)
    if evidence is None:
        return None
    lowest, highest = specification.adjustment_min, specification.adjustment_max
    if specification.adjustment == "ratio" and isinstance(evidence, SameDay):
        # A negative ratio, from export before the event, would turn the baseline upside down.
        capped = np.clip(evidence.ratio, 0 if lowest == "none" else lowest, None if highest == "none" else highest)
        return Adjustment(evidence, True, evidence.ratio, capped)
    level_kwh = np.abs(average.kwh.mean(axis=1))
    floor_kwh = -np.inf if lowest == "none" else (lowest - 1) * level_kwh
    ceiling_kwh = np.inf if highest == "none" else (highest - 1) * level_kwh
    capped = np.clip(evidence.shift_kwh, 0 if specification.adjustment == "upward" else floor_kwh, ceiling_kwh)
    if specification.adjustment_limit == "none" or not isinstance(evidence, SameDay):
        return Adjustment(evidence, False, evidence.shift_kwh, capped)
    limit_kwh = specification.adjustment_limit * np.abs(evidence.expected_kwh) / np.maximum(evidence.intervals, 1)
    return Adjustment(evidence, False, evidence.shift_kwh, capped, np.minimum(capped, limit_kwh))


def _evidence(history: History, specification: Specification, average: Average) -> Evidence | None:
    if specification.adjustment == "temperature":
        return _temperature_slope(history, average)
    morning = history.window.first_slot < _NOON * history.window.clock.slots_per_hour
    window = place_window(history, *specification.adjustment_hours(morning)) if specification.reads_event_day else None
    return _same_day(history, window, average, specification) if window else None


def _same_day(history: History, window: AdjustmentWindow, average: Average, specification: Specification) -> SameDay:
    slots = window.first_slot, window.end_slot
    kwh = history.each_day(history.panel.kwh, *slots)
    earlier_kwh = on_days(kwh, average.days)
    clean = (on_days(_clean_days(history, window), average.days) & average.held)[:, :, None]
    if specification.adjustment_days == "all":
        weights = clean.astype(np.float64)
    elif average.rule.ranks_by_parts:
        scores = part_scores(average.rule, earlier_kwh, window.first_slot, history.window.clock.slots_per_hour)
        weights = day_weights(average.rule, scores, clean)
    else:
        weights = average.weights * clean
    measured = history.each_day(history.panel.measured, *slots)[:, -1]
    if window.first_slot < 0 and history.calendar.blocked[history.today - 1]:
        measured = measured & (np.arange(*slots) >= 0)
    days, refusals = weights.any(axis=2).sum(axis=1), average.refusals
    if specification.adjustment_missing == "skip":
        # With no interval counted, the shift is zero and the ratio one.
        complete = (measured.sum(axis=1) >= window.intervals) & (days > 0)
        measured = measured & complete[:, None]
    else:
        half = (window.intervals + 1) // 2
        refusals = refusals.unless_enough(Refusal.NO_SAME_DAY_READINGS, measured.sum(axis=1), half)
        refusals = refusals.unless_enough(Refusal.INSUFFICIENT_HISTORY, days, 1)
    return SameDay(
        refusals,
        window,
        measured.sum(axis=1),
        actual_kwh=np.where(measured, kwh[:, -1], 0).sum(axis=1, dtype=np.float64),
        expected_kwh=np.where(measured, weighted_mean(earlier_kwh, weights), 0).sum(axis=1),
    )


def _clean_days(history: History, window: AdjustmentWindow) -> Bools:
    """Meters x days up to today whose adjustment window, which may begin the day before, is sound and has no event."""
    calendar = history.calendar
    clean = ~history.each_day(calendar.in_event, window.first_slot, window.end_slot).any(axis=1)
    sound = (history.panel.sound & ~calendar.blocked & ~calendar.clock_change)[:, : history.today + 1]
    if window.first_slot < 0:
        sound = np.pad(sound[:, :-1], ((0, 0), (1, 0)))
    return np.asarray(clean & sound)


def _temperature_slope(history: History, average: Average) -> TemperatureSlope:
    """Fitted on every reference day in the look-back, since the few days averaged would give mostly noise."""
    panel, days = history.panel, average.candidates.eligible & ~average.candidates.low_use
    temp_c = known_mean(panel.weather.temp_c[:, : history.today + 1])[panel.station]
    earlier_c, today_c = temp_c[:, :-1], temp_c[:, -1]
    apart_c = earlier_c - weighted_mean(earlier_c, days)[:, None]
    variance = weighted_mean(apart_c**2, days)
    covariance = weighted_mean(apart_c * panel.kwh[:, : history.today].max(axis=2), days)
    return TemperatureSlope(
        average.refusals,
        slope_kwh_per_c=np.divide(covariance, variance, out=np.zeros(len(panel)), where=variance > _ROUNDING),
        today_c=today_c,
        counted_c=within_reach(today_c, earlier_c, days),
        usual_c=weighted_mean(on_days(temp_c, average.days), average.weights.mean(axis=2)),
    )
