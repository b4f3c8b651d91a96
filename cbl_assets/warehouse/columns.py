"""Between numpy, where a gap is NaN, and Arrow, where it is null."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools, Columns, Ints


def to_table(columns: Columns) -> pa.Table:
    return pa.table({name: to_arrow(values) for name, values in columns.items()})


def to_arrow(values: np.ndarray | pa.Array) -> pa.Array:
    if isinstance(values, pa.Array):
        return values
    return to_lists(values) if values.ndim == 2 else pa.array(values, from_pandas=True)


def to_lists(matrix: np.ndarray, keep: Bools | None = None) -> pa.Array:
    """One list per row; null for the rows not in `keep`."""
    kept = np.ones(len(matrix), bool) if keep is None else keep
    values = matrix.ravel() if keep is None else matrix[keep].ravel()
    return ragged_lists(pa.array(values, from_pandas=True), kept * matrix.shape[1], kept)


def ragged_lists(values: pa.Array, lengths: Ints, present: Bools) -> pa.Array:
    offsets = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
    return pa.ListArray.from_arrays(offsets, values, mask=pa.array(~present))


def to_matrix(lists: pa.ChunkedArray | pa.Array, width: int) -> np.ndarray:
    """Rows x width from equally long lists. Null lists are left out."""
    return to_numpy(pc.list_flatten(lists)).reshape(-1, width)


def to_numpy(values: pa.ChunkedArray | pa.Array) -> np.ndarray:
    return np.asarray(values.to_numpy(zero_copy_only=False))


def index_in(values: pa.ChunkedArray | pa.Array, among: pa.Array) -> Ints:
    """Where each text stands in `among`; -1 if it is null or not there."""
    return to_numpy(pc.index_in(values.cast(pa.string()), among.cast(pa.string()), skip_nulls=True).fill_null(-1))


def day_numbers(days: pa.ChunkedArray, first_day: date) -> Ints:
    """Dates as days since `first_day`."""
    return to_numpy(days.cast(pa.int32())) - (first_day - date(1970, 1, 1)).days


def key_table(keys: Ints | Sequence[int]) -> pa.Table:
    return pa.table({"meter_key": pa.array(keys, pa.int32())})


def positions(keys: Ints, among: Ints) -> Ints:
    """Where each key stands in `among`, which must hold them all."""
    if not len(among):
        return np.zeros(0, np.intp)
    lowest = among.min()
    place = np.empty(among.max() - lowest + 1, np.intp)
    place[among - lowest] = np.arange(len(among))
    return place[keys - lowest]
