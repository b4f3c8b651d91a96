"""The ledger of feed files: each is loaded whole, or rejected whole."""

import hashlib
import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

from cbl_assets.core.errors import FeedError
from cbl_assets.core.programme import Programme
from cbl_assets.feeds.feed import Feed
from cbl_assets.feeds.reading import open_feed
from cbl_assets.pipeline.loading.events import load_events
from cbl_assets.pipeline.loading.keys import MeterKeys
from cbl_assets.pipeline.loading.listing import FeedFile, changes, feed_files, reader_hash, stamp_of
from cbl_assets.pipeline.loading.readings import load_readings
from cbl_assets.pipeline.loading.roster import load_roster
from cbl_assets.pipeline.loading.touched import spread_changes
from cbl_assets.pipeline.loading.weather import load_weather
from cbl_assets.warehouse.database import Warehouse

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
    loaded: list[str] = field(default_factory=list)

    def take(self, file: FeedFile) -> None:
        known = self.warehouse.records("select * from feed_files where path = $path", path=file.name)
        digest = self.hasher.submit(_sha256, file)
        if known and self._same(file, known[0], digest):
            self._record(known[0]["file_id"], file, {})
            return
        file_id = known[0]["file_id"] if known else self.warehouse.value("select count(*) from feed_files")
        log.info("Loading %s", file.name)
        try:
            self._attempt(file_id, file, digest, lambda: self._read(file_id, file))
            self.loaded.append(file.name)
        except _StillChangingError:
            log.warning("%s is still being written, and is left for the next run.", file.name)
        except FeedError as error:
            error.path = error.path or file.name
            with self.warehouse.transaction():
                self._record(file_id, file, self._outcome(file, digest, str(error)))

    def _same(self, file: FeedFile, known: dict, digest: Future[str | None]) -> bool:
        reader = reader_hash(self.programme, file, rejected=False)
        return known["error"] is None and known["reader_hash"] == reader and known["sha256"] == digest.result()

    def _attempt(self, file_id: int, file: FeedFile, digest: Future[str | None], read: Callable[[], dict]) -> None:
        try:
            with self.warehouse.transaction():
                facts = read() | self._outcome(file, digest, None) | {"modified_ns": file.modified_ns}
                if stamp_of(file.path)[1] != file.stamp:
                    raise _StillChangingError
                self._record(file_id, file, facts)
                self.warehouse.execute("update feed_files set loaded_at = now() where file_id = $id", id=file_id)
        except (FeedError, _StillChangingError):
            self.keys.forget()
            if stamp_of(file.path)[1] != file.stamp:
                raise _StillChangingError from None
            raise

    def _outcome(self, file: FeedFile, digest: Future[str | None], error: str | None) -> dict:
        reader = reader_hash(self.programme, file, rejected=error is not None)
        return {"sha256": digest.result(), "reader_hash": reader, "error": error}

    def _read(self, file_id: int, file: FeedFile) -> dict:
        if file.kind == "unknown":
            raise FeedError("no feed belongs here. Use meter/, weather/, events.csv or meters.csv, or move it out.")
        if not file.path.is_file():
            raise FeedError("this is not a file that can be read. Repair or remove it.")
        if file.kind in ("events", "meters"):
            self._require_only_one(file)
            if file.kind == "events":
                return {"row_count": load_events(self.programme, self.warehouse, file)}
            return {"row_count": load_roster(self.programme, self.warehouse, file, self.keys)}
        feed = self._open(file)
        if file.kind == "meter":
            facts = load_readings(self.programme, self.warehouse, file_id, feed, self.keys)
        else:
            facts = {"row_count": load_weather(self.programme, self.warehouse, file_id, feed)}
        return facts | {"format": feed.format, "assumptions": feed.assumptions}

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

    def _record(self, file_id: int, file: FeedFile, facts: dict) -> None:
        values = {"present": True, "stamp": file.stamp} | facts
        if self.warehouse.value("select count(*) from feed_files where file_id = $id", id=file_id):
            settings = ", ".join(f"{name} = ${name}" for name in values)
            self.warehouse.execute(f"update feed_files set {settings} where file_id = $id", id=file_id, **values)
        else:
            self.warehouse.insert("feed_files", file_id=file_id, path=file.name, kind=file.kind, **values)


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
    _, gone = changes(programme, warehouse)
    with warehouse.transaction():
        warehouse.mark_changed("feed_files")
        warehouse.execute(
            "update feed_files set present = false where list_contains($gone::varchar[], path)", gone=gone
        )
        if gone:
            # The file that went may have been the second of two events or meters files.
            warehouse.execute(
                "update feed_files set stamp = '' where error is not null and kind in ('events', 'meters')"
            )
    with ThreadPoolExecutor(1) as hasher:
        loader = Loader(programme, warehouse, MeterKeys(warehouse), hasher)
        for file in changes(programme, warehouse)[0]:
            loader.take(file)
    spread_changes(programme.clock, warehouse)
    return loader.loaded
