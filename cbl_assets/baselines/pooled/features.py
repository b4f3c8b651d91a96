"""What the model knows about a meter and an hour."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.baselines.pooled.hourly import HourlyLoad, Layout
from cbl_assets.core.arrays import Bools, Floats

LOOKBACK_DAYS = 56
RECENT_DAYS = 10
# Each reference day counts this many times as much as the next more recent one.
USUAL_DECAY, FAST_DECAY, SLOW_DECAY = 0.87, 0.6, 0.97
HEATING_BELOW_C, COOLING_ABOVE_C = 15, 20

LIKE_DAYS, WEEKDAY, LAST_DAYS, WEATHER, SAME_DAY, CONTROLS = GROUPS = (
    "the trend and spread of its reference days",
    "the day of the week",
    "its latest days",
    "the weather",
    "its load earlier in the day",
    "the control meters",
)


@dataclass(frozen=True, eq=False)
class Inputs:
    """Arrays broadcast to meters x hours."""

    usual_kwh: Floats
    scale_kwh: Floats
    shifts: list[tuple[str, Floats]]  # in kWh, each with its group; they vary between meters
    shared: list[tuple[str, Floats]]  # in kWh, but driven by something that all meters have in common on a day
    traits: list[Floats]  # without unit

    def table(self) -> Floats:
        """Columns x (meters x hours): shared, shifts, traits."""
        in_kwh = [values for _, values in self.shared + self.shifts]
        table = np.empty((len(in_kwh) + len(self.traits), *self.usual_kwh.shape), np.float32)
        per_kwh = over(np.float32(1), self.scale_kwh)
        for row, values in zip(table, in_kwh, strict=False):
            np.multiply(values, per_kwh, out=row)
        for row, values in zip(table[len(in_kwh) :], self.traits, strict=True):
            row[:] = values
        return np.clip(table, -30, 30, out=table).reshape(len(table), -1)


def over(top: Floats | np.floating, bottom: Floats) -> Floats:
    """`top / bottom`, and 0 where `bottom` is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))


def decaying(days: Bools, decay: float) -> Floats:
    """Weights on each meter's marked days, summing to 1 and falling from the latest back."""
    rank = np.cumsum(days[:, ::-1], axis=1, dtype=np.int16)[:, ::-1]
    powers = np.concatenate([[0], decay ** np.arange(days.shape[1])]).astype(np.float32)
    return powers[rank * days] * over(np.float32(1), powers.cumsum()[rank[:, :1]])


def average(weights: Floats, values: Floats) -> Floats:
    """Meters x hours, from meters x days and meters x days x hours."""
    return (weights[:, None, :] @ values)[:, 0]


def inputs_for(load: HourlyLoad, layout: Layout, seen_kwh: Floats | None, control_shift: Floats) -> Inputs:
    hours = layout.hours
    references = load.references(layout)
    spans = load.spans(load.kwh, layout)[:, :-1]
    weights = decaying(references, USUAL_DECAY)
    slow_weights = decaying(references, SLOW_DECAY)
    profile = average(weights, spans)
    usual = profile[:, hours]
    window = np.ascontiguousarray(spans[:, :, hours])
    departures = window - usual[:, None]
    spread = average(slow_weights, np.abs(departures))
    level = np.abs(usual).mean(axis=1, keepdims=True)
    scale = 0.5 * (spread + spread.mean(axis=1, keepdims=True)) + np.float32(0.01) * level
    slow = average(slow_weights, spans) - profile
    fast = average(decaying(references, FAST_DECAY), spans) - profile
    same_weekday = references & ((load.today - np.arange(load.today)) % 7 == 0)
    count = same_weekday.sum(axis=1, keepdims=True).astype(np.float32)
    weekday = (average(decaying(same_weekday, 0.9), departures) - slow[:, hours] * (count > 0)) * (count / (count + 3))
    shifts = [
        (LIKE_DAYS, spread),
        (LIKE_DAYS, slow[:, hours]),
        (LIKE_DAYS, fast[:, hours]),
        (LIKE_DAYS, _mean(slow[:, hours])),
        (LIKE_DAYS, _mean(fast[:, hours])),
        (LIKE_DAYS, _mean(slow)),
        (LIKE_DAYS, _mean(fast)),
        (LIKE_DAYS, _neighbours(profile)[:, hours] - usual),
        (LIKE_DAYS, average(weights, np.minimum(departures, 0))),
        (WEEKDAY, weekday),
        (WEEKDAY, _mean(weekday)),
    ]
    shifts += _latest_days(load, layout, references, departures)
    if seen_kwh is not None and layout.seen_until_hour is not None:
        shifts += _same_day(load, layout, seen_kwh)
    own, warmer = _weather(load, layout, weights, slow_weights, departures)
    shifts.append((WEATHER, own))
    shared = [(WEATHER, values * scale) for values in warmer] + [(CONTROLS, control_shift * np.abs(usual))]
    traits = [
        over(scale, np.abs(usual) + scale),
        over(usual, level + scale),
        np.linspace(0, 1, usual.shape[1], dtype=np.float32),
    ]
    return Inputs(usual, scale, shifts, shared, traits)


