"""Flags for load that seems to have been raised in order to raise a baseline. They never change a payment."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.core.arrays import Columns, Floats
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel

GAMING_DAYS = 45
SIGNALS = ("adjustment_window", "reference_days")


@dataclass(frozen=True)
class Peers:
    ratios: tuple[float, ...]


def _measure(panel: Panel, window: Window) -> list[tuple[Floats, Floats, Floats]]:
    history = History.before(
        window,
        panel.days(window.day - GAMING_DAYS * DAY, window.last_day),
        panel.meters(slice(0)),
        days=GAMING_DAYS,
        from_notice=False,
    )
    before = history.each_day(
        history.panel.kwh, window.first_slot - 4 * window.clock.slots_per_hour, window.first_slot
    ).sum(axis=2)
    during, days = history.window_kwh.sum(axis=2), history.reference_days
    recent = days & (np.cumsum(days[:, ::-1], axis=1)[:, ::-1] <= 5)

    def mean(values: Floats, among: np.ndarray) -> Floats:
        return np.asarray(
            np.sum(values, axis=1, where=among) / np.where(among.sum(axis=1) >= 4, among.sum(axis=1), np.nan)
        )

    cases = [(before[:, -1], before[:, :-1], days), (mean(during, recent), during, days & ~recent)]
    return [
        (seen, mean(past, among), np.sqrt(mean((past - mean(past, among)[:, None]) ** 2, among)))
        for seen, past, among in cases
    ]


def peer_rise(sample: Panel, window: Window) -> Peers:
    """How much the peers' load rose."""
    ratios = [seen[usual > 0] / usual[usual > 0] for seen, usual, _ in _measure(sample, window)]
    return Peers(tuple(float(np.nanmedian(ratio)) if np.isfinite(ratio).any() else 1.0 for ratio in ratios))


def gaming_flags(panel: Panel, window: Window, peers: Peers) -> Columns:
    """One row per flagged meter and signal."""
    parts = []
    for signal, (seen, usual, spread), ratio in zip(SIGNALS, _measure(panel, window), peers.ratios, strict=True):
        excess = seen - usual * max(ratio, 1)
        score = excess / (spread + 0.05 * np.abs(usual) + 0.01)
        rows = np.flatnonzero(score > 5)
        parts.append(
            {
                "row": rows,
                "signal": np.full(len(rows), signal, object),
                "usual_kwh": usual[rows],
                "observed_kwh": seen[rows],
                "peer_ratio": np.full(len(rows), ratio),
                "score": score[rows],
                "inflation_kwh": excess[rows],
            }
        )
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
