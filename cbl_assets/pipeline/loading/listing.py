"""Which feed files there are, and where each kind belongs."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cbl_assets.core.errors import FeedError
from cbl_assets.core.folder import Folder

# In the order of loading. A list is one file at the top of feeds/; the other kinds are folders.
LIST_KINDS = ("meters", "events", "replies", "prices", "commitments")
FOLDER_KINDS = ("meter", "weather", "baselines")
KINDS = (*LIST_KINDS, *FOLDER_KINDS)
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
        return top if top in FOLDER_KINDS else "unknown"
    stem = top.partition(".")[0]
    return stem if stem in LIST_KINDS else "unknown"


def check_place(name: str, files: list[FeedFile]) -> None:
    """Refuse a file in no known place, and a list that has a rival."""
    kind = kind_of(name)
    if kind == "unknown":
        folders = [f"{other}/" for other in FOLDER_KINDS]
        places = ", ".join(folders + [f"{other}.csv" for other in sorted(LIST_KINDS)])
        raise FeedError(f"no feed belongs here. Use one of {places}, or move it out.")
    rivals = [file.name for file in files if file.kind == kind] if kind in LIST_KINDS else []
    if len(rivals) > 1:
        raise FeedError(f"there are several {kind} files ({', '.join(rivals)}). Keep one.")


def check_kind(name: str, found: str) -> None:
    """Refuse readings in the folder for weather, and the other way round."""
    expected = kind_of(name)
    if found != ("meter" if expected == "baselines" else expected):
        raise FeedError(f"this is a {found} file. Move it to feeds/{found}/.")
