"""Fitting an average of earlier days to the event's own day."""

from dataclasses import replace

import numpy as np

from cbl_assets.baselines.adjustment.evidence import (
    Adjustment,
    Evidence,
    SameDay,
    TemperatureSlope,
    capped,
    mean_temperatures_c,
)
from cbl_assets.baselines.adjustment.window import AdjustmentWindow, earlier_event, place_window
from cbl_assets.baselines.day_matching.average import Average, average_days
from cbl_assets.baselines.day_matching.ranking import day_weights, part_scores
from cbl_assets.baselines.day_matching.specification import Specification
from cbl_assets.baselines.day_sets import on_days, weighted_mean
from cbl_assets.baselines.history import History
from cbl_assets.core.arrays import Bools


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
    return capped(evidence, specification, average.kwh) if evidence else None


def _evidence(history: History, specification: Specification, average: Average) -> Evidence | None:
    if specification.adjustment == "temperature":
        return _temperature_slope(history, specification, average)
    hours = specification.adjustment_hours_before(history.window)
    window = place_window(history, *hours) if specification.reads_event_day else None
    return _same_day(history, window, average, specification) if window else None


def _same_day(history: History, window: AdjustmentWindow, average: Average, specification: Specification) -> SameDay:
    kwh = history.each_day(history.panel.kwh, window.first_slot, window.end_slot)
    earlier_kwh = on_days(kwh, average.days)
    clean = (on_days(_clean_days(history, window), average.days) & average.held)[:, :, None]
    if specification.adjustment_days == "all":
        weights = clean.astype(np.float64)
    elif average.rule.ranks_by_parts:
        scores = part_scores(average.rule, earlier_kwh, window.first_slot, history.window.clock.slots_per_hour)
        weights = day_weights(average.rule, scores, clean)
    else:
        weights = average.weights * clean
    days = weights.any(axis=2).sum(axis=1)
    return SameDay.of(history, specification, window, weighted_mean(earlier_kwh, weights), days, average.refusals)


def _clean_days(history: History, window: AdjustmentWindow) -> Bools:
    """Meters x days up to today whose adjustment window, which may begin the day before, is sound and has no event."""
    calendar = history.calendar
    clean = ~history.each_day(calendar.in_event, window.first_slot, window.end_slot).any(axis=1)
    sound = (history.panel.sound & ~calendar.blocked & ~calendar.clock_change)[:, : history.today + 1]
    if window.first_slot < 0:
        sound = np.pad(sound[:, :-1], ((0, 0), (1, 0)))
    return np.asarray(clean & sound)


def _temperature_slope(history: History, specification: Specification, average: Average) -> TemperatureSlope:
    """Fitted on every reference day in the look-back, since the few days averaged would give mostly noise."""
    days = average.candidates.eligible & ~average.candidates.low_use
    temp_c = mean_temperatures_c(history)
    usual_c = weighted_mean(on_days(temp_c, average.days), average.weights.mean(axis=2))
    return TemperatureSlope.of(history, specification, days, usual_c, average.refusals)
