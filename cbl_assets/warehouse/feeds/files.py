"""The ledger of feed files: what was last seen under each path, and which version is in force."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import pyarrow as pa

from cbl_assets.warehouse.database import Warehouse


@dataclass(frozen=True)
class FileRecord:
    file_id: int
    path: str
    kind: str
    # The content last seen, and what became of it.
    present: bool = True
    stamp: str = ""
    sha256: str | None = None
    reader_hash: str | None = None
    error: str | None = None
    held_amount: Decimal | None = None
    held_at: int | None = None
    released_sha256: str | None = None
    # The version in force.
    loaded_sha256: str | None = None
    loaded_reader_hash: str | None = None
    reader_version: int | None = None
    version_id: int | None = None
    modified_ns: int | None = None
    format: str | None = None
    assumptions: list[str] | None = None
    row_count: int | None = None
    ends_at: int | None = None
    outranked_values: int | None = None
    outranked_by: str | None = None
    loaded_at: float | None = None  # seconds since 1970

    @property
    def is_held(self) -> bool:
        return self.present and self.held_amount is not None


def _records(warehouse: Warehouse, where: str) -> list[FileRecord]:
    query = f"select * replace (epoch(loaded_at) as loaded_at) from feed_files where {where} order by path"
    return [FileRecord(**row) for row in warehouse.records(query)]


def read_records(warehouse: Warehouse) -> dict[str, FileRecord]:
    """Every file ever seen, by path and in that order."""
    return {record.path: record for record in _records(warehouse, "true")}


def save_records(warehouse: Warehouse, records: Sequence[FileRecord]) -> None:
    if not records:
        return
    saved = pa.Table.from_pylist([vars(record) for record in records])
    warehouse.execute("delete from feed_files where file_id in (select file_id from saved)", saved=saved)
    warehouse.execute(
        "insert into feed_files by name select * replace (to_timestamp(loaded_at::double) as loaded_at) from saved",
        saved=saved,
    )
    warehouse.mark_changed("feed_files")


def unusable_files(warehouse: Warehouse) -> list[FileRecord]:
    """Those in feeds/ that are rejected or held."""
    return _records(warehouse, "present and error is not null")


def has_unusable_list(warehouse: Warehouse) -> bool:
    """Whether the events or the meters may be other than those in force."""
    return any(record.kind in ("events", "meters") for record in unusable_files(warehouse))


def outranked_files(warehouse: Warehouse) -> list[FileRecord]:
    """Those in feeds/ that brought values which lose to a file loaded before them."""
    return _records(warehouse, "present and outranked_values > 0")


def rejections(warehouse: Warehouse) -> list[str]:
    """Why each of `unusable_files` does not count, and the remedy. Each text starts with the file's path."""
    return [str(record.error) for record in unusable_files(warehouse)]


def record_file_release(warehouse: Warehouse, record: FileRecord, cause: str, why: str, user: str) -> None:
    warehouse.execute(
        "insert into file_releases values ($path, $sha256, $cause, $amount, $why, $user, now())",
        path=record.path,
        sha256=record.sha256,
        cause=cause,
        amount=record.held_amount,
        why=why,
        user=user,
    )


def loaded_paths(warehouse: Warehouse) -> set[str]:
    """The files that have a version in force, whether or not they are still in feeds/."""
    return set(warehouse.column("select path from feed_files where loaded_at is not null"))


def forget_grid(warehouse: Warehouse) -> None:
    """Drop what was read on the old time zone or interval, so that every file is read again."""
    warehouse.execute("insert into superseded_readings from reported")
    built_on_it = ("days", "meter_days", "weather_days", "day_checks", "day_causes", "day_arrivals", "stale_days")
    for table in ("reported", "touched_meters", "quarantined", *built_on_it):
        warehouse.execute(f"delete from {table}")
    warehouse.execute("update meter_keys set first_day = null")
    warehouse.execute("update feed_files set ends_at = null, row_count = null, reader_hash = null")
    warehouse.remember("horizon", None)
