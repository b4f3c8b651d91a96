"""Taking in the feed files: each is loaded, held or rejected by itself."""

import logging
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from cbl_assets.core.errors import FeedError
from cbl_assets.core.programme import Programme
from cbl_assets.feeds.feed import Feed
from cbl_assets.feeds.reading import open_feed
from cbl_assets.pipeline.loading.arrivals import Arrival, Contents, Intake
from cbl_assets.pipeline.loading.changed_files import changes
from cbl_assets.pipeline.loading.events import load_events
from cbl_assets.pipeline.loading.holds import RefusedFilesError
from cbl_assets.pipeline.loading.listing import FeedFile, check_kind, check_place, feed_files, stamp_of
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

_BATCH_ROWS_PER_GB = 600_000
_SMALL_FILE_BYTES = 2 * 2**20
_MOST_FILES_TOGETHER = 2000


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
        self.batch_rows = int(min(programme.settings.compute.memory_gb, 4) * _BATCH_ROWS_PER_GB)
        self.loaded: list[str] = []
        self._refused: list[tuple[Arrival, FeedError]] = []

    def take(self, arrivals: Sequence[Arrival]) -> None:
        small = [
            arrival for arrival in arrivals if arrival.file.kind == "meter" and arrival.file.size <= _SMALL_FILE_BYTES
        ]
        together = {arrival.file.name for arrival in small}
        for arrival in arrivals:
            if arrival.file.name not in together:
                log.info("Loading %s", arrival.file.name)
                self._commit([arrival], self._load_alone)
        for outdated in (True, False):
            self._take_together(arrival for arrival in small if arrival.outdated == outdated)
        self._note_refusals()

    def _take_together(self, arrivals: Iterable[Arrival]) -> None:
        """Small meter files are read into memory one by one, and then stored in one transaction."""
        batch: list[Arrival] = []
        feeds: dict[str, Feed] = {}
        rows = 0

        def load(some: Sequence[Arrival]) -> list[Contents]:
            again = [feeds[arrival.file.name] for arrival in some]
            return load_readings(self.intake, self.keys, some, again)

        def flush() -> None:
            if batch:
                log.info("Loading %s%s", batch[0].file.name, f" and {len(batch) - 1:,} more" if batch[1:] else "")
                self._commit(batch, load)

        for arrival in arrivals:
            try:
                read = self._read_whole(arrival.file)
            except FeedError as error:
                self._refused.append((arrival, error))
                continue
            if read is None:
                self._commit([arrival], self._load_alone)
                continue
            batch.append(arrival)
            feeds[arrival.file.name], rows = read, rows + sum(map(len, read.batches))
            if rows >= self.batch_rows or len(batch) >= _MOST_FILES_TOGETHER:
                flush()
                batch, feeds, rows = [], {}, 0
        flush()

    def _read_whole(self, file: FeedFile) -> Feed | None:
        """None if it unpacks to too much."""
        feed, batches, rows = self._open(file), [], 0
        for batch in feed.batches:
            batches.append(batch)
            if (rows := rows + len(batch)) >= self.batch_rows:
                return None
        return replace(feed, batches=batches)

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
            return load_readings(self.intake, self.keys, arrivals, [self._open(arrival.file)])
        if arrival.file.kind == "baselines":
            return [self._load_supplied(arrival)]
        load = partial(self._load_weather if arrival.file.kind == "weather" else self._load_list, arrival)
        return [unless_it_moves_money(self.warehouse, load) if arrival.outdated else load()]

    def _load_weather(self, arrival: Arrival) -> Contents:
        feed = self._open(arrival.file)
        self.intake.give_versions([arrival])
        reports = load_weather(self.programme, self.warehouse, arrival.file, arrival.delivery, feed)
        return Contents(reports, None, feed.format, feed.assumptions)

    def _load_supplied(self, arrival: Arrival) -> Contents:
        feed = self._open(arrival.file)
        rows = load_supplied(self.programme, self.warehouse, arrival.file, arrival.before.file_id, feed)
        return Contents(rows, None, feed.format, feed.assumptions)

    def _load_list(self, arrival: Arrival) -> Contents:
        file = arrival.file
        check_place(file.name, self.files)
        _require_file(file)
        rows = LIST_LOADERS[file.kind](self.programme, self.warehouse, file)
        self.keys.forget()  # the list may have named new meters
        return Contents(rows)

    def _open(self, file: FeedFile) -> Feed:
        _require_file(file)
        settings = self.programme.settings
        feed = open_feed(
            file.path,
            timezone=settings.program.timezone,
            settings=settings.feeds,
            name=file.name,
            batch_rows=self.batch_rows,
        )
        check_kind(file.name, feed.kind)
        return feed


def _require_file(file: FeedFile) -> None:
    if not file.path.is_file():
        raise FeedError("this is not a file that can be read. Repair or remove it.")


def _has_changed(file: FeedFile) -> bool:
    return stamp_of(file.path)[1] != file.stamp
