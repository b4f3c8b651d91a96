"""Many small results into few large inserts, which DuckDB takes far faster."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import pyarrow as pa

from cbl_assets.warehouse.database import Warehouse

# DuckDB compresses a full row group once. Partial ones it copies and compresses again, to merge them.
_ROW_GROUP_ROWS = 122_880
_INSERT_BYTES = 56 * 2**20


def append_all(warehouse: Warehouse, results: Iterable[Mapping[str, pa.Table]], /, **constants: object) -> None:
    """Append each result's tables to the warehouse tables of those names."""
    waiting: dict[str, list[pa.Table]] = defaultdict(list)
    sizes: dict[str, int] = defaultdict(int)

    def flush(name: str, *, last: bool) -> None:
        rows = pa.concat_tables(waiting[name], promote_options="permissive")
        whole = len(rows) if last else whole_row_groups(len(rows))
        warehouse.append(name, in_row_groups(rows[:whole]), **constants)
        waiting[name], sizes[name] = [rows[whole:]], sizes[name] * (len(rows) - whole) // max(len(rows), 1)

    for tables in results:
        for name, rows in tables.items():
            waiting[name].append(rows)
            sizes[name] += rows.nbytes
            if sizes[name] > _INSERT_BYTES:
                flush(name, last=False)
    for name in waiting:
        flush(name, last=True)


def whole_row_groups(count: int) -> int:
    """A number of rows, rounded down to full row groups unless it is less than one."""
    return count // _ROW_GROUP_ROWS * _ROW_GROUP_ROWS or count


def in_row_groups(rows: pa.Table) -> pa.Table:
    """The same rows, in chunks that each fill a row group."""
    starts = range(0, max(len(rows), 1), _ROW_GROUP_ROWS)
    return pa.concat_tables(rows.slice(start, _ROW_GROUP_ROWS).combine_chunks() for start in starts)
