"""Working through meters a block at a time, which bounds the temporary arrays."""

import numpy as np

from cbl_assets.core.arrays import Columns


def blocks(rows: int, size: int) -> list[slice]:
    """Consecutive slices that cover the rows. There is always one, so that an empty result has its shape."""
    size = max(size, 1)
    return [slice(first, first + size) for first in range(0, max(rows, 1), size)]


def joined(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
