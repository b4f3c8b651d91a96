"""k-means on a map's units, and Park's three validity indices (section 3.3)."""

import numpy as np

from cbl_assets.baselines.points import centres_of, mean_silhouette, mean_where, membership, nearest, pick, ratio
from cbl_assets.core.arrays import Bools, Columns, Floats, Ints

MAX_ITERATIONS = 30


def far_apart(distances: Floats, valid: Bools, count: int) -> Ints:
    """Seeds for k-means: the most central unit, then each time the one farthest from those chosen."""
    seeds = [np.where(valid, (distances * valid[:, None, :]).sum(axis=2), np.inf).argmin(axis=1)]
    gaps = np.where(valid, np.inf, -1)
    for _ in range(count - 1):
        gaps = np.minimum(gaps, pick(distances, seeds[-1]))
        seeds.append(gaps.argmax(axis=1))
    return np.stack(seeds, axis=1)


def k_means(units: Floats, valid: Bools, centres: Floats) -> Ints:
    """Lloyd's iterations (Park eq. 3). A meter that has settled stays put while the others finish."""
    labels = nearest(units, centres, np.ones(centres.shape[:2], bool))
    for _ in range(MAX_ITERATIONS):
        members = membership(labels, valid, centres.shape[1])
        previous, labels = labels, nearest(units, centres_of(units, members), np.asarray(members.any(axis=2)))
        if not ((labels != previous) & valid).any():
            break
    return labels


def silhouette(distances: Floats, labels: Ints, valid: Bools, clusters: int) -> Floats:
    """Eq. 9 and 10. Park's b is the distance to the nearest unit of another cluster, not to that cluster's average."""
    together = labels[:, :, None] == labels[:, None, :]
    within = (distances * (together & valid[:, None, :])).sum(axis=2)
    beyond = np.where(~together & valid[:, None, :], distances, np.inf).min(axis=2)
    return mean_silhouette(within, beyond, labels, membership(labels, valid, clusters))


def dunn(distances: Floats, labels: Ints, valid: Bools) -> Floats:
    """Eq. 4 to 6: the least distance between clusters over the largest within one. NaN where that is undefined."""
    pairs, together = valid[:, :, None] & valid[:, None, :], labels[:, :, None] == labels[:, None, :]
    gap = distances.min(axis=(1, 2), where=pairs & ~together, initial=np.inf)
    diameter = distances.max(axis=(1, 2), where=pairs & together, initial=0)
    return np.where(np.isfinite(gap), ratio(gap, diameter, np.nan), np.nan)


def davies_bouldin(units: Floats, distances: Floats, labels: Ints, valid: Bools, clusters: int) -> Floats:
    """Eq. 7 and 8, with eq. 5's distance between clusters. NaN for a single cluster."""
    members = membership(labels, valid, clusters)
    off_centre = np.square(units - pick(centres_of(units, members), labels)).sum(axis=2, keepdims=True)
    radius = pick(np.sqrt(centres_of(off_centre, members))[:, :, 0], labels)
    # Over pairs of units, the ratio for two clusters is largest at the closest pair, which is eq. 5's.
    across = valid[:, None, :] & (labels[:, :, None] != labels[:, None, :])
    worst = (ratio(radius[:, :, None] + radius[:, None, :], distances) * across).max(axis=2)
    present = np.asarray(members.any(axis=2))
    index = mean_where((members * worst[:, None, :]).max(axis=2), present)
    return np.where(present.sum(axis=1) > 1, index, np.nan)


def best_clustering(units: Floats, distances: Floats, valid: Bools, counts: range) -> tuple[Ints, Floats]:
    """The labels with the highest mean silhouette among the counts, and that silhouette.

    Counts above half a meter's units are passed over, unless it is the first: most clusters would be single units.
    """
    labels = np.stack(_clusterings(units, distances, valid, counts), axis=1)
    scores = np.stack([silhouette(distances, labels[:, i], valid, count) for i, count in enumerate(counts)], axis=1)
    allowed = np.array(counts) <= np.maximum(valid.sum(axis=1, keepdims=True) // 2, counts[0])
    best = np.where(allowed, scores.round(9), -np.inf).argmax(axis=1)
    return pick(labels, best), pick(scores, best)


def validity(units: Floats, distances: Floats, valid: Bools, counts: range) -> Columns:
    """The three indices, each as meters x counts."""
    tried = list(zip(_clusterings(units, distances, valid, counts), counts, strict=True))
    indices = {
        "dunn": [dunn(distances, labels, valid) for labels, _ in tried],
        "davies_bouldin": [davies_bouldin(units, distances, labels, valid, count) for labels, count in tried],
        "silhouette": [silhouette(distances, labels, valid, count) for labels, count in tried],
    }
    return {name: np.stack(values, axis=1) for name, values in indices.items()}


def _clusterings(units: Floats, distances: Floats, valid: Bools, counts: range) -> list[Ints]:
    seeds = pick(units, far_apart(distances, valid, counts[-1]))
    return [k_means(units, valid, seeds[:, :count]) for count in counts]
