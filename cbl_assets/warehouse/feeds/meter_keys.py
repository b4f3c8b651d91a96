"""Integer keys for meter ids, so that no big table holds strings."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Ints
from cbl_assets.core.sampling import draws
from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.database import Warehouse


class Numbering:
    """Keys in order of first appearance, kept in memory only."""

    def __init__(self) -> None:
        self._ids: pa.ChunkedArray | None = None

    @property
    def ids(self) -> pa.ChunkedArray:
        """Every id, at the position of its key."""
        if self._ids is None:
            self._ids = self._known_ids()
        return self._ids

    def _known_ids(self) -> pa.ChunkedArray:
        return pa.chunked_array([], pa.string())

    def of(self, meter_ids: pa.ChunkedArray) -> Ints:
        """The key of each id. New ids are given one."""
        if not len(meter_ids):
            return np.zeros(0, np.int32)
        runs = pc.run_end_encode(meter_ids.cast(pa.string()))
        lengths = np.concatenate([np.diff(to_numpy(chunk.run_ends), prepend=0) for chunk in runs.chunks])
        # Most files keep a meter's readings together, and comparing neighbours is cheaper than hashing.
        return self._look_up(pa.concat_arrays([chunk.values for chunk in runs.chunks])).repeat(lengths)

    def _look_up(self, meter_ids: pa.Array) -> Ints:
        encoded = pc.dictionary_encode(meter_ids)
        distinct, codes = encoded.dictionary, to_numpy(encoded.indices)
        # Most days list the meters as the first did, and then no other id need be looked at.
        first = pc.index(self.ids, distinct[0]).as_py()
        if first >= 0 and self.ids.slice(first, len(distinct)).equals(pa.chunked_array([distinct])):
            return codes + np.int32(first)
        # Hashing the batch's ids and probing with the known ones is the cheaper way round.
        place = to_numpy(pc.index_in(self.ids, distinct).fill_null(-1))
        keys = np.full(len(distinct), -1, np.int32)
        keys[place[place >= 0]] = np.flatnonzero(place >= 0)
        new = keys < 0
        if new.any():
            keys[new] = self._add(distinct.filter(new))
        return keys[codes]

    def _add(self, meter_ids: pa.Array) -> Ints:
        keys = np.arange(len(self.ids), len(self.ids) + len(meter_ids), dtype=np.int32)
        self._ids = pa.chunked_array([*self.ids.chunks, meter_ids], pa.string())
        return keys


class MeterKeys(Numbering):
    """The warehouse's keys."""

    def __init__(self, warehouse: Warehouse) -> None:
        super().__init__()
        self._warehouse = warehouse

    def forget(self) -> None:
        """Call after a rollback, which takes back the keys given since the last commit."""
        self._ids = None

    def _known_ids(self) -> pa.ChunkedArray:
        return self._warehouse.arrow("select meter_id from meter_keys order by meter_key")["meter_id"].cast(pa.string())

    def _add(self, meter_ids: pa.Array) -> Ints:
        keys = super()._add(meter_ids)
        rows = pa.table({"meter_key": keys, "meter_id": meter_ids, "draw": draws(meter_ids.to_pylist())})
        self._warehouse.append("meter_keys", rows)
        return keys
