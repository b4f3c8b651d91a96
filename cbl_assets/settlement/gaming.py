"""Flags for load that seems to have been moved in order to move a baseline. They never change a payment.

It pays to raise the baseline of a reduction, and to lower that of a turn-up event, whose `direction` is -1.
"""

from dataclasses import dataclass, replace

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.core.arrays import Bools, Columns, Floats, Ints
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel, end_to_end
from cbl_assets.settlement.blocks import blocks, joined
from cbl_assets.settlement.masked import mean_where, ratio_or

GAMING_DAYS = 35
ADJUSTMENT_HOURS = 4  # covers the presets' adjustment windows, but for the first hour of hydro_quebec's
RECENT_DAYS = 5
_MIN_USUAL_DAYS = 4
_MIN_PEERS = 5
_BLOCK_METERS = 4000  # small enough to stay in the processor's cache
# Scores that homes and buildings with nothing to gain pass on about one day in 200, or less.
_LIMITS = {"adjustment_window": 4.5, "reference_days": 2.0}
# A spread measured on few days is often far too small: with this many the limit doubles.
_FEW_DAYS = 8
# Added to the spread, so that a flat or idle meter is not flagged for a trifle.
_TRIFLE_SHARE, _TRIFLE_KW = 0.05, 0.025


@dataclass(frozen=True)
class Peers:
    """The median meter's observed load over its usual load, for each signal."""

    adjustment_window: float
    reference_days: float


@dataclass(frozen=True, eq=False)
class _Rise:
    """Per meter, the load in some hours, against the same hours on other days."""

    signal: str
    hours: float
    observed_kwh: Floats
    usual_kwh: Floats
    spread_kwh: Floats
    usual_days: Ints
    direction: int = 1

    @classmethod
    def of(cls, signal: str, hours: float, observed_kwh: Floats, past_kwh: Floats, usual: Bools) -> "_Rise":
        days = usual.sum(axis=1)
        count = np.where(days >= _MIN_USUAL_DAYS, days, np.nan)
        past = np.where(usual, past_kwh, 0)
        mean = np.einsum("md->m", past) / count
        variance = (np.einsum("md,md->m", past, past) - count * mean**2) / (count - 1)
        return cls(signal, hours, observed_kwh, mean, np.sqrt(np.maximum(variance, 0)), days)

    def median_ratio(self) -> float:
        known = (self.usual_kwh > 0) & ~np.isnan(self.observed_kwh)
        return float(np.median(self.observed_kwh[known] / self.usual_kwh[known])) if known.sum() >= _MIN_PEERS else 1.0

    def excess_kwh(self, innocent_ratio: Floats | float) -> Floats:
        excused_kwh = np.maximum(self.direction * (innocent_ratio - 1), 0) * np.abs(self.usual_kwh)
        return self.direction * (self.observed_kwh - self.usual_kwh) - excused_kwh

    def score(self, innocent_ratio: Floats | float) -> Floats:
        trifle_kwh = _TRIFLE_SHARE * np.abs(self.usual_kwh) + _TRIFLE_KW * self.hours
        return self.excess_kwh(innocent_ratio) / (self.spread_kwh + trifle_kwh)

    def suspects(self, innocent_ratio: Floats | float) -> Ints:
        limit = _LIMITS[self.signal] * (1 + (_FEW_DAYS / np.maximum(self.usual_days, 1)) ** 2)
        return np.flatnonzero(self.score(innocent_ratio) > limit)

    def flags(self, peer_ratio: float, innocent_ratio: Floats | float, event_hours: float) -> Columns:
        rows = self.suspects(innocent_ratio)
        return {
            "row": rows,
            "signal": np.full(len(rows), self.signal, object),
            "usual_kwh": self.usual_kwh[rows],
            "observed_kwh": self.observed_kwh[rows],
            "peer_ratio": np.full(len(rows), peer_ratio),
            "score": self.score(innocent_ratio)[rows],
            "inflation_kwh": self.excess_kwh(innocent_ratio)[rows] * event_hours / self.hours,
        }


