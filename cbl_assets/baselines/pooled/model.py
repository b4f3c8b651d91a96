"""A robust ridge regression, boosted trees on what it leaves, and a constant that restores the mean."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController, threadpool_limits

from cbl_assets.baselines.pooled.examples import Examples
from cbl_assets.core.arrays import Bools, Floats

# Errors beyond these many scales count in proportion, not squared (Huber's loss): most days are not spikes.
LINEAR_HUBER, TREE_HUBER = 0.8, 0.6
REWEIGHTINGS = 3
PRIOR_EXAMPLES = 200  # the number of examples that weigh as much as the prior
DAILY_DECAY = 0.985  # an example's weight, for each day of its age
MAX_DEPARTURE = 30  # in scales: one meter's freak day must not move everyone's baseline
MIN_TREE_EXAMPLES = 3000
SIZE_POWER = 0.75  # at 1 the loss would be in kWh, and a few large meters would decide everything
MAX_SIZE_MEDIANS = 8  # one factory must not set the baselines of a thousand homes
BOOSTING = {
    "max_iter": 32,
    "learning_rate": 0.2,
    "max_leaf_nodes": 16,
    "min_samples_leaf": 100,
    "max_bins": 31,
    "max_features": 0.3,
}


@dataclass(frozen=True, eq=False)
class Model:
    """Predicts the departure from the usual load, in units of the meter's scale."""

    slopes: Floats
    shared: Bools  # the shifts that are kept from the trees
    examples: int
    trees: Any = None
    constant: float = 0

    def linear(self, table: Floats) -> Floats:
        # Summed row by row, since the rounding of a matrix product depends on a meter's place in it.
        total = np.zeros(table.shape[1], np.float32)
        for slope, row in zip(self.slopes, table, strict=False):
            total += slope * row
        return total

    def for_trees(self, table: Floats) -> Floats:
        own = np.delete(table, np.flatnonzero(self.shared), axis=0)
        return np.vstack([own, replace(self, slopes=self.slopes[~self.shared]).linear(own)]).T

    def departure(self, table: Floats) -> Floats:
        total = self.linear(table).astype(np.float64) + self.constant
        if self.trees is not None and table.size:
            with _openmp().limit(limits=1):
                total += self.trees.predict(self.for_trees(table))
        return total


@cache
def _openmp() -> ThreadpoolController:
    """Finding the libraries is slow, so it is done once. Call it only after scikit-learn's trees are imported."""
    return ThreadpoolController().select(user_api="openmp")


def learn(examples: Examples) -> Model:
    """On one thread: faster for so small a fit when cores are busy, and the same on every machine's thread count."""
    recency = DAILY_DECAY**examples.age_days
    size_kwh = examples.scale_kwh
    if len(size_kwh):
        size_kwh = np.minimum(size_kwh, MAX_SIZE_MEDIANS * np.median(size_kwh))
    importance = recency * size_kwh**SIZE_POWER
    with threadpool_limits(1):
        model = Model(_slopes(examples, importance), examples.shared, len(recency))
    if model.examples >= MIN_TREE_EXAMPLES:
        model = replace(model, trees=_trees(examples, model))
    return replace(model, constant=_constant(examples, model, recency, size_kwh)) if model.examples else model


def _slopes(examples: Examples, importance: Floats) -> Floats:
    shifts = examples.table[: len(examples.priors)].astype(np.float64)
    left = np.clip(examples.departure, -MAX_DEPARTURE, MAX_DEPARTURE) - examples.priors @ shifts
    change = np.zeros(len(shifts))
    for _ in range(REWEIGHTINGS if len(left) else 0):
        weights = importance / np.maximum(np.abs(left - change @ shifts) / LINEAR_HUBER, 1)
        roots = np.sqrt(weights / weights.mean())
        weighted = shifts * roots
        change = np.linalg.solve(
            weighted @ weighted.T + PRIOR_EXAMPLES * np.eye(len(shifts)), weighted @ (left * roots)
        )
    return np.asarray(examples.priors + change, np.float32)


def _trees(examples: Examples, model: Model) -> Any:
    from sklearn.ensemble import HistGradientBoostingRegressor

    left = np.clip(examples.departure - model.linear(examples.table), -TREE_HUBER, TREE_HUBER)
    trees = HistGradientBoostingRegressor(**BOOSTING, early_stopping=False, random_state=0)
    with _openmp().limit(limits=1):
        return trees.fit(model.for_trees(examples.table), left)


def _constant(examples: Examples, model: Model, recency: Floats, size_kwh: Floats) -> float:
    """Robust losses aim below the mean of skewed load, which would underpay everyone. This makes the kWh add up."""
    limit = MAX_DEPARTURE * np.maximum(size_kwh.mean() / size_kwh, 1)
    weights = recency * size_kwh
    metered = np.average(np.clip(examples.departure, -limit, limit), weights=weights)
    predicted = np.average(model.departure(examples.table), weights=weights)
    return float(metered * model.examples / (model.examples + PRIOR_EXAMPLES) - predicted)
