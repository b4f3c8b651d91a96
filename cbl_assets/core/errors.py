"""Errors meant for users: each message names the cause and the remedy."""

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