def peer_rise(sample: Panel, window: Window) -> Peers:
    """How far load rose for everyone, from a seeded sample. With under five meters no rise is assumed."""
    history = _look_back(sample, window)
    # To a whole percent, or every correction of a sampled meter would have all the others looked at again.
    return Peers(*(round(rise(history).median_ratio(), 2) for rise in (_before_event, _on_recent_days)))


def gaming_flags(panel: Panel, window: Window, peers: Peers, direction: int = 1) -> Columns:
    """One row per flagged meter and signal.

    `adjustment_window` compares the four hours before the event with the same hours on reference days.
    `reference_days` compares the event's hours on the latest five reference days with those on the earlier ones, and
    excuses a rise that the rest of those days shared. `score` is the unexcused rise in day-to-day spreads, and
    `inflation_kwh` is that rise over the length of the event.
    """
    return joined([_flags(panel, rows, window, peers, direction) for rows in blocks(len(panel), _BLOCK_METERS)])


def _flags(panel: Panel, rows: slice, window: Window, peers: Peers, direction: int) -> Columns:
    history = _look_back(panel.meters(rows), window)
    event_hours = len(window.slots) / window.clock.slots_per_hour
    before, recent = (replace(rise(history), direction=direction) for rise in (_before_event, _on_recent_days))
    innocent_ratio = np.full(len(history.panel), peers.reference_days)
    suspects = recent.suspects(innocent_ratio)
    further = np.fmax if direction > 0 else np.fmin
    innocent_ratio[suspects] = further(peers.reference_days, _rise_in_other_hours(history, suspects))
    parts = [
        before.flags(peers.adjustment_window, peers.adjustment_window, event_hours),
        recent.flags(peers.reference_days, innocent_ratio, event_hours),
    ]
    flags = joined(parts)
    return flags | {"row": flags["row"] + rows.start}


def _look_back(panel: Panel, window: Window) -> History:
    """A flag is no forecast, so nothing is hidden, which saves copying the load."""
    days = panel.days(window.day - GAMING_DAYS * DAY, window.last_day)
    return History(days, days.meters(slice(0)), window, cut=len(days.calendar) * days.clock.slots_per_day)


def _before_event(history: History) -> _Rise:
    window, calendar = history.window, history.calendar
    slots = ADJUSTMENT_HOURS * window.clock.slots_per_hour
    end = window.first_slot
    if end_to_end(calendar.in_event)[max(history.start - slots, 0) : history.start].any():
        end = int(np.flatnonzero(calendar.in_event[history.today, :end]).min(initial=end))
    kwh = _totals(history.each_day(history.panel.kwh, end - slots, end))
    kwh[:, history.each_day(calendar.in_event, end - slots, end).any(axis=1)] = np.nan
    # Nobody is accused on an estimate.
    today = history.start - window.first_slot
    measured = end_to_end(history.panel.measured)[:, max(today + end - slots, 0) : today + end].all(axis=1)
    usual = history.reference_days & ~np.isnan(kwh[:, :-1])
    return _Rise.of("adjustment_window", ADJUSTMENT_HOURS, np.where(measured, kwh[:, -1], np.nan), kwh[:, :-1], usual)


def _on_recent_days(history: History) -> _Rise:
    kwh, recent = _totals(history.window_kwh), _latest(history.reference_days)
    hours = history.window.width / history.window.clock.slots_per_hour
    return _Rise.of("reference_days", hours, mean_where(kwh, recent), kwh, history.reference_days & ~recent)


def _totals(kwh: Floats) -> Floats:
    """Over the slots, of which there are so few that `sum` is slow."""
    return np.asarray(np.einsum("mds->md", kwh))


def _latest(days: Bools) -> Bools:
    return np.asarray(days & (np.cumsum(days[:, ::-1], axis=1, dtype=np.int8)[:, ::-1] <= RECENT_DAYS))


def _rise_in_other_hours(history: History, rows: Ints) -> Floats:
    """Recent over usual load outside the window: coming home or turning the heating on raises that too."""
    outside = np.ones(history.window.clock.slots_per_day, bool)
    outside[np.array(history.window.slots) % len(outside)] = False
    kwh, days = np.abs(history.panel.kwh[rows, : history.today][..., outside]).sum(axis=2), history.reference_days[rows]
    return ratio_or(mean_where(kwh, _latest(days)), mean_where(kwh, days & ~_latest(days)), 1)
