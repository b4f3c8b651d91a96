"""Reading feed files, apart from storing them, so that another process or machine can do it."""

import pickle
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import feather

from cbl_assets.core.arrays import Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.core.settings import Settings
from cbl_assets.feeds.feed import Feed
from cbl_assets.feeds.reading import open_feed
from cbl_assets.pipeline.loading.listing import FeedFile, check_kind
from cbl_assets.pipeline.loading.meter_rows import MeterRows
from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.feeds.meter_keys import Numbering

_BATCH_ROWS_PER_GB = 600_000


@dataclass(frozen=True)
class FileReader:
    settings: Settings

    @property
    def batch_rows(self) -> int:
        return int(min(self.settings.compute.memory_gb, 4) * _BATCH_ROWS_PER_GB)

    def open(self, file: FeedFile) -> Feed:
        require_file(file)
        timezone, feeds = self.settings.program.timezone, self.settings.feeds
        feed = open_feed(file.path, timezone=timezone, settings=feeds, name=file.name, batch_rows=self.batch_rows)
        check_kind(file.name, feed.kind)
        return feed

    def meter_rows(self, feeds: Sequence[Feed], keys: Numbering, folder: Path) -> MeterRows:
        settings = self.settings
        return MeterRows(feeds, keys, settings.program.clock, settings.feeds, folder, settings.compute.memory_gb)

    def read_small(self, files: Sequence[FeedFile]) -> list[Feed | FeedError | None]:
        """Each one in memory, or why it is rejected. None for one that unpacks to too much."""
        return [self._read_whole(file) for file in files]

    def _read_whole(self, file: FeedFile) -> Feed | FeedError | None:
        try:
            feed, batches, rows = self.open(file), [], 0
            for batch in feed.batches:
                batches.append(batch)
                if (rows := rows + len(batch)) >= self.batch_rows:
                    return None
        except FeedError as error:
            return _picklable(error)
        return replace(feed, batches=batches)

    def shape_large(self, inputs: Path, folder: Path) -> None:
        """From what `share_file` left in one folder, leave in another what `shaped_rows` reads."""
        file: FeedFile = pickle.loads((inputs / "file.pickle").read_bytes())
        outcome: ShapedRows | FeedError
        try:
            rows = self.meter_rows([self.open(file)], Numbering(), folder)
            pieces: list[str] = []
            for table in rows.tables():
                pieces.append(f"rows-{len(pieces)}.arrow")
                feather.write_feather(table, folder / pieces[-1], compression="uncompressed")
            refused = {number: _picklable(error) for number, error in rows.refusals().items()}
            feed = replace(rows.feeds[0], batches=(), quarantined=[])
            outcome = ShapedRows([feed], rows.counts, rows.ends_at, rows.keys.ids, pieces, rows.quarantined(), refused)
        except FeedError as error:
            outcome = _picklable(error)
        (folder / "outcome.pickle").write_bytes(pickle.dumps(outcome))


@dataclass(eq=False)
class ShapedRows:
    """The `MeterRows` of one file that was read elsewhere, where the warehouse's keys were not known."""

    feeds: list[Feed]
    counts: list[int]
    ends_at: Ints
    meter_ids: pa.ChunkedArray  # at the places that the pieces have for keys
    pieces: list[str]
    set_aside: pa.Table
    refused: dict[int, FeedError]
    folder: Path = Path()
    keys: Ints | None = None

    def tables(self, **per_feed: Sequence[int]) -> Iterator[pa.Table]:
        assert self.keys is not None
        for name in self.pieces:
            rows = feather.read_table(self.folder / name)
            keys = self.keys[to_numpy(rows["meter_key"])]
            yield _with(rows.drop_columns("meter_key").append_column("meter_key", [keys]), per_feed)

    def quarantined(self, **per_feed: Sequence[int]) -> pa.Table:
        return _with(self.set_aside, per_feed)

    def refusals(self) -> dict[int, FeedError]:
        return self.refused


def share_file(file: FeedFile, shared_folder: Path) -> Path:
    """Workers cannot see feeds/. The copy keeps its name, which may be its meter's id."""
    inputs = Path(tempfile.mkdtemp(prefix="file-", dir=shared_folder))
    copy = inputs / "feed" / file.path.name
    copy.parent.mkdir()
    with suppress(FileNotFoundError, PermissionError):  # the worker then rejects it
        shutil.copyfile(file.path, copy)
    (inputs / "file.pickle").write_bytes(pickle.dumps(replace(file, path=copy)))
    return inputs


def shaped_rows(folder: Path, keys: Numbering) -> ShapedRows:
    """Raises the reason why the file is rejected, if it is."""
    outcome: ShapedRows | FeedError = pickle.loads((folder / "outcome.pickle").read_bytes())
    if isinstance(outcome, FeedError):
        raise outcome
    return replace(outcome, folder=folder, keys=keys.of(outcome.meter_ids))


def _with(rows: pa.Table, per_feed: dict[str, Sequence[int]]) -> pa.Table:
    for name, [value] in per_feed.items():
        rows = rows.append_column(name, [np.full(len(rows), value, np.int32)])
    return rows


def _picklable(error: FeedError) -> FeedError:
    """With the same words, and none of the cells that a reader's own kinds of error hold on to."""
    place = str(FeedError("", path=error.path, line=error.line))
    return FeedError(str(error).removeprefix(place), path=error.path, line=error.line)


def require_file(file: FeedFile) -> None:
    if not file.path.is_file():
        raise FeedError("this is not a file that can be read. Repair or remove it.")
