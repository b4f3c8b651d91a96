"""The Y days: which earlier days a rule looks at, for each meter."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.baselines.day_matching.ranking import best
from cbl_assets.baselines.day_matching.specification import DayRule
from cbl_assets.baselines.day_sets import latest, weighted_mean
from cbl_assets.baselines.history import History
from cbl_assets.baselines.time_of_week import named_days
from cbl_assets.core.arrays import Bools, Floats

SATURDAY = 5


@dataclass(frozen=True, eq=False)
class Candidates:
    """The sieve's stages. Masks are earlier days, or meters x earlier days."""

    in_lookback: Bools
    same_type: Bools
    before_event: Bools  # skipped as the day before an event
    has_weather: Bools  # true throughout where the rule needs none
    eligible: Bools  # usable, and past all of the above
    low_use: Bools
    filled: Bools  # event days that make up a shortfall
    chosen: Bools


def find_candidates(history: History, rule: DayRule, has_weather: Bools) -> Candidates:
    calendar, today = history.calendar, history.today
    in_lookback = np.arange(today) >= today - rule.lookback(bool(calendar.working[today]))
    same_type = _same_type(history, rule)
    if rule.lookback_like_days != "all":
        in_lookback &= np.cumsum(same_type[::-1])[::-1] <= rule.lookback_like_days
    before_event = calendar.event_day[1 : today + 1] & rule.skip_day_before_event
    searched = in_lookback & same_type & has_weather
    eligible = history.usable_days & searched & ~before_event
    count = today if rule.y == "all" else rule.y
    low_use = _low_use(history, rule, eligible, in_lookback, count)
    chosen = latest(eligible & ~low_use, count)
    filled = _event_days(history, rule, searched, rule.needed_days - chosen.sum(axis=1))
    return Candidates(in_lookback, same_type, before_event, has_weather, eligible, low_use, filled, chosen | filled)


def _same_type(history: History, rule: DayRule) -> Bools:
    calendar = history.calendar
    saturday = (named_days(calendar) == SATURDAY) & ~calendar.working
    types = {
        "none": np.zeros(len(calendar)),
        "working": calendar.working,
        "saturday_sunday": calendar.working + 2 * saturday,
        "same_weekday": np.where(calendar.working, calendar.weekday, -1 - saturday),
    }[rule.day_types]
    return np.asarray(types[: history.today] == types[history.today])


def _low_use(history: History, rule: DayRule, eligible: Bools, in_lookback: Bools, count: int) -> Bools:
    """Days dropped for their low load in the window. A level that is not positive, an exporter's, drops none."""
    dropped = np.zeros_like(eligible)
    if not rule.low_use_share:
        return dropped
    mean_kwh = history.window_kwh.mean(axis=2, dtype=np.float64)
    if rule.low_use_of == "peak":
        return eligible & _under(mean_kwh, rule.low_use_share * _peak_hour_kwh(history, in_lookback))
    # An older day replaces each one dropped, which moves the mean, so the test is repeated.
    rows = np.arange(len(eligible))
    while len(rows):
        days = latest(eligible[rows] & ~dropped[rows], count)
        low = days & _under(mean_kwh[rows], rule.low_use_share * weighted_mean(mean_kwh[rows], days))
        dropped[rows] |= low
        rows = rows[low.any(axis=1)]
    return dropped


def _under(mean_kwh: Floats, level_kwh: Floats) -> Bools:
    return np.asarray((level_kwh > 0)[:, None] & (np.round(mean_kwh - level_kwh[:, None], 9) < 0))


def _peak_hour_kwh(history: History, in_lookback: Bools) -> Floats:
    """Mean load per interval in the highest of the window's clock hours, on days of any type with sound readings."""
    window = history.window
    hours = np.arange(window.first_slot, window.end_slot) // window.clock.slots_per_hour
    _, firsts, intervals = np.unique(hours, return_index=True, return_counts=True)
    hourly_kwh = np.add.reduceat(history.window_kwh, firsts, axis=2) / intervals
    sound = history.throughout(history.panel.sound & ~history.calendar.blocked) & in_lookback
    return np.asarray(np.fmax.reduce(hourly_kwh, axis=(1, 2), where=sound[:, :, None], initial=0))


def _event_days(history: History, rule: DayRule, searched: Bools, shortfall: np.ndarray) -> Bools:
    """The event days that bring each meter up to the fewest days needed."""
    filled = np.zeros_like(history.usable_days)
    short = shortfall > 0
    if rule.fallback == "refuse" or not short.any():
        return filled
    calendar = history.calendar
    readable = history.throughout(history.panel.sound & ~(calendar.clock_change | calendar.blocked | calendar.excluded))
    spare = (readable & searched & ~history.usable_days)[short]
    if rule.fallback == "recent_event_days":
        filled[short] = latest(spare, shortfall[short])
    else:
        totals_kwh = history.window_kwh[short].sum(axis=2, dtype=np.float64)
        filled[short] = best(totals_kwh[:, ::-1], spare[:, ::-1], shortfall[short, None])[:, ::-1]
    return filled
