"""Taking in the feed files: each is loaded whole, or rejected whole."""

import hashlib
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

from cbl_assets.core.errors import FeedError
from cbl_assets.core.programme import Programme
from cbl_assets.feeds.feed import Feed
from cbl_assets.feeds.reading import open_feed
from cbl_assets.pipeline.loading.events import load_events
from cbl_assets.pipeline.loading.listing import FeedFile, changes, feed_files, reader_hash, stamp_of
from cbl_assets.pipeline.loading.readings import load_readings
from cbl_assets.pipeline.loading.roster import load_roster
from cbl_assets.pipeline.loading.weather import load_weather
from cbl_assets.quality.usual import HISTORY_DAYS
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.changed_days import mark_changed_days
from cbl_assets.warehouse.feeds.files import (
    Contents,
    Sighting,
    record_load,
    record_removals,
    record_sighting,
    sightings,
)
from cbl_assets.warehouse.feeds.meter_keys import MeterKeys

log = logging.getLogger(__name__)

_BATCH_ROWS_PER_GB = 600_000


class _StillChangingError(Exception):
    """The file changed while it was being read."""


@dataclass
class Loader:
    programme: Programme
    warehouse: Warehouse
    keys: MeterKeys
    hasher: ThreadPoolExecutor
    known: dict[str, Sighting]
    loaded: list[str] = field(default_factory=list)

    def take(self, file: FeedFile) -> None:
        known, digest = self.known.get(file.name), self.hasher.submit(_sha256, file)
        file_id = known.file_id if known else len(self.known)

        def sighting(error: str | None = None) -> Sighting:
            reader = reader_hash(self.programme, file, rejected=error is not None)
            return Sighting(file_id, file.name, file.kind, file.stamp, digest.result(), reader, error)

        if known and replace(known, stamp=file.stamp, present=True) == sighting():
            record_sighting(self.warehouse, sighting())
            return
        log.info("Loading %s", file.name)
        try:
            self._attempt(file_id, file, sighting)
            self.known[file.name] = sighting()
            self.loaded.append(file.name)
        except _StillChangingError:
            log.warning("%s is still being written, and is left for the next run.", file.name)
        except FeedError as error:
            error.path = error.path or file.name
            self.known[file.name] = sighting(str(error))
            record_sighting(self.warehouse, self.known[file.name])

    def _attempt(self, file_id: int, file: FeedFile, sighting: Callable[[], Sighting]) -> None:
        try:
            with self.warehouse.transaction():
                contents, seen = self._read(file_id, file), sighting()
                if stamp_of(file.path)[1] != file.stamp:
                    raise _StillChangingError
                record_load(self.warehouse, seen, file.modified_ns, contents)
        except (FeedError, _StillChangingError):
            self.keys.forget()
            if stamp_of(file.path)[1] != file.stamp:
                raise _StillChangingError from None
            raise

    def _read(self, file_id: int, file: FeedFile) -> Contents:
        if file.kind == "unknown":
            raise FeedError("no feed belongs here. Use meter/, weather/, events.csv or meters.csv, or move it out.")
        if not file.path.is_file():
            raise FeedError("this is not a file that can be read. Repair or remove it.")
        if file.kind in ("events", "meters"):
            self._require_only_one(file)
            if file.kind == "events":
                return Contents(load_events(self.programme, self.warehouse, file))
            return Contents(load_roster(self.programme, self.warehouse, file, self.keys))
        if file.kind == "meter":
            return load_readings(self.programme, self.warehouse, file_id, self._open(file), self.keys)
        return load_weather(self.programme, self.warehouse, file_id, self._open(file))

    def _require_only_one(self, file: FeedFile) -> None:
        rivals = [other for other in feed_files(self.programme.folder) if other.kind == file.kind]
        if len(rivals) > 1:
            raise FeedError(f"there are several {file.kind} files ({', '.join(f.name for f in rivals)}). Keep one.")

    def _open(self, file: FeedFile) -> Feed:
        settings = self.programme.settings
        feed = open_feed(
            file.path,
            timezone=settings.program.timezone,
            settings=settings.feeds,
            name=file.name,
            batch_rows=int(min(settings.compute.memory_gb, 4) * _BATCH_ROWS_PER_GB),
        )
        if feed.kind != file.kind:
            raise FeedError(f"this is a {feed.kind} file. Move it to feeds/{feed.kind}/.")
        return feed


def _sha256(file: FeedFile) -> str | None:
    """None if the file cannot be read; the reader says why."""
    if not file.path.is_file():
        return None
    try:
        with file.path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None


def load_feeds(programme: Programme, warehouse: Warehouse) -> list[str]:
    """Load what is new or changed, and mark what that makes stale. Returns the names of the files loaded."""
    with warehouse.transaction():
        record_removals(warehouse, changes(programme, warehouse)[1])
    with ThreadPoolExecutor(1) as hasher:
        loader = Loader(programme, warehouse, MeterKeys(warehouse), hasher, sightings(warehouse))
        for file in changes(programme, warehouse)[0]:
            loader.take(file)
    mark_changed_days(warehouse, programme.clock, HISTORY_DAYS)
    return loader.loaded
