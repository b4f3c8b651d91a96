"""Many small results into few large inserts, which DuckDB takes far faster."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import pyarrow as pa

from cbl_assets.warehouse.database import Warehouse

_INSERT_BYTES = 48 * 2**20


def append_all(warehouse: Warehouse, results: Iterable[Mapping[str, pa.Table]], /, **constants: object) -> None:
    """Append each result's tables to the warehouse tables of those names."""
    waiting: dict[str, list[pa.Table]] = defaultdict(list)
    sizes: dict[str, int] = defaultdict(int)

    def flush(name: str) -> None:
        warehouse.append(name, pa.concat_tables(waiting.pop(name), promote_options="permissive"), **constants)
        del sizes[name]

    for tables in results:
        for name, rows in tables.items():
            waiting[name].append(rows)
            sizes[name] += rows.nbytes
            if sizes[name] > _INSERT_BYTES:
                flush(name)
    for name in list(waiting):
        flush(name)
