"""The ledger of feed files: what was last seen under each path, and which version is in force."""

from dataclasses import asdict, dataclass

from cbl_assets.warehouse.database import Warehouse


@dataclass(frozen=True)
class Sighting:
    """The content last seen under a path, and what became of it."""

    file_id: int
    path: str
    kind: str
    stamp: str
    sha256: str | None
    reader_hash: str | None
    error: str | None = None
    present: bool = True


@dataclass(frozen=True)
class Contents:
    """What the version in force gave."""

    row_count: int
    ends_at: int | None = None
    format: str | None = None
    assumptions: list[str] | None = None


def sightings(warehouse: Warehouse) -> dict[str, Sighting]:
    """Every file ever seen, by path."""
    rows = warehouse.rows("select file_id, path, kind, stamp, sha256, reader_hash, error, present from feed_files")
    return {row[1]: Sighting(*row) for row in rows}


def record_sighting(warehouse: Warehouse, seen: Sighting) -> None:
    updated = warehouse.value(
        """update feed_files set path = $path, kind = $kind, stamp = $stamp, sha256 = $sha256,
        reader_hash = $reader_hash, error = $error, present = $present where file_id = $file_id""",
        **asdict(seen),
    )
    if not updated:
        warehouse.insert("feed_files", **asdict(seen))


def record_load(warehouse: Warehouse, seen: Sighting, modified_ns: int, contents: Contents) -> None:
    """Make the content last seen the version in force."""
    record_sighting(warehouse, seen)
    warehouse.execute(
        """update feed_files set modified_ns = $modified_ns, row_count = $row_count, ends_at = $ends_at,
        format = $format, assumptions = $assumptions, loaded_at = now() where file_id = $file_id""",
        file_id=seen.file_id,
        modified_ns=modified_ns,
        **asdict(contents),
    )


def record_removals(warehouse: Warehouse, gone: list[str]) -> None:
    warehouse.mark_changed("feed_files")
    if gone:
        warehouse.execute("update feed_files set present = false where list_contains($gone, path)", gone=gone)
        # The file that went may have been the second of two events or meters files.
        warehouse.execute("update feed_files set stamp = '' where error is not null and kind in ('events', 'meters')")


def rejections(warehouse: Warehouse) -> list[str]:
    """Why each rejected file was rejected. Each sentence starts with the file's path."""
    return warehouse.column("select error from feed_files where present and error is not null order by path")


def loaded_paths(warehouse: Warehouse) -> set[str]:
    """The files that have a version in force, whether or not they are still in feeds/."""
    return set(warehouse.column("select path from feed_files where loaded_at is not null"))


def forget_grid(warehouse: Warehouse) -> None:
    """Drop what was read on the old time zone or interval, so that every file is read again."""
    for table in ("reported", "touched_meters", "days", "meter_days", "weather_days", "day_checks", "stale_days"):
        warehouse.execute(f"delete from {table}")
    warehouse.execute("update meter_keys set first_day = null")
    warehouse.execute("update feed_files set ends_at = null, row_count = null, reader_hash = null")
    warehouse.remember("horizon", None)