def _mean(values: Floats) -> Floats:
    return values.mean(axis=1, keepdims=True)


def _neighbours(profile: Floats) -> Floats:
    padded = np.pad(profile, ((0, 0), (1, 1)), mode="edge")
    return (padded[:, :-2] + padded[:, 2:]) / 2


def _latest_days(load: HourlyLoad, layout: Layout, references: Bools, departures: Floats) -> list[tuple[str, Floats]]:
    finished, kwh = load.finished(layout), load.kwh[:, : load.today]
    rows = np.arange(len(kwh))
    last = load.today - 1 - finished[:, ::-1].argmax(axis=1)
    same_type = finished & (load.working[: load.today] == load.working[last][:, None])
    change = kwh[rows, last] - average(decaying(same_type, USUAL_DECAY), kwh)
    own_hours = change[:, np.arange(layout.first_hour, layout.end_hour) % 24]
    last_like = departures[rows, load.today - 1 - references[:, ::-1].argmax(axis=1)]
    found = [own_hours, _mean(own_hours), _mean(change), _mean(change[:, 18:]), _mean(change[:, 22:]), last_like]
    return [(LAST_DAYS, values) for values in found]


def _same_day(load: HourlyLoad, layout: Layout, seen_kwh: Floats) -> list[tuple[str, Floats]]:
    days_on, last_hour = divmod(layout.seen_until_hour - 1, 24)
    like = load.finished(layout) & load.like(max(days_on, -load.today))
    change = seen_kwh - average(decaying(like, USUAL_DECAY), load.kwh[:, : load.today])
    change = np.where(like.any(axis=1, keepdims=True), change, np.nan)[:, last_hour::-1]
    known, change = ~np.isnan(change), np.nan_to_num(change)
    return [
        (SAME_DAY, over(change[:, :n].sum(axis=1), known[:, :n].sum(axis=1, dtype=np.float32))[:, None])
        for n in (1, 2, 4, 8, 24)
    ]


def _weather(
    load: HourlyLoad, layout: Layout, weights: Floats, slow_weights: Floats, departures: Floats
) -> tuple[Floats, list[Floats]]:
    temp_c = load.spans(load.temp_c, layout)[:, :, layout.hours].mean(axis=2).astype(np.float32)
    degrees = np.stack([np.maximum(HEATING_BELOW_C - temp_c, 0), np.maximum(temp_c - COOLING_ABOVE_C, 0)], axis=2)
    degrees = np.nan_to_num(degrees - degrees[:, -1:])[load.station, :-1]
    today = -average(weights, degrees)
    centred = degrees - average(slow_weights, degrees)[:, None]
    weighted = (centred * slow_weights[:, :, None]).swapaxes(1, 2)
    variance = average(slow_weights, centred**2) + np.float32(1)
    own = average(today / variance, weighted @ departures)
    return own, [today[:, :1] / 3, today[:, 1:] / 3]


def control_shift(controls: HourlyLoad, layout: Layout) -> Floats:
    """Per hour, how far the control meters' total lies from its like-day average, as a share of it."""
    references = controls.references(layout)
    spans = controls.spans(controls.kwh, layout)[:, :, layout.hours]
    counted = controls.usable[:, controls.today :].all(axis=1) & references.any(axis=1)
    usual = average(decaying(references, USUAL_DECAY), spans[:, :-1])[counted]
    shift = over((spans[counted, -1] - usual).sum(axis=0), np.abs(usual).sum(axis=0))
    return (shift + shift.mean()) / 2
