"""A file that has arrived, set against the ledger of files, and what the ledger then says of it."""

import hashlib
import shlex
import time
from collections.abc import Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from typing import Any

from cbl_assets.core.errors import FeedError
from cbl_assets.core.money import format_money
from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.loading.changed_files import READER_VERSION, reader_hash
from cbl_assets.pipeline.loading.holds import HeldFileError
from cbl_assets.pipeline.loading.listing import LIST_KINDS, FeedFile
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.files import FileRecord, read_records, save_records
from cbl_assets.warehouse.feeds.losses import amount_resting_on_file
from cbl_assets.warehouse.feeds.ranks import Version, register_versions
from cbl_assets.warehouse.feeds.reported import Delivery


@dataclass(frozen=True)
class Contents:
    """What a version of a file gave."""

    row_count: int
    ends_at: int | None = None
    format: str | None = None
    assumptions: list[str] | None = None


@dataclass
class Arrival:
    file: FeedFile
    before: FileRecord
    digest: Future[str | None]  # a new file is hashed while it is read
    outdated: bool = False  # nothing about it has changed, but an earlier release's readers loaded it
    version_id: int | None = None

    @property
    def sha256(self) -> str | None:
        return self.digest.result()

    @property
    def same_bytes(self) -> bool:
        """As the version in force."""
        return self.before.loaded_sha256 is not None and self.before.loaded_sha256 == self.sha256

    @property
    def delivery(self) -> Delivery:
        assert self.version_id is not None
        return Delivery(self.before.file_id, self.version_id, self.same_bytes)


