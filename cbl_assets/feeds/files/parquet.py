"""Parquet files as tables. Rows stand in for lines in messages."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.source import Source, too_large
from cbl_assets.feeds.files.table import Rows, Table, Wanted, decoded

MAGIC = b"PAR1"
_TEXT_TYPES = (pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary(), pa.null())


def parquet_table(source: Source) -> Table:
    with _opened(source) as file:
        headings = file.schema_arrow.names
        nested = [at for at, field in enumerate(file.schema_arrow) if pa.types.is_nested(field.type)]
        # Parquet packs a run of equal values into a few bytes, so its size is judged by its cells.
        if file.metadata.num_rows * len(headings) * 8 > source.settings.max_unpacked_gb * 1e9:
            raise too_large(source.settings)
    read = partial(_read, source, headings, max(source.block_bytes // 8, 1))
    return Table("parquet", headings, read, partial(_sample, source, headings), nested=nested)


def _sample(source: Source, headings: list[str], wanted: Wanted) -> Iterator[Rows]:
    return islice(_read(source, headings, 8000 if wanted.deep else 1000, wanted), 1)


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    import pyarrow.parquet as pq

    try:
        with pa.OSFile(str(source.path)) if source.path else source.seekable() as file:
            yield pq.ParquetFile(file, buffer_size=1 << 20, pre_buffer=False, page_checksum_verification=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise FeedError(f"The Parquet file is cut short or damaged ({error!s:.100}). Fetch it again.") from None


def _read(source: Source, headings: list[str], batch_rows: int, wanted: Wanted) -> Iterator[Rows]:
    first_row = 1
    with _opened(source) as file:
        for batch in file.iter_batches(batch_rows, columns=[headings[at] for at in wanted.positions]):
            arrays = {at: _plain(batch.column(headings[at])) for at in wanted.positions}
            yield Rows.of(headings, arrays, np.arange(first_row, first_row + len(batch)))
            first_row += len(batch)


def _plain(array: pa.Array) -> pa.Array:
    array = decoded(array)
    if pa.types.is_nested(array.type):
        raise FeedError(f"A column holds {array.type}. Save one plain value in each cell.")
    if array.type in _TEXT_TYPES:
        return array.cast(pa.string())
    return array
