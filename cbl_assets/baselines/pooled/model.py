"""A robust ridge regression, boosted trees on what it leaves, and a last step that restores the mean."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController, threadpool_limits

from cbl_assets.baselines.pooled.examples import Examples
from cbl_assets.baselines.pooled.trees import Trees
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
SKEW_SHARE = 0.75  # of the least-squares lift: more evens out the meters' biases, less lowers the hourly error
_CHECKED_EXAMPLES = 256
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
    lift: Floats  # added to the slopes once the trees are fitted, to restore the mean of skewed load
    shared: Bools  # the shifts that are kept from the trees
    examples: int
    trees: Trees | None = None
    constant: float = 0

    def for_trees(self, table: Floats) -> Floats:
        own = np.delete(table, np.flatnonzero(self.shared), axis=0)
        return np.vstack([own, _linear(self.slopes[~self.shared], own)])

    def departure(self, table: Floats) -> Floats:
        total = _linear(self.slopes + self.lift, table).astype(np.float64) + self.constant
        if self.trees is not None:
            total += self.trees.predict(self.for_trees(table))
        return total


def _linear(slopes: Floats, table: Floats) -> Floats:
    # Summed row by row, since the rounding of a matrix product depends on a meter's place in it.
    total = np.zeros(table.shape[1], np.float32)
    for slope, row in zip(slopes, table, strict=False):
        total += slope * row
    return total


def learn(examples: Examples) -> Model:
    """On one thread: faster for so small a fit when cores are busy, and the same on every machine's thread count."""
    recency = DAILY_DECAY**examples.age_days
    size_kwh = examples.scale_kwh
    if len(size_kwh):
        size_kwh = np.minimum(size_kwh, MAX_SIZE_MEDIANS * np.median(size_kwh))
    importance = recency * size_kwh**SIZE_POWER
    with threadpool_limits(1):
        slopes = _slopes(examples, importance)
        model = Model(slopes, np.zeros_like(slopes), examples.shared, len(recency))
        if model.examples >= MIN_TREE_EXAMPLES:
            model = replace(model, trees=_trees(examples, model))
        return _with_mean_restored(examples, model, recency, size_kwh) if model.examples else model


def _slopes(examples: Examples, importance: Floats) -> Floats:
    shifts = examples.table[: len(examples.priors)].astype(np.float64)
    left = np.clip(examples.departure, -MAX_DEPARTURE, MAX_DEPARTURE) - examples.priors @ shifts
    change: Floats = np.zeros(len(shifts))
    for _ in range(REWEIGHTINGS if len(left) else 0):
        weights = importance / np.maximum(np.abs(left - change @ shifts) / LINEAR_HUBER, 1)
        change = _ridge(shifts, left, weights)
    return np.asarray(examples.priors + change, np.float32)


def _trees(examples: Examples, model: Model) -> Trees:
    from sklearn.ensemble import HistGradientBoostingRegressor

    left = np.clip(examples.departure - _linear(model.slopes, examples.table), -TREE_HUBER, TREE_HUBER)
    regressor = HistGradientBoostingRegressor(**BOOSTING, early_stopping=False, random_state=0)
    table = model.for_trees(examples.table)
    with _openmp().limit(limits=1):
        regressor.fit(table.T, left)
        return Trees.of(regressor, table[:, :_CHECKED_EXAMPLES])


@cache
def _openmp() -> ThreadpoolController:
    """Finding the libraries is slow, so it is done once. Call it only after scikit-learn's trees are imported."""
    return ThreadpoolController().select(user_api="openmp")


def _with_mean_restored(examples: Examples, model: Model, recency: Floats, size_kwh: Floats) -> Model:
    """Robust losses aim below the mean of skewed load, which would underpay everyone, and spiky meters most.

    Least squares on the measures of skew lifts those meters, and a constant makes the kWh add up.
    """
    weights = recency * size_kwh / np.mean(recency * size_kwh)
    limit = MAX_DEPARTURE * np.maximum(size_kwh.mean() / size_kwh, 1)
    metered, predicted = np.clip(examples.departure, -limit, limit), model.departure(examples.table)
    skew = examples.table[np.flatnonzero(examples.skew)].astype(np.float64)
    usual_skew = np.average(skew, axis=1, weights=weights)
    left = np.clip(metered - predicted, -MAX_DEPARTURE, MAX_DEPARTURE)
    lift = np.zeros_like(model.slopes)
    lift[examples.skew] = SKEW_SHARE * _ridge(skew - usual_skew[:, None], left, weights)
    trusted = model.examples / (model.examples + PRIOR_EXAMPLES)
    constant = np.average(trusted * metered - predicted, weights=weights) - lift[examples.skew] @ usual_skew
    return replace(model, lift=lift, constant=float(constant))


def _ridge(rows: Floats, target: Floats, weights: Floats) -> Floats:
    roots = np.sqrt(weights / weights.mean())
    weighted = rows * roots
    gram = weighted @ weighted.T + PRIOR_EXAMPLES * np.eye(len(rows))
    return np.asarray(np.linalg.solve(gram, weighted @ (target * roots)))
