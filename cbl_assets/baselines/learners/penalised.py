"""Least squares, ridge and lasso on the lags, for all the meters and penalties at once."""

import numpy as np

from cbl_assets.baselines.learners.examples import Examples, Predictor
from cbl_assets.baselines.linear import solve_ridge
from cbl_assets.baselines.points import ratio
from cbl_assets.core.arrays import Floats

LEAST_PENALTY = 1e-9  # makes a constant or repeated input harmless
LASSO_SWEEPS = 200  # fixed, since a shared stopping rule would tie a meter's result to the others'
LARGEST_ROOT = 0.995


def ridge_weights(examples: Examples, penalties: Floats) -> Floats:
    """Meters x penalties x inputs, minimising mean squared error + penalty x the sum of squared weights."""
    gram, moments = _mean_products(examples)
    grams = np.repeat(gram[:, None], penalties.shape[1], axis=1)
    return solve_ridge(grams, moments[:, None, :, None], np.maximum(penalties, LEAST_PENALTY)[:, :, None])[..., 0]


def lasso_weights(examples: Examples, penalties: Floats) -> Floats:
    """The same for half the mean squared error + penalty x the sum of absolute weights, by coordinate descent."""
    gram, moments = _mean_products(examples)
    inputs = gram.shape[1]
    inverse = 1 / (gram.diagonal(axis1=1, axis2=2) + LEAST_PENALTY)
    others = gram * (1 - np.eye(inputs))
    weights = np.zeros((*penalties.shape, inputs))
    for column in list(range(inputs)) * LASSO_SWEEPS:
        pull = moments[:, column, None] - (weights @ others[:, column, :, None])[..., 0]
        weights[..., column] = (pull - np.minimum(np.maximum(pull, -penalties), penalties)) * inverse[:, column, None]
    return weights


def stabilised(weights: Floats, load_lags: int) -> Floats:
    """Shrink the load's weights where needed, so that feeding predictions back in dies away instead of exploding."""
    companion = np.zeros((*weights.shape[:2], load_lags, load_lags)) + np.eye(load_lags, k=-1)
    companion[..., 0, :] = weights[..., :load_lags]
    root = np.abs(np.linalg.eigvals(companion)).max(axis=-1, keepdims=True)
    # Multiplying lag k's weight by s to the power k multiplies every root by s.
    shrink = (LARGEST_ROOT / np.maximum(root, LARGEST_ROOT)) ** np.arange(1, load_lags + 1)
    return np.concatenate([weights[..., :load_lags] * shrink, weights[..., load_lags:]], axis=-1)


def linear_predictor(weights: Floats, load_lags: int) -> Predictor:
    stable = stabilised(weights, load_lags).swapaxes(1, 2)
    return lambda inputs, level: inputs @ stable


def _mean_products(examples: Examples) -> tuple[Floats, Floats]:
    across, rows = examples.inputs.swapaxes(1, 2), examples.valid.sum(axis=1)[:, None, None]
    return ratio(across @ examples.inputs, rows), ratio(across @ examples.target[:, :, None], rows)[..., 0]
