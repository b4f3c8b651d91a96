"""Earlier days replayed as if each had held the event."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.baselines.points import ratio
from cbl_assets.baselines.pooled.features import Inputs, inputs_for
from cbl_assets.baselines.pooled.hourly import LOOKBACK_DAYS, HourlyLoad, Layout
from cbl_assets.baselines.pooled.like_days import control_shift
from cbl_assets.core.arrays import Bools, Floats
from cbl_assets.core.sampling import seeded_order

TRAINING_DAYS = 56
MIN_EARLIER_DAYS = 3  # reference days before a day that is learned from
# These bound the cost of a fit, whatever the number of meters and the window's length.
MAX_METER_DAYS, MAX_METER_HOURS = 15_000, 60_000


@dataclass(frozen=True, eq=False)
class Examples:
    """One entry per meter, day and hour."""

    table: Floats  # inputs x entries
    departure: Floats  # of the metered load from the usual, in units of the scale
    scale_kwh: Floats
    age_days: Floats
    priors: Floats  # per shift: the table's first rows
    shared: Bools
    skew: Bools


def examples_from(sample: History, layout: Layout) -> Examples:
    load, controls = (
        HourlyLoad.of(panel, sample.today, LOOKBACK_DAYS + TRAINING_DAYS) for panel in (sample.panel, sample.controls)
    )
    meters, control_meters = seeded_order(sample.panel.meter_ids), seeded_order(sample.controls.meter_ids)
    chosen = _chosen(load.references(layout)[meters], layout)
    parts = []
    # With nothing to learn from, one day without meters still tells the model what its inputs are.
    for day in np.flatnonzero(chosen.any(axis=0)).tolist() or [LOOKBACK_DAYS]:
        then = load.as_of(day, meters[chosen[:, day]])
        inputs = _replayed(then, controls.as_of(day, control_meters), layout)
        actual_kwh = then.spans(then.kwh, layout)[:, -1, layout.hours]
        departure, scale_kwh = ratio(actual_kwh - inputs.usual_kwh, inputs.scale_kwh).ravel(), inputs.scale_kwh.ravel()
        entries = (inputs.table(), departure, scale_kwh, np.full(len(departure), load.today - day))
        parts.append([values[..., scale_kwh > 0] for values in entries])
    table, departure, scale_kwh, age_days = (np.concatenate(values, axis=-1) for values in zip(*parts, strict=True))
    per_shift = (np.array([getattr(shift, name) for shift in inputs.shifts]) for name in ("prior", "shared", "skew"))
    return Examples(table, departure, scale_kwh, age_days, *per_shift)


def _chosen(references: Bools, layout: Layout) -> Bools:
    """Meters x days to learn from: a seeded share of the reference days that have some before them."""
    so_far = references.cumsum(axis=1)
    known = np.zeros_like(references)
    lag = 1 + layout.days_unfinished + layout.extra_days
    known[:, lag:] = (so_far >= MIN_EARLIER_DAYS)[:, :-lag]
    eligible = references & known & (np.arange(references.shape[1]) >= LOOKBACK_DAYS)
    share = min(MAX_METER_DAYS, MAX_METER_HOURS / layout.width) / max(eligible.sum(), 1)
    return np.asarray(eligible & (np.random.default_rng(0).random(eligible.shape) < share))


def _replayed(then: HourlyLoad, controls: HourlyLoad, layout: Layout) -> Inputs:
    day = then.today - (layout.seen[0] if layout.seen else 0)
    seen_kwh = np.where(then.usable[:, day, None], then.kwh[:, day], np.nan)
    return inputs_for(then, layout, seen_kwh, control_shift(controls, layout))
