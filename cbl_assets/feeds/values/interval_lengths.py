"""Each meter's interval, from the spacing of its stamps. Power and end stamps cannot be read without it."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import encode, to_arrow, to_numpy
from cbl_assets.feeds.files.source import quoted, setting
from cbl_assets.feeds.values.zones import DAY_S, HOUR_S

FEW_STAMPS = 12  # below this, gaps could pass for the interval, and the other meters decide
STEADY_STAMPS = 24  # this many at a wider spacing mean that the interval changes within the file


class Steps:
    def __init__(self, pieces: Iterable[tuple[pa.Array, Ints, Ints]]) -> None:
        """`pieces` holds ids, stamps in seconds and lines."""
        summaries: list[pa.Table] = []
        for ids, stamps, lines in pieces:
            summaries.append(_summary(ids, stamps, lines))
            if sum(map(len, summaries[1:])) > max(len(summaries[0]), 1_000_000):
                summaries = [_merged(summaries)]
        self.meters = _merged(summaries) if summaries else None
        self.steps_s = _settled(self.meters) if self.meters else np.zeros(0, np.int64)

    def of(self, ids: pa.Array) -> Ints:
        if self.meters is None or not len(ids) or self.steps_s.min() == self.steps_s.max():
            return np.repeat(self.steps_s[:1], len(ids))
        return self.steps_s[to_numpy(pc.index_in(ids, self.meters["id"]))]


def _summary(ids: pa.Array, stamps: Ints, lines: Ints) -> pa.Table:
    codes = encode(ids)[0]
    order = np.lexsort((stamps, codes))
    order = order[(np.diff(codes[order], prepend=-1) != 0) | (np.diff(stamps[order], prepend=0) != 0)]
    gaps = np.diff(stamps[order], prepend=0) * (np.diff(codes[order], prepend=-1) == 0)
    run = np.cumsum(np.diff(gaps, prepend=-1) != 0)
    steady = gaps * ((np.bincount(run)[run] >= STEADY_STAMPS) & (gaps <= HOUR_S))
    columns = {
        "stamp": stamps[order],
        "step": gaps,
        "count": np.ones_like(gaps),
        "steady": steady,
        "line": lines[order],
    }
    table = pa.table({"id": ids.take(to_arrow(order))} | {name: to_arrow(values) for name, values in columns.items()})
    return _merged([table])


def _merged(summaries: list[pa.Table]) -> pa.Table:
    """One row a meter: a stamp of it, and the greatest step of which all its spacings are multiples."""
    table = pa.concat_tables(summaries)
    codes, ids = encode(table["id"])
    order = np.argsort(codes, kind="stable")
    firsts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    stamp, step, count, steady, line = (to_numpy(column)[order] for column in table.columns[1:])
    merged = {
        "stamp": stamp[firsts],
        "step": np.gcd.reduceat(np.gcd(step, stamp - stamp[firsts][codes[order]]), firsts),
        "count": np.add.reduceat(count, firsts),
        "steady": np.maximum.reduceat(steady, firsts),
        "line": line[firsts],
    }
    return pa.table({"id": ids} | {name: to_arrow(values) for name, values in merged.items()})


def _settled(meters: pa.Table) -> Ints:
    steps_s, count = to_numpy(meters["step"]), to_numpy(meters["count"])
    seen, inverse = np.unique(steps_s, return_inverse=True)
    usual_s = seen[np.bincount(inverse, count * (steps_s > 0)).argmax()]
    steps_s = np.where((count < FEW_STAMPS) & (steps_s % max(usual_s, 1) == 0), usual_s, steps_s)
    unclear = (steps_s == 0) | (steps_s % 60 != 0) | (DAY_S % np.maximum(steps_s, 1) != 0)
    unclear |= to_numpy(meters["steady"]) > steps_s
    if unclear.any():
        row = int(unclear.argmax())
        raise FeedError(
            f"Power, end stamps and numbered intervals need the interval's length, and the stamps of meter "
            f"{quoted(meters['id'][row].as_py())} do not show one steady length. {setting('interval_minutes')}",
            line=meters["line"][row].as_py(),
        )
    return steps_s
