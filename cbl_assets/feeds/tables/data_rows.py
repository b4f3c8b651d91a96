"""The rows of a table that hold data, without empty rows, repeated headers, totals and remarks."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools
from cbl_assets.feeds.arrow_buffers import to_numpy
from cbl_assets.feeds.files.table import BadRows, Cells, Rows, Table, Wanted, blank, is_text
from cbl_assets.feeds.values.vocabulary import key

T = TypeVar("T")

_REMARK = re.compile(
    r"#(?!#|N/A|\w+[!?])|\*|```|-{3}|={3}|\(\d+ (rows?|records?)\b"  # but not a spreadsheet's #### or #REF!
    r"|((grand |sub-?)?totals?|sum|summe|gesamt|end of|generated|exported|printed|created|source|notes?|disclaimer"
    r"|copyright|data for period)\b",
    re.IGNORECASE,
)


def data_rows(table: Table, wanted: Wanted, anchor: int) -> Iterator[Rows]:
    """`anchor` is a column of dates or times, which every row of data has."""
    for rows in table.read(with_first_column(table, wanted)):
        if len(kept := without_noise(rows, anchor)):
            yield kept


def opening_rows(table: Table, positions: Collection[int], anchor: int) -> Rows | None:
    """The first few thousand rows of data, as evidence of how the table is meant."""
    rows = next(table.sample(with_first_column(table, Wanted({anchor, *positions}, deep=True))), None)
    return kept if rows is not None and len(kept := without_noise(rows, anchor)) else None


def without_bad_rows(
    rows: Rows, read: Callable[[Rows], T], set_aside: Callable[[Rows, BadRows], None] = lambda *_: None
) -> Iterator[T]:
    """What `read` makes of the rows that it does not refuse, if any are left."""
    while len(rows):
        try:
            result = read(rows)
        except BadRows as bad:
            wrong = np.isin(rows.lines, bad.lines)
            if not wrong.any():
                raise
            set_aside(rows.where(wrong), bad)
            rows = rows.where(~wrong)
        else:
            yield result
            return


def with_first_column(table: Table, wanted: Wanted) -> Wanted:
    """Remarks stand in the first column, whatever it is for."""
    if not table.separator or 0 in wanted.positions:
        return wanted
    return replace(wanted, positions=[0, *wanted.positions], varied=[0, *wanted.varied])


def without_noise(rows: Rows, anchor: int) -> Rows:
    stamps = rows[anchor]
    if is_text(stamps):
        odd = ~to_numpy(pc.match_substring_regex(stamps.encoded[1], r"^\s*\d"))
        suspects = stamps.spread(odd) if odd.any() else odd[:0]
    else:
        suspects = blank(stamps)
    if not suspects.any():
        return rows
    keep = ~suspects
    keep[suspects] = ~_is_noise(rows.where(suspects), anchor)
    return rows.where(keep)


def _is_noise(rows: Rows, anchor: int) -> Bools:
    noise = all_blank(rows, rows.columns) | is_heading(rows[anchor]) | rows[anchor].convert(is_remark, bool)
    if 0 in rows.columns:
        noise |= blank(rows[anchor]) & rows[0].convert(is_remark, bool)
    return noise


def is_remark(text: str) -> bool:
    return bool(_REMARK.match(text))


def all_blank(rows: Rows, positions: Collection[int]) -> Bools:
    return np.logical_and.reduce([blank(rows[at]) for at in positions])


def is_heading(cells: Cells) -> Bools:
    heading = key(cells.heading)
    return cells.convert(lambda text: key(text) == heading, bool)
