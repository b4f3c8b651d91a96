"""Taking in the feed files: each is loaded, held or rejected by itself."""

import logging
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain
from pathlib import Path

from cbl_assets.compute.dask_runner import open_cluster
from cbl_assets.compute.shards import in_processes, threads
from cbl_assets.core.errors import FeedError
from cbl_assets.core.programme import Programme
from cbl_assets.feeds.feed import Feed
from cbl_assets.pipeline.loading.arrivals import Arrival, Contents, Intake
from cbl_assets.pipeline.loading.changed_files import changes
from cbl_assets.pipeline.loading.events import load_events
from cbl_assets.pipeline.loading.file_reader import FileReader, require_file, shaped_rows, share_file
from cbl_assets.pipeline.loading.holds import RefusedFilesError
from cbl_assets.pipeline.loading.listing import FeedFile, check_place, feed_files, stamp_of
from cbl_assets.pipeline.loading.programme_files import load_commitments, load_prices, load_replies, load_supplied
from cbl_assets.pipeline.loading.readings import load_readings
from cbl_assets.pipeline.loading.rereading import ReadAlikeError, unless_it_moves_money
from cbl_assets.pipeline.loading.roster import load_roster
from cbl_assets.pipeline.loading.weather import load_weather
from cbl_assets.quality.usual import HISTORY_DAYS
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.changed_days import mark_changed_days
from cbl_assets.warehouse.feeds.meter_keys import MeterKeys
from cbl_assets.warehouse.feeds.ranks import compare_new_files

log = logging.getLogger(__name__)

# For each of listing.LIST_KINDS: replaces what is stored with the file's rows, and returns their number.
LIST_LOADERS: dict[str, Callable[[Programme, Warehouse, FeedFile], int]] = {
    "meters": load_roster,
    "events": load_events,
    "replies": load_replies,
    "prices": load_prices,
    "commitments": load_commitments,
}

_SMALL_FILE_BYTES = 2 * 2**20
_MOST_FILES_TOGETHER = 2000
_MANY_FILES = 250  # enough to repay the start of other processes
_FILES_PER_CALL = 50


class _StillChangingError(FeedError):
    """The file changed while it was being read."""


def load_feeds(programme: Programme, warehouse: Warehouse) -> list[str]:
    """Load what is new or changed, and mark what that makes stale. Returns the names of the files loaded."""
    with ThreadPoolExecutor(1) as hasher:
        intake = Intake(programme, warehouse, hasher)
        files = feed_files(programme.folder)
        intake.note_removals(files)
        loader = _Loader(programme, warehouse, intake, files)
        loader.take(intake.arrivals(changes(programme, warehouse, files)[0]))
        if loader.loaded:
            # What a held file lacks may have come in another.
            loader.take(intake.held_for_losses(files))
    compare_new_files(warehouse)
    mark_changed_days(warehouse, programme.clock, HISTORY_DAYS)
    return loader.loaded


