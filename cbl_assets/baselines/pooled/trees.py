"""Boosted regression trees as plain arrays, so that a stored model predicts the same under any scikit-learn."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.core.errors import CblError

_MAX_LEAVES = 16  # a bit each in a uint16
_BLOCK_ENTRIES = 4096  # so that a tree's comparisons stay in the cache
# For each 16-bit set of leaves that are ruled out, the leftmost leaf that is not.
_SETS = np.arange(2**_MAX_LEAVES, dtype=np.uint16)
_FIRST_LEFT = np.bitwise_count(_SETS & ~(_SETS + 1))


@dataclass(frozen=True, eq=False)
class Tree:
    """Splits in any order, and leaves from left to right.

    Each split at which an entry goes right rules out the leaves on its left, and the entry ends in the leftmost leaf
    that remains, as in the QuickScorer algorithm. That needs no walk down the tree.
    """

    inputs: list[int]
    thresholds: list[float]  # an input above its threshold goes right
    missing_go_right: list[bool]
    left_leaves: list[int]  # as bits
    leaves: list[float]

    @classmethod
    def of(cls, nodes: np.ndarray) -> "Tree":
        """From the node records of one of scikit-learn's histogram-based trees."""
        splits, leaves = [], []

        def leaves_under(number: int) -> int:
            node = nodes[number]
            if node["is_leaf"]:
                leaves.append(float(node["value"]))
                return 1 << (len(leaves) - 1)
            left = leaves_under(node["left"])
            splits.append((node, left))
            return left | leaves_under(node["right"])

        if leaves_under(0) >> _MAX_LEAVES:
            raise ValueError(f"a tree has more than {_MAX_LEAVES} leaves")
        return cls(
            [int(node["feature_idx"]) for node, _ in splits],
            [_float32_not_above(node["num_threshold"]) for node, _ in splits],
            [not node["missing_go_to_left"] for node, _ in splits],
            [left for _, left in splits],
            leaves,
        )

    @cached_property
    def _arrays(self) -> tuple[Ints, Floats, np.ndarray, Floats]:
        rows = 2 * np.array(self.inputs, int) + np.array(self.missing_go_right, int)
        thresholds, left_leaves = np.array(self.thresholds, np.float32), np.array(self.left_leaves, np.uint16)
        return rows, thresholds[:, None], left_leaves[:, None], np.array(self.leaves)

    def predict(self, paired: Floats) -> Floats:
        """`paired` has two rows for each input: one with its missing values lowest, then one with them highest."""
        rows, thresholds, left_leaves, leaves = self._arrays
        ruled_out = np.bitwise_or.reduce((paired[rows] > thresholds) * left_leaves, axis=0)
        return np.asarray(leaves.take(_FIRST_LEFT.take(ruled_out)))


@dataclass(frozen=True, eq=False)
class Trees:
    start: float
    trees: tuple[Tree, ...]

    @classmethod
    def of(cls, regressor: Any, table: Floats) -> "Trees":
        """From a HistGradientBoostingRegressor. Its trees are private, so the copy is checked on a table."""
        start = float(regressor._baseline_prediction.item())
        trees = cls(start, tuple(Tree.of(tree.nodes) for (tree,) in regressor._predictors))
        if not np.allclose(trees.predict(table), regressor.predict(table.T)):
            raise CblError("This scikit-learn stores trees in a new way. Install the version in requirements.txt.")
        return trees

    def predict(self, table: Floats) -> Floats:
        """`table` is inputs x entries, in float32."""
        total = np.full(table.shape[1], self.start)
        for first in range(0, len(total), _BLOCK_ENTRIES):
            block = slice(first, first + _BLOCK_ENTRIES)
            paired = np.empty((2 * len(table), len(total[block])), np.float32)
            np.fmax(table[:, block], -np.inf, out=paired[0::2])
            np.fmin(table[:, block], np.inf, out=paired[1::2])
            for tree in self.trees:
                total[block] += tree.predict(paired)
        return total


def _float32_not_above(threshold: float) -> float:
    """Splits float32 inputs just as `threshold` does, and is finite."""
    rounded = np.float32(min(threshold, float(np.finfo(np.float32).max)))
    return float(np.nextafter(rounded, np.float32(-np.inf)) if float(rounded) > threshold else rounded)
