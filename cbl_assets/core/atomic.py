"""Files that readers see whole or not at all."""

import ctypes
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_AT_FDCWD, _RENAME_EXCHANGE = -100, 2  # from Linux's headers


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft to write, which replaces `path` if the block succeeds. A power cut leaves one or the other."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = _draft_of(path)
    _discard(draft)  # what a killed process left there
    try:
        yield draft
        flush(draft)
        draft.replace(path)
        flush(path.parent)
    finally:
        _discard(draft)


def _draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.draft")


def _discard(draft: Path) -> None:
    draft.unlink(missing_ok=True)
    draft.with_name(f"{draft.name}.wal").unlink(missing_ok=True)


@contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """Yield a draft with the folder's files, which takes its place in one step if the block succeeds.

    The draft's files are hard links, so delete one before writing it anew.
    """
    path.mkdir(parents=True, exist_ok=True)
    path = path.resolve()
    draft = _draft_of(path)
    shutil.rmtree(draft, ignore_errors=True)
    try:
        shutil.copytree(path, draft, symlinks=True, copy_function=_link_or_copy)
        yield draft
        for new in (draft, *draft.rglob("*")):
            if new.is_dir() or (new.lstat().st_nlink == 1 and not new.is_symlink()):
                flush(new)
        if not _exchange(draft, path):
            _replace_each_file(draft, path)
        flush(path.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _exchange(one: Path, other: Path) -> bool:
    """False where the system or the file system cannot swap two names at once."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    return bool(rename and rename(_AT_FDCWD, bytes(one), _AT_FDCWD, bytes(other), _RENAME_EXCHANGE) == 0)


def _replace_each_file(draft: Path, path: Path) -> None:
    old, new = ({file.relative_to(root) for file in root.rglob("*") if file.is_file()} for root in (path, draft))
    for name in new:
        if name not in old or not (draft / name).samefile(path / name):
            with replacing(path / name) as file:
                _link_or_copy(draft / name, file)
    for name in old - new:
        (path / name).unlink()


def _link_or_copy(source: str | Path, target: str | Path) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
