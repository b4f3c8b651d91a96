"""Errors meant for users: each message names the cause and the remedy."""

import errno
from pathlib import Path


class CblError(Exception):
    """The work could not be done. The command line prints the message and exits with `exit_status`."""

    exit_status = 1


class UsageError(CblError):
    """Bad arguments or settings."""

    exit_status = 2


class FeedError(CblError):
    """A feed file is rejected, whole."""

    def __init__(self, cause: str, *, path: Path | str | None = None, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.path = path
        self.line = line

    def __str__(self) -> str:
        place = [str(self.path)] if self.path else []
        if self.line is not None:
            place.append(f"line {self.line}")
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


def describe(error: BaseException) -> str:
    """Any error as a sentence or two."""
    if isinstance(error, CblError):
        return str(error)
    if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or any(
        words in str(error) for words in ("No space left", "disk is full", "File too large")
    ):
        return "The disk is full. Free some space and run again."
    if "disk I/O error" in str(error):
        return "Dagster's state could not be written: the disk is full or failing. Free some space and run again."
    if isinstance(error, OSError):
        return f"{error.filename or 'A file'} cannot be used: {error.strerror or error}."
    if isinstance(error, MemoryError) or "Out of Memory" in str(error):
        return "Memory ran out. Set compute.memory_gb to what this machine can spare."
    cause = str(error).partition("\n")[0]
    return f"Unexpected {type(error).__name__}: {cause}. Set CBL_DEBUG=1 to see where."
