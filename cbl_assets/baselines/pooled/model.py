"""Learning from earlier days how load departs from the like-day average."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from cbl_assets.baselines.history import History
from cbl_assets.baselines.pooled.features import LOOKBACK_DAYS, Inputs, control_shift, inputs_for, over
from cbl_assets.baselines.pooled.hourly import HourlyLoad, Layout
from cbl_assets.core.arrays import Floats

TRAINING_DAYS = 56
TRAINING_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class Model:
    slopes: Floats | None
    trees: Any = None
    shared: int = 0
    offset: float = 0

    def departure_kwh(self, inputs: Inputs) -> Floats:
        if self.slopes is None:
            return np.zeros_like(inputs.usual_kwh)
        table = inputs.table()
        scaled = sum(slope * row for slope, row in zip(self.slopes, table, strict=False)) + self.offset
        if self.trees is not None and table.size:
            scaled = scaled + self.trees.predict(table[self.shared :].T)
        return scaled.reshape(inputs.usual_kwh.shape) * inputs.scale_kwh


def train(sample: History, layout: Layout) -> Model:
    from sklearn.ensemble import HistGradientBoostingRegressor

    load, controls = (
        HourlyLoad.of(panel, sample.today, LOOKBACK_DAYS + TRAINING_DAYS) for panel in (sample.panel, sample.controls)
    )
    references = load.references(layout)
    eligible = references & (references.cumsum(axis=1) > 3)
    eligible[:, :LOOKBACK_DAYS] = False
    rng = np.random.default_rng(0)
    share = TRAINING_ROWS / max(eligible.sum() * (layout.end_hour - layout.first_hour), 1)
    eligible &= rng.random(eligible.shape) < share
    tables, targets, scales = [], [], []
    for day in np.flatnonzero(eligible.any(axis=0)):
        then = load.cut(np.flatnonzero(eligible[:, day]), day, LOOKBACK_DAYS)
        seen = None
        if layout.seen_until_hour is not None:
            seen_day = max(then.today + (layout.seen_until_hour - 1) // 24, 0)
            seen = np.where(then.usable[:, seen_day, None], then.kwh[:, seen_day], np.nan)
        inputs = inputs_for(then, layout, seen, control_shift(controls.cut(slice(None), day, LOOKBACK_DAYS), layout))
        tables.append(inputs.table())
        actual = then.spans(then.kwh, layout)[:, -1, layout.hours]
        targets.append(over(actual - inputs.usual_kwh, inputs.scale_kwh).ravel())
        scales.append(inputs.scale_kwh.ravel())
    if not tables:
        return Model(None)
    table, target, scale = np.concatenate(tables, axis=1), np.concatenate(targets), np.concatenate(scales)
    target = np.clip(target, -30, 30)
    shared, linear = len(inputs.shared), len(inputs.shared) + len(inputs.shifts)
    design = table[:linear].T.astype(float)
    size = over(scale, scale.mean(keepdims=True))
    weights = size
    with threadpool_limits(1):
        for _ in range(4):
            weighted = design.T * weights
            slopes = np.linalg.solve(weighted @ design + 100 * np.eye(linear), weighted @ target)
            left = target - design @ slopes
            weights = size / np.maximum(np.abs(left) / 1.5, 1)
        trees = None
        if len(target) > 2000:
            trees = HistGradientBoostingRegressor(
                max_iter=40,
                learning_rate=0.12,
                max_depth=5,
                max_leaf_nodes=16,
                min_samples_leaf=100,
                max_bins=63,
                early_stopping=False,
                random_state=0,
            ).fit(table[shared:].T, np.clip(left, -1.5, 1.5))
            left = left - trees.predict(table[shared:].T)
    return Model(slopes, trees, shared, float(size @ left / (len(left) + 100)))
