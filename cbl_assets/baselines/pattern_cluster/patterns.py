"""Song's two-stage clustering (step 3): Ward's clusters seed fuzzy c-means."""

from collections.abc import Iterator

import numpy as np

from cbl_assets.baselines.points import (
    centres_of,
    mean_silhouette,
    mean_where,
    membership,
    pick,
    ratio,
    squared_distances,
)
from cbl_assets.core.arrays import Bools, Floats, Ints

FUZZY_ITERATIONS = 20  # fixed, since a shared stopping rule would tie a meter's result to the others'


def with_load_indices(profiles: Floats, valid: Bools) -> Floats:
    """Add each day's load rate and peak-valley difference rate (Song 3.1), each weighing as much as one hour."""
    peak = np.abs(profiles).max(axis=2)
    indices = np.stack([ratio(profiles.mean(axis=2), peak), ratio(np.ptp(profiles, axis=2), peak)], axis=2)
    typical_kwh = mean_where(np.abs(profiles).mean(axis=2), valid)
    return np.concatenate([profiles, indices * typical_kwh[:, None, None]], axis=2)


def find_patterns(days: Floats, valid: Bools, most: int, min_days: int, min_silhouette: float) -> Ints:
    """Each day's pattern. The count, from 2 to `most`, is that with the best silhouette; 1 if none is good enough.

    A count is passed over unless one of its patterns has `min_days` days, since a baseline needs them.
    """
    best, best_score = np.zeros(valid.shape, int), np.full(len(valid), min_silhouette)
    distances = np.sqrt(squared_distances(days, days))
    for seeds in ward_clusters(days, valid, most):
        labels = fuzzy_c_means(days, valid, seeds).argmax(axis=1)
        members = membership(labels, valid, most)
        score = np.where(members.sum(axis=2).max(axis=1) >= min_days, silhouette(distances, labels, members), -1)
        better = score.round(6) >= best_score  # counts come largest first, so a tie goes to fewer patterns
        best[better], best_score[better] = labels[better], score.round(6)[better]
    return best


def ward_clusters(days: Floats, valid: Bools, most: int) -> Iterator[Floats]:
    """Memberships (meters x `most` x days) for `most` clusters, then one fewer, down to 2."""
    from sklearn import config_context
    from sklearn.cluster import AgglomerativeClustering

    if most < 2:
        return
    labels = np.zeros(valid.shape, int)
    with config_context(assume_finite=True, skip_parameter_validation=True):
        for meter in np.flatnonzero(valid.sum(axis=1) >= most):
            labels[meter, valid[meter]] = AgglomerativeClustering(most).fit_predict(days[meter, valid[meter]])
    yield (members := membership(labels, valid, most))
    for _ in range(most - 2):
        centres, sizes = centres_of(days, members), members.sum(axis=2)
        products = sizes[:, :, None] * sizes[:, None, :]
        added_variance = squared_distances(centres, centres) * ratio(products, sizes[:, :, None] + sizes[:, None, :])
        costs = np.where(np.triu(products, 1) > 0, added_variance, np.inf).reshape(len(days), most * most)
        kept, merged = np.divmod(costs.argmin(axis=1)[:, None], most)
        labels = np.where(labels == merged, kept, labels)
        yield (members := membership(labels, valid, most))


def fuzzy_c_means(days: Floats, valid: Bools, members: Floats) -> Floats:
    """Degrees of membership, with the usual fuzzifier of 2, starting from hard ones. An empty cluster stays empty."""
    possible = (members.sum(axis=2, keepdims=True) > 0) & valid[:, None, :]
    across, squares = -2 * np.ascontiguousarray(days.swapaxes(1, 2)), np.square(days).sum(axis=2)[:, None, :]
    for _ in range(FUZZY_ITERATIONS):
        centres = centres_of(days, np.square(members))
        distances = centres @ across + squares + np.square(centres).sum(axis=2, keepdims=True)
        closeness = possible / np.maximum(distances, 1e-12)
        members = closeness / (closeness.sum(axis=1, keepdims=True) + ~valid[:, None, :])
    return members


def silhouette(distances: Floats, labels: Ints, members: Floats) -> Floats:
    """The mean silhouette, where b is the mean distance to the nearest other cluster."""
    sums = distances @ members.swapaxes(1, 2)
    own = labels[:, :, None] == np.arange(members.shape[1])
    beyond = np.where(own, np.inf, ratio(sums, members.sum(axis=2)[:, None, :], np.inf)).min(axis=2)
    return mean_silhouette((sums * own).sum(axis=2), beyond, labels, members)


def similar_day(labels: Ints, valid: Bools, like: Bools, remoteness: Floats, min_days: int) -> Ints:
    """The least remote day in a pattern of `min_days` or more, of the event's type if possible; ties to the first."""
    sizes = membership(labels, valid, int(labels.max(initial=0)) + 1).sum(axis=2)
    possible = valid & (pick(sizes, labels) >= min_days)
    possible &= like | ~(possible & like).any(axis=1, keepdims=True)
    return np.asarray(np.where(possible, remoteness, np.inf).argmin(axis=1))
