"""The summed load of many meters, on which Schwarz et al. (2020) and Park et al. (2015) make their claims."""

from dataclasses import replace

import numpy as np

from cbl_assets.core.panel import Panel
from cbl_assets.segments.predictability import predictability
from cbl_assets.segments.usable_load import MIN_DAYS, UsableLoad, mean_over_days

CUT_OFFS_HOURS = (12, 24)
_BLOCK_METERS = 64


def total_load(panel: Panel) -> tuple[Panel, int] | None:
    """One row, and the number of meters in it: those with five usable days. None if there is none.

    A member's unusable day counts as its mean day. The total's day is usable if over half of the members' are.
    """
    usable = UsableLoad(panel).days
    rows = np.flatnonzero(usable.sum(axis=1) >= MIN_DAYS)
    if not len(rows):
        return None
    kwh = np.zeros(panel.kwh.shape[1:])
    for first in range(0, len(rows), _BLOCK_METERS):
        load = UsableLoad(panel.meters(rows[first : first + _BLOCK_METERS]))
        kwh += load.kwh.sum(axis=0) + (~load.days).T @ mean_over_days(load.kwh, load.days)
    sound = usable[rows].mean(axis=0) > 0.5
    kwh[~sound] = np.nan
    stations, members = np.unique(panel.station[rows], return_counts=True)
    station = stations[[np.argmax(members * (stations >= 0))]]
    one = panel.meters(rows[:1])
    total = replace(one, kwh=kwh[None], measured=~np.isnan(kwh)[None], sound=sound[None], station=station, repeated={})
    return total, len(rows)


def total_predictability(total: Panel, meters: int) -> list[dict[str, float]]:
    """A row per cut-off (Schwarz table 1)."""
    load = UsableLoad(total)
    indices = predictability(load.hourly_kwh, load.days, CUT_OFFS_HOURS)[:, 0]
    return [
        {"cut_off_hours": hours, "meters": meters, "predictability": float(index)}
        for hours, index in zip(CUT_OFFS_HOURS, indices, strict=True)
        if np.isfinite(index)
    ]
