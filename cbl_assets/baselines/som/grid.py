"""A hexagonal self-organising map for each meter, trained by the batch rule or a day at a time."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cbl_assets.baselines.points import centres_of, mean_where, membership, nearest, pick, ratio, squared_distances
from cbl_assets.core.arrays import Bools, Floats, Ints

EPOCHS = 10
LAST_RADIUS = 0.5  # in units' spacings
SEQUENTIAL_STEPS = 2000
FIRST_RATE, LAST_RATE = 0.5, 0.01

Training = Literal["batch", "sequential"]


@dataclass(frozen=True, eq=False)
class Map:
    weights: Floats  # meters x units x features
    valid: Bools  # meters x units
    rows: Ints
    columns: Ints

    @property
    def places(self) -> Floats:
        return hexagonal_places(self.columns, self.valid.shape[1])

    @property
    def distances(self) -> Floats:
        """Meters x units x units, between their weights."""
        return np.sqrt(squared_distances(self.weights, self.weights).round(12))

    @property
    def u_matrix(self) -> Floats:
        """Meters x units: the mean distance to the unit's neighbours, of which it has up to six (Park fig. 4)."""
        neighbours = np.isclose(squared_distances(self.places, self.places), 1) & self.valid[:, None, :]
        return mean_where(self.distances, neighbours, axis=2)


def grid_shape(days: Ints, eigenvalue_ratio: Floats) -> tuple[Ints, Ints]:
    """Rows and columns for 5 x sqrt(days) units, as near as whole rows allow, with sides in that ratio (Park 3.2)."""
    units = np.round(5 * np.sqrt(np.maximum(days, 1)))
    rows = np.maximum(np.round(np.sqrt(units / eigenvalue_ratio)), 2)
    return rows.astype(int), (units // rows).astype(int)


def train_map(days: Floats, valid: Bools, training: Training = "batch") -> Map:
    """`days` is meters x days x features from 0 to 1, with the valid days first."""
    mean = mean_where(days, valid[:, :, None])[:, None]
    centred = (days - mean) * valid[:, :, None]
    variances, axes = np.linalg.eigh(ratio(centred.swapaxes(1, 2) @ centred, valid.sum(axis=1)[:, None, None]))
    variances, axes = np.maximum(variances[:, :-3:-1], 1e-12), axes[:, :, :-3:-1]
    rows, columns = grid_shape(valid.sum(axis=1), variances[:, 0] / variances[:, 1])
    size = round(5 * math.sqrt(valid.shape[1]))
    places, on_map = hexagonal_places(columns, size), np.arange(size) < (rows * columns)[:, None]
    apart, first_radius = squared_distances(places, places), np.maximum(columns / 4, 1)[:, None, None]
    if training == "sequential":
        return Map(_sequential(days, valid, apart, on_map, first_radius), on_map, rows, columns)
    extent = np.stack([columns - 0.5, (rows - 1) * math.sqrt(0.75)], axis=1)[:, None]
    on_main_plane = mean + ((2 * places / extent - 1) * np.sqrt(variances)[:, None]) @ axes.swapaxes(1, 2)
    return Map(_batch(days, valid, apart, on_map, first_radius, on_main_plane), on_map, rows, columns)


def _closeness(apart: Floats, first_radius: Floats, progress: float) -> Floats:
    """The neighbourhood function: a bell curve over the map, which narrows as training goes on."""
    radius = first_radius * (LAST_RADIUS / first_radius) ** progress
    return np.asarray(np.exp(np.maximum(apart / (-2 * radius**2), -50)))


def _batch(days: Floats, valid: Bools, apart: Floats, on_map: Bools, first_radius: Floats, weights: Floats) -> Floats:
    """Move each unit to the mean of the days near it on the map."""
    for progress in np.linspace(0, 1, EPOCHS):
        hits = membership(nearest(days, weights, on_map), valid, on_map.shape[1])
        pull = _closeness(apart, first_radius, progress) * hits.sum(axis=2)[:, None, :]
        weights = centres_of(centres_of(days, hits), pull)
    return weights


def _sequential(days: Floats, valid: Bools, apart: Floats, on_map: Bools, first_radius: Floats) -> Floats:
    """Park eq. 1 and 2, from random weights and on random days. Every meter gets the same seeded draws."""
    random = np.random.default_rng(0)
    draws = random.random(SEQUENTIAL_STEPS)
    weights = np.tile(random.random((on_map.shape[1], days.shape[2])), (len(days), 1, 1))
    count, off_map = valid.sum(axis=1), np.where(on_map, 0, np.inf)
    for draw, progress in zip(draws, np.linspace(0, 1, SEQUENTIAL_STEPS), strict=True):
        towards = pick(days, (draw * count).astype(int))[:, None] - weights
        best = (np.einsum("muf,muf->mu", towards, towards) + off_map).argmin(axis=1)
        rate = FIRST_RATE * (LAST_RATE / FIRST_RATE) ** progress
        weights += rate * _closeness(pick(apart, best)[:, :, None], first_radius, progress) * towards
    return weights


def hexagonal_places(columns: Ints, size: int) -> Floats:
    """Meters x units x 2: odd rows are shifted by half a unit, so that six neighbours lie at distance 1."""
    row, column = np.divmod(np.arange(size), columns[:, None])
    return np.stack([column + row % 2 / 2, row * math.sqrt(0.75)], axis=2)
