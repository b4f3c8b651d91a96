"""The next marts.duckdb starts as a copy of the last. Late in a season that takes seconds, so a run makes it early."""

import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from cbl_assets.core.atomic import flush
from cbl_assets.core.folder import Folder
from cbl_assets.marts.freshness import size_and_time
from cbl_assets.marts.uncached_file import writing_uncached

_copying: dict[Folder, Future[list[int] | None]] = {}


@contextmanager
def copying_marts_early(folder: Folder) -> Iterator[None]:
    """Within this, `copy_marts` finds its work done. Hold the warehouse's lock."""
    try:
        with ThreadPoolExecutor(1) as pool:
            _copying[folder] = pool.submit(_copy, folder.marts, _early_copy(folder))
            yield
    finally:
        _copying.pop(folder, None)
        _early_copy(folder).unlink(missing_ok=True)


def copy_marts(folder: Folder, target: Path) -> None:
    early = _copying.pop(folder, None)
    if early and not early.exception() and early.result() == size_and_time(folder.marts):
        _early_copy(folder).replace(target)
    else:
        _copy(folder.marts, target)


def _early_copy(folder: Folder) -> Path:
    return folder.published / ".next_marts.draft"


def _copy(source: Path, target: Path) -> list[int] | None:
    """Returns the size and time of what was copied."""
    copied = size_and_time(source)
    with source.open("rb", buffering=0) as old, writing_uncached(target) as new:
        new.copy_from(old, os.fstat(old.fileno()).st_size)
    flush(target)
    return copied