class _Loader:
    def __init__(self, programme: Programme, warehouse: Warehouse, intake: Intake, files: list[FeedFile]) -> None:
        self.programme, self.warehouse, self.intake, self.files = programme, warehouse, intake, files
        self.keys = MeterKeys(warehouse)
        self.reader = FileReader(programme.settings)
        self.loaded: list[str] = []
        self._refused: list[tuple[Arrival, FeedError]] = []

    def take(self, arrivals: Sequence[Arrival]) -> None:
        of_meters = [arrival for arrival in arrivals if arrival.file.kind == "meter"]
        small = [arrival for arrival in of_meters if arrival.file.size <= _SMALL_FILE_BYTES]
        large = [arrival for arrival in of_meters if arrival.file.size > _SMALL_FILE_BYTES]
        remote = large if self.programme.settings.compute.dask and len(large) > 1 else []
        apart = {arrival.file.name for arrival in small + remote}
        for arrival in arrivals:
            if arrival.file.name not in apart:
                log.info("Loading %s", arrival.file.name)
                self._commit([arrival], self._load_alone)
        if remote:
            self._take_on_cluster(remote)
        for outdated in (True, False):
            self._take_together([arrival for arrival in small if arrival.outdated == outdated])
        self._note_refusals()

    def _take_together(self, arrivals: Sequence[Arrival]) -> None:
        """Small meter files are read into memory one by one, and then stored in one transaction."""
        batch: list[Arrival] = []
        feeds: dict[str, Feed] = {}
        rows = 0

        def load(some: Sequence[Arrival]) -> list[Contents]:
            return self._load_feeds(some, [feeds[arrival.file.name] for arrival in some])

        def flush() -> None:
            if batch:
                log.info("Loading %s%s", batch[0].file.name, f" and {len(batch) - 1:,} more" if batch[1:] else "")
                self._commit(batch, load)

        for arrival, read in zip(arrivals, self._read_small([arrival.file for arrival in arrivals]), strict=True):
            if isinstance(read, FeedError):
                self._refused.append((arrival, read))
                continue
            if read is None:
                self._commit([arrival], self._load_alone)
                continue
            batch.append(arrival)
            feeds[arrival.file.name], rows = read, rows + sum(map(len, read.batches))
            if rows >= self.reader.batch_rows or len(batch) >= _MOST_FILES_TOGETHER:
                flush()
                batch, feeds, rows = [], {}, 0
        flush()

    def _read_small(self, files: Sequence[FeedFile]) -> Iterator[Feed | FeedError | None]:
        count = min(_SMALL_FILE_BYTES // max([1, *(file.size for file in files)]), _FILES_PER_CALL)
        calls = [files[first : first + count] for first in range(0, len(files), count)]
        run = in_processes if len(files) >= _MANY_FILES and threads() > 1 else map
        return chain.from_iterable(run(self.reader.read_small, calls))

    def _take_on_cluster(self, arrivals: Sequence[Arrival]) -> None:
        """Dask's workers read the files side by side, and they are stored here in turn."""
        with open_cluster(self.programme, self.warehouse) as cluster:
            inputs = (share_file(arrival.file, cluster.folder) for arrival in arrivals)
            for arrival, folder in zip(arrivals, cluster.work_on(self.reader.shape_large, inputs), strict=True):
                log.info("Loading %s", arrival.file.name)
                self._commit([arrival], partial(self._load_shaped, folder))

    def _load_shaped(self, folder: Path, arrivals: Sequence[Arrival]) -> list[Contents]:
        return load_readings(self.intake, arrivals, shaped_rows(folder, self.keys))

    def _load_feeds(self, arrivals: Sequence[Arrival], feeds: Sequence[Feed]) -> list[Contents]:
        with tempfile.TemporaryDirectory(dir=self.programme.folder.scratch) as folder:
            return load_readings(self.intake, arrivals, self.reader.meter_rows(feeds, self.keys, Path(folder)))

    def _commit(self, arrivals: Sequence[Arrival], load: Callable[[Sequence[Arrival]], list[Contents]]) -> None:
        """One transaction. If some of the files are refused, it is rolled back and the others are tried again."""
        while arrivals:
            try:
                with self.warehouse.transaction():
                    contents = load(arrivals)
                    if changing := [arrival.file.name for arrival in arrivals if _has_changed(arrival.file)]:
                        raise RefusedFilesError(dict.fromkeys(changing, _StillChangingError("")))
                    self.intake.note_loads(arrivals, contents)
                self.loaded += [arrival.file.name for arrival in arrivals if not arrival.outdated]
                return
            except ReadAlikeError:
                self.keys.forget()
                self.intake.note_unchanged(arrivals)
                return
            except RefusedFilesError as refused:
                errors = refused.errors
            except FeedError as error:
                errors = {arrival.file.name: error for arrival in arrivals}
            self.keys.forget()
            self._refused += [
                (arrival, errors[arrival.file.name]) for arrival in arrivals if arrival.file.name in errors
            ]
            arrivals = [arrival for arrival in arrivals if arrival.file.name not in errors]

    def _note_refusals(self) -> None:
        settled = []
        for arrival, error in self._refused:
            if isinstance(error, _StillChangingError) or _has_changed(arrival.file):
                log.warning("%s is still being written, and is left for the next run.", arrival.file.name)
            else:
                settled.append((arrival, error))
        self.intake.note_refusals(settled)
        self._refused = []

    def _load_alone(self, arrivals: Sequence[Arrival]) -> list[Contents]:
        [arrival] = arrivals
        if arrival.file.kind == "meter":
            return self._load_feeds(arrivals, [self.reader.open(arrival.file)])
        if arrival.file.kind == "baselines":
            return [self._load_supplied(arrival)]
        load = partial(self._load_weather if arrival.file.kind == "weather" else self._load_list, arrival)
        return [unless_it_moves_money(self.warehouse, load) if arrival.outdated else load()]

    def _load_weather(self, arrival: Arrival) -> Contents:
        feed = self.reader.open(arrival.file)
        self.intake.give_versions([arrival])
        reports = load_weather(self.programme, self.warehouse, arrival.file, arrival.delivery, feed)
        return Contents(reports, None, feed.format, feed.assumptions)

    def _load_supplied(self, arrival: Arrival) -> Contents:
        feed = self.reader.open(arrival.file)
        rows = load_supplied(self.programme, self.warehouse, arrival.file, arrival.before.file_id, feed)
        return Contents(rows, None, feed.format, feed.assumptions)

    def _load_list(self, arrival: Arrival) -> Contents:
        file = arrival.file
        check_place(file.name, self.files)
        require_file(file)
        rows = LIST_LOADERS[file.kind](self.programme, self.warehouse, file)
        self.keys.forget()  # the list may have named new meters
        return Contents(rows)


def _has_changed(file: FeedFile) -> bool:
    return stamp_of(file.path)[1] != file.stamp
