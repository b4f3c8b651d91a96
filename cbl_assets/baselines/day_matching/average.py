"""The unadjusted baseline: the weighted mean of each meter's chosen days."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.baselines.day_matching.candidates import Candidates, find_candidates
from cbl_assets.baselines.day_matching.ranking import day_weights, part_scores
from cbl_assets.baselines.day_matching.specification import DayRule
from cbl_assets.baselines.day_sets import listed, on_days, weighted_mean
from cbl_assets.baselines.history import History
from cbl_assets.baselines.refusals import Refusal, Refusals
from cbl_assets.baselines.temperatures import known_max
from cbl_assets.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Average:
    rule: DayRule
    candidates: Candidates
    days: Ints  # meters x places: the chosen days, latest first
    held: Bools  # the places that hold a day
    score: Floats  # meters x places x (1 or intervals): what they were ranked by
    weights: Floats  # like score
    kwh: Floats  # meters x the window's slots
    refusals: Refusals

    @property
    def used(self) -> Bools:
        """Meters x earlier days that count in at least one interval."""
        meters, days = self.candidates.chosen.shape
        used = np.zeros((meters, days + 1), bool)
        np.put_along_axis(used, self.days, self.weights.any(axis=2), axis=1)
        return used[:, :-1]


def average_days(history: History, rule: DayRule, needs_weather: bool) -> Average:
    max_temp_c = _max_temp_c(history) if needs_weather else np.zeros((1, history.today + 1))
    has_weather = ~np.isnan(max_temp_c)
    candidates = find_candidates(history, rule, has_weather[:, :-1])
    most = int((candidates.in_lookback & candidates.same_type).sum())
    days, held = listed(candidates.chosen, most if rule.y == "all" else min(rule.y, most))
    kwh = on_days(history.each_day(history.panel.kwh), days)
    score = _score(history, rule, days, kwh, max_temp_c)
    weights = day_weights(rule, score, held[:, :, None])
    refusals = _refusals(history, rule, candidates, has_weather[:, -1])
    return Average(rule, candidates, days, held, score, weights, weighted_mean(kwh, weights), refusals)


def _max_temp_c(history: History) -> Floats:
    return known_max(history.panel.weather.temp_c[:, : history.today + 1])[history.panel.station]


def _score(history: History, rule: DayRule, days: Ints, kwh: Floats, max_temp_c: Floats) -> Floats:
    if rule.ranks_by_parts:
        return part_scores(rule, kwh, history.window.first_slot, history.window.clock.slots_per_hour)
    if rule.rank_by == "temperature":
        return np.asarray(-np.abs(on_days(max_temp_c, days) - max_temp_c[:, -1:])[:, :, None])
    ranked_kwh = on_days(history.panel.kwh, days) if rule.rank_by == "day" else kwh
    return np.asarray(np.einsum("mds->md", ranked_kwh, dtype=np.float64)[:, :, None])


def _refusals(history: History, rule: DayRule, candidates: Candidates, has_weather_today: Bools) -> Refusals:
    """Weather is to blame where the event's day has none, or where enough reference days lack only that."""
    found, needed = candidates.chosen.sum(axis=1), rule.needed_days
    refusals = Refusals.none(len(found)).unless_enough(Refusal.NO_WEATHER, has_weather_today.astype(int), 1)
    if not candidates.has_weather.all():
        searched = candidates.in_lookback & candidates.same_type & ~candidates.before_event
        lacking = (history.usable_days & searched & ~candidates.has_weather).sum(axis=1)
        refusals = refusals.unless_enough(Refusal.NO_WEATHER, found, np.where(found + lacking >= needed, needed, 0))
    return refusals.unless_enough(Refusal.INSUFFICIENT_HISTORY, found, needed)
