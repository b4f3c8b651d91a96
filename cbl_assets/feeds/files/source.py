"""A file, or a member of an archive, together with the settings for reading it."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import BinaryIO
from zoneinfo import ZoneInfo

from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings, FileMapping
from cbl_assets.feeds.feed import ColumnUse
from cbl_assets.feeds.quarantine import Quarantine
from cbl_assets.feeds.questions import Question

BLOCK_BYTES = 4 << 20
HEAD_BYTES = 256 << 10
_SUFFIXES = {".csv", ".tsv", ".psv", ".txt", ".dat", ".xml", ".json", ".xlsx", ".parquet", ".gz", ".bz2", ".xz", ".zip"}


@dataclass(frozen=True)
class Source:
    name: str
    chunks: Callable[[int], Iterator[bytes]]  # the content from its start, in pieces of the given size
    settings: FeedSettings
    mapping: FileMapping
    timezone: str | None
    block_bytes: int = BLOCK_BYTES
    path: Path | None = None  # set where the content lies on disk as it is
    part: str = ""  # which member or sheet of the file this is
    is_sheet: bool = False
    assumptions: list[str] = field(default_factory=list)
    columns: list[ColumnUse] = field(default_factory=list)
    quarantine: Quarantine = field(default_factory=Quarantine)

    @classmethod
    def at(
        cls, path: Path, name: str | None, settings: FeedSettings, timezone: str | None, block_bytes: int = BLOCK_BYTES
    ) -> "Source":
        def chunks(size: int) -> Iterator[bytes]:
            with path.open("rb") as file:
                while chunk := file.read(size):
                    yield chunk

        if not path.is_file():
            raise FeedError("There is no such file." if not path.exists() else "This is not a regular file.")
        if path.stat().st_size > settings.max_unpacked_gb * 1e9:
            raise too_large(settings)
        mapping = settings.for_file(name or path.name) or FileMapping(pattern="*")
        quarantine = Quarantine(name or path.name, mapping)
        return cls(name or path.name, chunks, settings, mapping, timezone, block_bytes, path, quarantine=quarantine)

    @cached_property
    def head(self) -> bytes:
        return next(self.chunks(HEAD_BYTES), b"")

    @property
    def stem(self) -> str:
        """The file's name without folders and known extensions."""
        name = PurePosixPath(self.name)
        while name.suffix.lower() in _SUFFIXES:
            name = name.with_name(name.stem) if name.stem.strip(".") else PurePosixPath("file")
        return name.name.strip() or "file"

    @property
    def zone(self) -> tzinfo:
        """The zone of times that give no offset."""
        name = self.mapping.timezone or self.timezone
        return ZoneInfo(name) if name else UTC

    def note(self, assumption: str) -> None:
        if assumption not in self.assumptions and len(self.assumptions) < 100:
            self.assumptions.append(assumption)

    def account(self, uses: list[ColumnUse]) -> None:
        """Record what became of a table's columns. Parts of a file that are laid out alike are listed once."""
        listed = set(self.columns)
        self.columns.extend(use for use in uses if use not in listed)

    def seekable(self) -> BinaryIO:
        return self.path.open("rb") if self.path else io.BytesIO(b"".join(self.document(self.chunks(BLOCK_BYTES))))

    def document(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        """Pass on content that will be held in memory whole, within the limit for that."""
        size = 0
        for chunk in chunks:
            size += len(chunk)
            self.check_document(size)
            yield chunk

    def check_document(self, size_bytes: int) -> None:
        if size_bytes > self.settings.max_document_mb * 1e6:
            raise FeedError(
                f"This kind of file is read whole, and it takes over {self.settings.max_document_mb:g} MB. "
                "Split it, save it as CSV, or raise feeds.max_document_mb."
            )


def too_large(settings: FeedSettings) -> FeedError:
    return FeedError(f"The file holds over {settings.max_unpacked_gb:g} GB. Split it, or raise feeds.max_unpacked_gb.")


def quoted(text: object) -> str:
    """A cell or heading, short enough for a message."""
    text = str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


@contextmanager
def rejecting(path: Path, name: str | None, settings: FeedSettings) -> Iterator[None]:
    """Give any failure to read a file that file's name, so that one file never stops the others."""
    shown = name or path
    try:
        yield
    except FeedError as error:
        error.path = f"{shown} ({error.path})" if error.path else shown
        if isinstance(error, Question):
            error.address(name or path.name, settings.for_file(name or path.name))
        raise
    except OSError as error:
        raise FeedError(f"The file cannot be read: {error.strerror or error}.", path=shown) from None
    except Exception as error:
        raise FeedError(f"The reader failed ({error!r:.200}). Save the file as plain CSV.", path=shown) from error


@contextmanager
def within(source: Source) -> Iterator[None]:
    """Say in which member or sheet a fault lies."""
    try:
        yield
    except FeedError as error:
        error.path = error.path or source.part or None
        raise
