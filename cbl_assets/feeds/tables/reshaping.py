"""Tables with their columns rearranged, so that one reader serves them all."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.feeds.arrow_buffers import repeated, strings, to_arrow
from cbl_assets.feeds.files.table import Cells, RowReader, Rows, Table, Wanted

_APART = "\x1f"

Reshape = Callable[[RowReader, Wanted], Iterator[Rows]]


def _reshaped(table: Table, headings: Sequence[str], reshape: Reshape) -> Table:
    return replace(
        table,
        headings=[*table.headings, *headings],
        read=partial(reshape, table.read),
        sample=partial(reshape, table.sample),
    )


def joined(columns: Sequence[Cells]) -> pa.Array:
    """The text of several cells as one string for each row."""
    texts = [strings(cells.texts).take(to_arrow(cells.encoded[0])) for cells in columns]
    return pc.binary_join_element_wise(*texts, strings([_APART])[0])


def with_joined_column(table: Table, positions: Sequence[int], template: str) -> Table:
    """Add a column that puts the cells of others into a template, such as a time from its hour and minute."""
    added, heading = len(table.headings), " and ".join(table.headings[at] for at in positions)

    def fill(text: str) -> str:
        return template.format(*text.split(_APART)) if text.strip(_APART) else ""

    def read(original: RowReader, wanted: Wanted) -> Iterator[Rows]:
        if added not in wanted.positions:
            yield from original(wanted)
            return
        for rows in original(replace(wanted, positions={*wanted.positions, *positions} - {added})):
            cells = Cells(heading, joined([rows[at] for at in positions]), rows.lines).rewritten(fill)
            yield Rows({**rows.columns, added: cells}, rows.lines)

    return _reshaped(table, [heading], read)


def with_a_row_per_column(table: Table, names: dict[int, str], headings: tuple[str, str]) -> Table:
    """Repeat the rows for each of some columns, with two new ones: that column's name, and its cells."""
    name_at, value_at = len(table.headings), len(table.headings) + 1

    def read(original: RowReader, wanted: Wanted) -> Iterator[Rows]:
        if not {name_at, value_at}.intersection(wanted.positions):
            yield from original(wanted)
            return
        own = {*wanted.positions, *names} - {name_at, value_at}
        numbers = list(names) if value_at in wanted.numbers else []
        for rows in original(Wanted(own, (), numbers, wanted.decimal, wanted.deep)):
            shared = {at: rows[at] for at in wanted.positions if at < name_at}
            for at, name in names.items():
                name_cells = Cells(headings[0], repeated(name, len(rows)), rows.lines)
                yield Rows(shared | {name_at: name_cells, value_at: rows[at]}, rows.lines)

    return _reshaped(table, headings, read)