class Intake:
    """The ledger of files, for the length of one load."""

    def __init__(self, programme: Programme, warehouse: Warehouse, hasher: Executor) -> None:
        self.programme, self.warehouse, self.hasher = programme, warehouse, hasher

    def note_removals(self, files: Sequence[FeedFile]) -> None:
        names, records = {file.name for file in files}, read_records(self.warehouse).values()
        gone = [replace(record, present=False) for record in records if record.present and record.path not in names]
        # The file that went may have been the second of its kind.
        kinds = {record.kind for record in gone}.intersection(LIST_KINDS)
        rivals = [replace(one, stamp="") for one in records if one.kind in kinds and one.path in names and one.error]
        with self.warehouse.transaction():
            save_records(self.warehouse, gone + rivals)

    def arrivals(self, files: Sequence[FeedFile]) -> list[Arrival]:
        """Those that must be read. The others, which were only touched or sent again, are noted as seen."""
        records, due, unchanged = read_records(self.warehouse), [], []
        next_id = len(records)
        for file in files:
            if file.name not in records:
                records[file.name], next_id = FileRecord(next_id, file.name, file.kind), next_id + 1
            before = records[file.name]
            arrival = Arrival(file, before, self.hasher.submit(_sha256, file))
            if before.released_sha256 and before.released_sha256 == arrival.sha256:
                arrival.file = replace(file, released=True)
            elif self._is_in_force(arrival, records):
                arrival.outdated = before.reader_version != READER_VERSION
                if not arrival.outdated:
                    unchanged.append(arrival)
                    continue
            elif before.is_held and before.loaded_at and before.row_count is None and before.sha256 == arrival.sha256:
                # A change of grid has dropped the version that it would be compared with.
                self._save([replace(before, stamp=file.stamp, reader_hash=self._reader(file, rejected=True))])
                continue
            due.append(arrival)
        self.note_unchanged(unchanged)
        return due

    def _is_in_force(self, arrival: Arrival, records: dict[str, FileRecord]) -> bool:
        before = arrival.before
        if before.row_count is None or before.loaded_reader_hash != self._reader(arrival.file):
            return False
        if before.kind in LIST_KINDS:
            lists = [record for record in records.values() if record.kind == before.kind]
            if max(lists, key=lambda record: record.loaded_at or 0) is not before:
                return False
        return arrival.same_bytes

    def held_for_losses(self, files: Sequence[FeedFile]) -> list[Arrival]:
        held = {
            record.path
            for record in read_records(self.warehouse).values()
            if record.is_held and record.sha256 != record.loaded_sha256
        }
        return self.arrivals([file for file in files if file.name in held])

    def give_versions(self, arrivals: Sequence[Arrival]) -> None:
        """For meter and weather files. The first sight of a content counts, even if it is refused."""
        ranked = [arrival for arrival in arrivals if arrival.file.kind in ("meter", "weather")]
        if not ranked:
            return
        seen = [Version(arrival.sha256 or "", arrival.file.name, arrival.file.modified_ns) for arrival in ranked]
        ids = register_versions(self.warehouse, seen)
        for arrival in ranked:
            arrival.version_id = arrival.before.version_id if arrival.same_bytes else ids[arrival.sha256 or ""]

    def note_loads(self, arrivals: Sequence[Arrival], contents: Sequence[Contents]) -> None:
        """Within the transaction that loads them."""
        records = []
        for arrival, gave in zip(arrivals, contents, strict=True):
            record = replace(self._in_force(arrival), **vars(gave), version_id=arrival.version_id)
            if not arrival.outdated:
                record = replace(record, modified_ns=arrival.file.modified_ns, loaded_at=time.time())
            if not arrival.same_bytes:
                record = replace(record, outranked_values=None, outranked_by=None)
            records.append(record)
        save_records(self.warehouse, records)

    def note_unchanged(self, arrivals: Sequence[Arrival]) -> None:
        self._save([self._in_force(arrival) for arrival in arrivals])

    def note_refusals(self, refused: Sequence[tuple[Arrival, FeedError]]) -> None:
        if refused:
            with self.warehouse.transaction():
                self.give_versions([arrival for arrival, _ in refused])
                save_records(self.warehouse, [self._refused(*pair) for pair in refused])

    def _save(self, records: Sequence[FileRecord]) -> None:
        if records:
            with self.warehouse.transaction():
                save_records(self.warehouse, records)

    def _reader(self, file: FeedFile, *, rejected: bool = False) -> str:
        return reader_hash(self.programme, file, rejected=rejected)

    def _seen(self, arrival: Arrival, **outcome: Any) -> FileRecord:
        fresh: dict[str, Any] = {"error": None, "held_amount": None, "held_at": None, "released_sha256": None} | outcome
        return replace(arrival.before, present=True, stamp=arrival.file.stamp, sha256=arrival.sha256, **fresh)

    def _in_force(self, arrival: Arrival) -> FileRecord:
        reader = self._reader(arrival.file)
        return self._seen(
            arrival,
            reader_hash=reader,
            loaded_reader_hash=reader,
            loaded_sha256=arrival.sha256,
            reader_version=READER_VERSION,
        )

    def _refused(self, arrival: Arrival, error: FeedError) -> FileRecord:
        file, before = arrival.file, arrival.before
        record = self._seen(arrival, reader_hash=self._reader(file, rejected=True))
        if isinstance(error, HeldFileError):
            amount, text = error.amount, f"{file.name}: {error.cause}"
            remedy = f"To accept it as it is: `cbl release --file {shlex.quote(file.name)} --why TEXT`."
        elif arrival.outdated:
            amount = amount_resting_on_file(self.warehouse, before.file_id, file.kind)
            text = f"{file.name}: an earlier release of cbl loaded it, and this one would refuse it."
            remedy = f"To keep that, move the file out of feeds/. To read it anew, remove the cause: {error}"
        else:
            error.path = error.path or file.name
            return replace(record, error=str(error))
        stake = f"{format_money(amount, self.programme.settings.program.currency)} is at stake"
        held_at = (before.sha256 == arrival.sha256 and before.held_at) or time.time_ns()
        text += f" {stake}; what was loaded before stays in force. {remedy}"
        return replace(record, held_amount=amount, held_at=held_at, error=text)


def _sha256(file: FeedFile) -> str | None:
    """None if the file cannot be read; the reader says why."""
    if not file.path.is_file():
        return None
    try:
        with file.path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None
