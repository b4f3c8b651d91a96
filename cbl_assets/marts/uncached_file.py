"""Large copies written past the system's file cache, which takes a third of the CPU time and evicts nothing."""

import errno
import fcntl
import io
import mmap
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_BUFFER_BYTES = 2**22


class UncachedFile:
    def __init__(self, file: io.FileIO) -> None:
        self.size = 0
        self._file, self._filled = file, 0
        self._buffer = memoryview(mmap.mmap(-1, _BUFFER_BYTES))  # aligned, as direct writes must be
        self._is_direct = False

    def copy_from(self, source: io.RawIOBase | io.BufferedIOBase, count: int) -> None:
        while count:
            read = source.readinto(self._buffer[self._filled : self._filled + count])
            if not read:
                raise OSError(errno.EIO, "A file ended while it was being copied")
            self._filled, self.size, count = self._filled + read, self.size + read, count - read
            if self._filled == _BUFFER_BYTES:
                self.flush()

    def write(self, content: bytes) -> None:
        self.copy_from(io.BytesIO(content), len(content))

    def flush(self) -> None:
        """Only a full buffer can be written directly, and not on every file system."""
        waiting, self._filled = self._buffer[: self._filled], 0
        self._set_direct(len(waiting) == _BUFFER_BYTES)
        while waiting:
            try:
                waiting = waiting[self._file.write(waiting) :]
            except OSError as error:
                if error.errno != errno.EINVAL or not self._is_direct:
                    raise
                self._set_direct(False)

    def _set_direct(self, wanted: bool) -> None:
        with suppress(OSError):
            fcntl.fcntl(self._file, fcntl.F_SETFL, getattr(os, "O_DIRECT", 0) if wanted else 0)
        self._is_direct = wanted


@contextmanager
def writing_uncached(path: Path) -> Iterator[UncachedFile]:
    with io.FileIO(path, "w") as file:
        out = UncachedFile(file)
        yield out
        out.flush()
