"""Which feed files there are, and which of them are new or changed."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from cbl_assets.core.folder import Folder
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import fingerprint
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.files import read_records

# In the order of loading. A list is one file at the top of feeds/; the other kinds are folders.
LIST_KINDS = ("meters", "events")
KINDS = (*LIST_KINDS, "meter", "weather")
# Raise this in a release whose readers can take the same file differently. Loaded files are then checked once.
READER_VERSION = 2
# What editors, file managers and unfinished transfers leave in a folder.
_IGNORED_STARTS = (".", "~$", "__macosx", "thumbs.db", "desktop.ini")
_IGNORED_ENDS = (".tmp", ".part", ".partial", ".filepart", ".crdownload", ".bak", "~")


@dataclass(frozen=True)
class FeedFile:
    path: Path
    name: str  # relative to feeds/
    kind: str
    modified_ns: int
    stamp: str
    released: bool = False  # the operator has accepted this content, which was held

    @property
    def size(self) -> int:
        size = self.stamp.partition(" ")[0]
        return int(size) if size.isdigit() else 0


def stamp_of(path: Path) -> tuple[int, str]:
    """The modification time, and a stamp that changes with the content even if that time is put back."""
    try:
        status = path.stat()
    except OSError:
        return 0, "unreadable"
    return status.st_mtime_ns, f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def feed_files(folder: Folder) -> list[FeedFile]:
    """Every file under feeds/. One in no known place has the kind "unknown"."""
    files = []
    for path in _walk(folder.feeds):
        # A name that is not valid Unicode cannot be stored as it is.
        name = os.fsencode(path.relative_to(folder.feeds).as_posix()).decode(errors="backslashreplace")
        files.append(FeedFile(path, name, kind_of(name), *stamp_of(path)))
    return sorted(files, key=lambda file: ((*KINDS, "unknown").index(file.kind), file.name))


def _walk(top: Path) -> Iterator[Path]:
    visited = set()
    for parent, folders, names in os.walk(top, followlinks=True):
        real = Path(parent).resolve()
        folders[:] = [] if real in visited else sorted(filter(_wanted, folders))
        if real not in visited:
            yield from (Path(parent, name) for name in filter(_wanted, names))
        visited.add(real)


def _wanted(name: str) -> bool:
    return not name.lower().startswith(_IGNORED_STARTS) and not name.lower().endswith(_IGNORED_ENDS)


def kind_of(name: str) -> str:
    """Which feed a path under feeds/ belongs to."""
    top, nested, _ = name.lower().partition("/")
    if nested:
        return top if top in ("meter", "weather") else "unknown"
    stem = top.partition(".")[0]
    return stem if stem in LIST_KINDS else "unknown"


def reader_hash(programme: Programme, file: FeedFile, *, rejected: bool) -> str:
    """The settings that bear on a file. A rejected one is tried again when any feed setting or the release changes."""
    program, feeds = programme.settings.program, programme.settings.feeds
    grid = (program.timezone, program.interval_minutes)
    if not rejected:
        return fingerprint(grid, feeds.for_file(file.name))
    return fingerprint(grid, feeds, READER_VERSION, _release())


@cache
def _release() -> str:
    from importlib.metadata import version

    return version("cbl-assets")


def changes(
    programme: Programme, warehouse: Warehouse, files: list[FeedFile] | None = None
) -> tuple[list[FeedFile], list[str]]:
    """The files that may hold something new, and the names of those that have gone."""
    known = {name: record for name, record in read_records(warehouse).items() if record.present}
    files = feed_files(programme.folder) if files is None else files

    def unchanged(file: FeedFile) -> bool:
        seen = known.get(file.name)
        if seen is None or seen.stamp != file.stamp or (not seen.error and seen.reader_version != READER_VERSION):
            return False
        return seen.reader_hash == reader_hash(programme, file, rejected=seen.error is not None)

    return [file for file in files if not unchanged(file)], sorted(known.keys() - {file.name for file in files})
