"""An operator's word on a feed file: load one that is held, or let one win whose values lose to older files."""

from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from cbl_assets.core.errors import UsageError
from cbl_assets.core.folder import Folder
from cbl_assets.pipeline.loading.listing import stamp_of
from cbl_assets.pipeline.releases import signed
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.files import FileRecord, read_records, record_file_release, save_records
from cbl_assets.warehouse.feeds.ranks import rank_above_all


def release_files(folder: Folder, warehouse: Warehouse, path: str, why: str) -> list[str]:
    """`path` is a file, a folder or a pattern, under feeds/ or as the shell sees it. Returns the names released."""
    records = [record for record in read_records(warehouse).values() if record.present]
    named = next(filter(None, (_named(records, name) for name in _readings_of(folder, path))), [])
    waiting = [record for record in named if record.is_held or (record.outranked_values and not record.error)]
    if not waiting:
        raise UsageError(_why_not(path, named))
    for record in waiting:
        if record.stamp and stamp_of(folder.feeds / record.path)[1] != record.stamp:
            raise UsageError(f"{record.path} has changed since the last run. Run `cbl run` to have it judged again.")
    with warehouse.transaction():
        for record in waiting:
            if record.is_held:
                # Without its stamp, the next run looks at the file again.
                cause, released = str(record.error), replace(record, released_sha256=record.sha256, stamp="")
            else:
                cause = f"{record.outranked_values:,} of its values lost to older files, such as {record.outranked_by}."
                version_id = rank_above_all(warehouse, record.file_id)
                released = replace(record, version_id=version_id, outranked_values=0, outranked_by=None)
            record_file_release(warehouse, record, cause, *signed(why))
            save_records(warehouse, [released])
    return [record.path for record in waiting]


def _readings_of(folder: Folder, path: str) -> list[str]:
    """The paths under feeds/ that may be meant, the likeliest first."""
    given = Path(path)
    places = (folder.feeds / given, folder.root / given, given.absolute(), given.parent.resolve() / given.name)
    inside = [place.relative_to(folder.feeds).as_posix() for place in places if place.is_relative_to(folder.feeds)]
    return [*inside, f"*/{path}"]


def _named(records: list[FileRecord], name: str) -> list[FileRecord]:
    exact = [record for record in records if record.path == name]
    return exact or [one for one in records if one.path.startswith(f"{name}/") or fnmatchcase(one.path, name)]


def _why_not(path: str, named: list[FileRecord]) -> str:
    if not named:
        return f"No run has seen a feed file {path}. `cbl status` lists the files that are held."
    if rejected := next((record for record in named if record.error), None):
        return f"A file that cannot be read cannot be released. {rejected.error}"
    return (
        f"{path} is not held, and none of its values lose to an older file. `cbl status` lists the files that are held."
    )
