"""Nearest neighbours, support vectors and trees. Whatever fits them, they predict for all the meters at once."""

from contextlib import AbstractContextManager

import numpy as np

from cbl_assets.baselines.learners.examples import Examples, Predictor
from cbl_assets.baselines.learners.hourly import LEVELS
from cbl_assets.baselines.points import pick, ratio, squared_distances
from cbl_assets.core.arrays import Floats, Ints


def train_neighbours(examples: Examples, counts: Floats) -> Predictor:
    """The mean target of the nearest rows; of equally near ones, the more recent."""
    most = int(counts.max(initial=1))
    age = np.arange(examples.valid.shape[1])[::-1]
    taken = np.minimum(counts.astype(int), examples.valid.sum(axis=1, keepdims=True))[:, None, :]

    def predict(inputs: Floats, level: Ints) -> Floats:
        distances = _distances(inputs, level, examples) + np.where(examples.valid, 1e-12 * age, np.inf)[:, None, :]
        sums = pick(examples.target, distances.argsort(axis=2)[:, :, :most]).cumsum(axis=2)
        return ratio(np.take_along_axis(sums, np.maximum(taken - 1, 0), axis=2), taken)

    return predict


def train_support_vectors(examples: Examples, costs: Floats, epsilon: float) -> Predictor:
    """Epsilon-insensitive regression with a Gaussian kernel, whose gamma is 1 over the number of inputs and levels."""
    from sklearn.svm import SVR

    gamma = 1 / (examples.inputs.shape[2] + 1)
    kernels = np.exp(-gamma * _distances(examples.inputs, examples.level, examples))
    duals, offsets = np.zeros((*examples.valid.shape, costs.shape[1])), np.zeros(costs.shape)
    with _trusting():
        for (meter, setting), cost in np.ndenumerate(costs):
            if rows := examples.valid[meter].sum():
                model = SVR(kernel="precomputed", C=cost, epsilon=epsilon, shrinking=False)
                model.fit(kernels[meter, :rows, :rows], examples.target[meter, :rows])
                duals[meter, model.support_, setting] = model.dual_coef_[0]
                offsets[meter, setting] = model.intercept_[0]
    return lambda inputs, level: np.exp(-gamma * _distances(inputs, level, examples)) @ duals + offsets[:, None, :]


def train_trees(examples: Examples, depths: Floats, min_leaf_rows: int) -> Predictor:
    """One regression tree a meter. Its top layers are the shallower trees."""
    from sklearn.tree import DecisionTreeRegressor

    shape = (len(depths), 2 * examples.valid.shape[1])
    column, threshold, value = np.zeros(shape, int), np.zeros(shape), np.zeros(shape)
    left, right = np.full(shape, -1), np.full(shape, -1)
    columns = _with_indicators(examples.inputs, examples.level)
    with _trusting():
        for meter in np.flatnonzero(examples.valid.any(axis=1)):
            rows = examples.valid[meter]
            varying = np.flatnonzero(columns[meter, rows].any(axis=0) | (np.arange(columns.shape[2]) == 0))
            model = DecisionTreeRegressor(
                max_depth=int(depths[meter].max()), min_samples_leaf=min_leaf_rows, random_state=0
            )
            tree = model.fit(columns[meter, rows][:, varying], examples.target[meter, rows], check_input=False).tree_
            nodes = np.s_[meter, : tree.node_count]
            left[nodes], right[nodes] = tree.children_left, tree.children_right
            column[nodes], threshold[nodes] = varying[np.maximum(tree.feature, 0)], tree.threshold
            value[nodes] = tree.value[:, 0, 0]

    def predict(inputs: Floats, level: Ints) -> Floats:
        asked = _with_indicators(inputs, level)
        node = np.zeros((*level.shape, depths.shape[1]), int)
        for depth in range(int(depths.max(initial=0))):
            lower = np.take_along_axis(asked, pick(column, node), axis=2) <= pick(threshold, node)
            child = np.where(lower, pick(left, node), pick(right, node))
            node = np.where((child >= 0) & (depth < depths[:, None, :]), child, node)
        return pick(value, node)

    return predict


def _distances(inputs: Floats, level: Ints, examples: Examples) -> Floats:
    """Squared distances to the examples. Two different levels differ in two indicators."""
    squares = squared_distances(inputs, examples.inputs)
    squares += np.int8(2) * (level[:, :, None] != examples.level[:, None, :])
    return squares


def _with_indicators(inputs: Floats, level: Ints) -> Floats:
    return np.concatenate([inputs, level[:, :, None] == np.arange(LEVELS)], axis=2, dtype=np.float32)


def _trusting() -> AbstractContextManager[None]:
    """On fits this small, scikit-learn's checks would cost as much as the fitting."""
    from sklearn import config_context

    context: AbstractContextManager[None] = config_context(assume_finite=True, skip_parameter_validation=True)
    return context
