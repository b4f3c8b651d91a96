"""A hexagonal self-organising map for each meter, trained by the batch rule."""

import math
from dataclasses import dataclass

import numpy as np

from cbl_assets.baselines.points import centres_of, mean_where, membership, nearest, ratio, squared_distances
from cbl_assets.core.arrays import Bools, Floats, Ints

EPOCHS = 10
LAST_RADIUS = 0.5  # in units' spacings


@dataclass(frozen=True, eq=False)
class Map:
    weights: Floats  # meters x units x features
    valid: Bools  # meters x units
    rows: Ints
    columns: Ints


def grid_shape(days: Ints, eigenvalue_ratio: Floats) -> tuple[Ints, Ints]:
    """Rows and columns for 5 x sqrt(days) units, as near as whole rows allow, with sides in that ratio (Park 3.2)."""
    units = np.round(5 * np.sqrt(np.maximum(days, 1)))
    rows = np.maximum(np.round(np.sqrt(units / eigenvalue_ratio)), 2)
    return rows.astype(int), (units // rows).astype(int)


def train_map(days: Floats, valid: Bools) -> Map:
    """Start on the plane of the two main components, then move each unit to the mean of the days near it on the map."""
    mean = mean_where(days, valid[:, :, None])[:, None]
    centred = (days - mean) * valid[:, :, None]
    variances, axes = np.linalg.eigh(ratio(centred.swapaxes(1, 2) @ centred, valid.sum(axis=1)[:, None, None]))
    variances, axes = np.maximum(variances[:, :-3:-1], 1e-12), axes[:, :, :-3:-1]
    rows, columns = grid_shape(valid.sum(axis=1), variances[:, 0] / variances[:, 1])
    size = round(5 * math.sqrt(valid.shape[1]))
    places, on_map = hexagonal_places(columns, size), np.arange(size) < (rows * columns)[:, None]

    extent = np.stack([columns - 0.5, (rows - 1) * math.sqrt(0.75)], axis=1)[:, None]
    weights = mean + ((2 * places / extent - 1) * np.sqrt(variances)[:, None]) @ axes.swapaxes(1, 2)
    apart = squared_distances(places, places)
    first_radius = np.maximum(columns / 4, 1)[:, None, None]
    for progress in np.linspace(0, 1, EPOCHS):
        radius = first_radius * (LAST_RADIUS / first_radius) ** progress
        hits = membership(nearest(days, weights, on_map), valid, size)
        pull = np.exp(np.maximum(apart / (-2 * radius**2), -50)) * hits.sum(axis=2)[:, None, :]
        weights = centres_of(centres_of(days, hits), pull)
    return Map(weights, on_map, rows, columns)


def hexagonal_places(columns: Ints, size: int) -> Floats:
    """Meters x units x 2: odd rows are shifted by half a unit, so that six neighbours lie at distance 1."""
    row, column = np.divmod(np.arange(size), columns[:, None])
    return np.stack([column + row % 2 / 2, row * math.sqrt(0.75)], axis=2)
