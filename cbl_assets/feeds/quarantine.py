"""Rows of a meter file that cannot be used. They are set aside with their cause, and the rest of the file loads."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Bools, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FileMapping
from cbl_assets.feeds.arrow_buffers import repeated, strings, to_arrow, to_numpy, whole
from cbl_assets.feeds.feed import INSTANT, QUARANTINE_COLUMNS
from cbl_assets.feeds.questions import Question

MOST_ROWS = 500_000  # more would not fit in memory, whatever their share


class Quarantine:
    """Of one feed file, with all its parts."""

    def __init__(self, name: str = "", mapping: FileMapping | None = None) -> None:
        self.name, self.mapping = name, mapping
        self.tables: list[pa.Table] = []  # with QUARANTINE_COLUMNS
        self.remedies: dict[str, str] = {}  # for the causes that a mapping can settle
        self.rows = 0
        self.first: FeedError | None = None

    def add(
        self, error: FeedError, meter_ids: pa.Array, starts: Ints, lines: Ints, undated: Bools | None = None
    ) -> None:
        """`starts` are instants. A row that was handed on already is taken back by listing it here."""
        if self.first is None or (error.path == self.first.path and (error.line or 0) < (self.first.line or 0)):
            self.first = error
        self.rows += len(lines)
        if self.rows > MOST_ROWS:
            raise self.first
        cause = f"In {error.path}: {error.cause}" if error.path else error.cause
        if isinstance(error, Question) and error.answers and len(self.remedies) < 100:
            error.address(self.name, self.mapping)
            self.remedies[cause] = error.remedy
        instants = to_arrow(starts.astype(np.int64), INSTANT, undated)
        columns = [meter_ids, instants, to_arrow(lines.astype(np.int64)), repeated(cause, len(lines))]
        self.tables.append(pa.table(columns, list(QUARANTINE_COLUMNS)))

    def add_rows(self, error: FeedError, readings: pa.Table, *, are_dated: bool = True) -> None:
        starts, lines = to_numpy(readings["interval_start"]), to_numpy(readings["line"])
        self.add(error, whole(readings["meter_id"]), starts, lines, np.full(len(lines), not are_dated))

    def add_record(self, error: FeedError, meter_id: str, starts: Sequence[int]) -> None:
        """For a line that holds a run of readings: an instant in each day that it covers, or none if unknown."""
        count = max(len(starts), 1)
        instants, lines = np.array(starts or [0]), np.full(count, error.line or 0)
        self.add(error, strings([meter_id] * count), instants, lines, np.full(count, not starts))

    def check_share(self, all_rows: int, most_share: float) -> None:
        """Past this share it is the layout that is in doubt, and not some meters."""
        if self.first and self.rows > most_share * all_rows:
            raise self.first
