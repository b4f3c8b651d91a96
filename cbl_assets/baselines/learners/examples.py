"""Training examples for many meters at once, and the choice of a setting by time-ordered cross-validation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cbl_assets.baselines.points import pick
from cbl_assets.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Examples:
    """Meters x rows, oldest first, then padding that is 0. Values are standardised deviations from the level's mean."""

    inputs: Floats  # meters x rows x inputs: the load's lags, then the temperature's
    level: Ints
    target: Floats
    valid: Bools

    def rows(self, positions: Ints, valid: Bools) -> "Examples":
        """Each meter's own selection of rows."""
        positions = np.where(valid, positions, 0)
        inputs, level, target = (pick(values, positions) for values in (self.inputs, self.level, self.target))
        return Examples(inputs * valid[:, :, None], level * valid, target * valid, valid)

    def packed(self, keep: Bools, size: int) -> "Examples":
        """The rows to keep, moved to the front of `size` rows."""
        order = np.argsort(~keep, axis=1, kind="stable")[:, :size]
        return self.rows(order, pick(keep, order))

    def parts(self, first: int, end: int, of: int) -> "Examples":
        """Parts `first` up to `end`, when each meter's rows are cut in time into `of` equal parts."""
        counts = self.valid.sum(axis=1, keepdims=True)
        positions = counts * first // of + np.arange(self.valid.shape[1] * (end - first) // of + 1)
        return self.rows(positions, positions < counts * end // of)


# From inputs (meters x rows x inputs) and levels (meters x rows) to meters x rows x settings.
Predictor = Callable[[Floats, Ints], Floats]
# From examples and the values of a setting (meters x settings) to a model for each.
Trainer = Callable[[Examples, Floats], Predictor]


def cross_validate(examples: Examples, train: Trainer, grid: tuple[float, ...], folds: int) -> Floats:
    """Per meter, the value with the least squared error an hour ahead; ties go to the first.

    Each fold trains on the earliest parts and is scored on the next one, so no model is scored on its past.
    """
    values = np.tile(np.array(grid, float), (len(examples.valid), 1))
    errors = np.zeros(values.shape)
    for fold in range(1, folds + 1 if len(grid) > 1 else 0):
        later = examples.parts(fold, fold + 1, folds + 1)
        predicted = train(examples.parts(0, fold, folds + 1), values)(later.inputs, later.level)
        errors += (np.square(predicted - later.target[:, :, None]) * later.valid[:, :, None]).sum(axis=1)
    return pick(values, errors.round(9).argmin(axis=1))
