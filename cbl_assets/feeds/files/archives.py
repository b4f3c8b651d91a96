"""Compressed files, zip archives and workbooks, opened into the plain files that they hold."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.source import Source, too_large
from cbl_assets.feeds.files.workbook import sheets

MAX_NESTING = 3
FREE_BYTES = 16_000_000  # below this, any compression ratio is harmless

_CODECS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"%PDF": "a PDF document",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
}
# Metadaten_ files describe the station in the archives of the Deutscher Wetterdienst.
_CLUTTER = re.compile(
    r"(^|/)(\.[^./]|__macosx/|~\$|readme|metadaten_|thumbs\.db)|\.(pdf|html?|xslt?|xsd|md|png|jpg)$", re.I
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)


class _Allowance:
    """What may still be unpacked from one file, however its archives nest."""

    def __init__(self, source: Source) -> None:
        self.settings = source.settings
        self.packed_bytes = source.path.stat().st_size if source.path else 0
        self.sizes: dict[str, int] = {}
        self.total_bytes = 0

    def count(self, part: str, size_bytes: int) -> None:
        """Record a part's size so far. A part read twice counts once."""
        self.total_bytes += max(size_bytes - self.sizes.get(part, 0), 0)
        self.sizes[part] = max(size_bytes, self.sizes.get(part, 0))
        self.check(self.total_bytes, self.packed_bytes)

    def check(self, unpacked_bytes: int, packed_bytes: int) -> None:
        if unpacked_bytes > self.settings.max_unpacked_gb * 1e9:
            raise too_large(self.settings)
        if unpacked_bytes > max(FREE_BYTES, packed_bytes * self.settings.max_compression_ratio):
            raise FeedError(
                f"The file unpacks to over {self.settings.max_compression_ratio:g} times its size, which readings "
                "do not. Unpack it yourself, or raise feeds.max_compression_ratio."
            )


def members(source: Source) -> Iterator[Source]:
    """The plain files in a source: itself, unless it is packed."""
    return _members(source, _Allowance(source), 0)


def _members(source: Source, allowance: _Allowance, depth: int) -> Iterator[Source]:
    if depth > MAX_NESTING:
        raise FeedError(f"Archives are nested more than {MAX_NESTING} deep. Unpack the file.")
    for magic, kind in _FOREIGN.items():
        if source.head.startswith(magic):
            raise FeedError(f"The file is {kind}. Save it as CSV, xlsx or Parquet, plain or in gzip or zip.")
    codec = next((codec for magic, codec in _CODECS.items() if source.head.startswith(magic)), None)
    if codec:
        inner = replace(source, chunks=partial(_decompressed, source, codec, allowance, depth), path=None)
        yield from _members(inner, allowance, depth + 1)
    elif source.head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _zipped(source, allowance, depth)
    else:
        yield source


@contextmanager
def _undamaged() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise FeedError(f"The archive is cut short, damaged or encrypted ({error!s:.100}). Fetch it again.") from None


def _decompressed(
    source: Source, codec: Callable[..., Any], allowance: _Allowance, depth: int, size: int
) -> Iterator[bytes]:
    with source.seekable() as packed, _undamaged(), codec(packed) as stream:
        while chunk := stream.read(size):
            allowance.check(stream.tell(), packed.tell())
            allowance.count(f"{source.part}:{depth}", stream.tell())
            yield chunk


def _zipped(source: Source, allowance: _Allowance, depth: int) -> Iterator[Source]:
    with source.seekable() as packed:
        with _undamaged():
            archive = zipfile.ZipFile(packed)
        allowance.count(f"{source.part}:{depth}", sum(entry.file_size for entry in archive.infolist()))
        if "xl/workbook.xml" in archive.namelist():
            with _undamaged():
                workbook = sheets(source, archive)
            yield from workbook
            return
        if {"mimetype", "xl/workbook.bin"} & set(archive.namelist()):
            raise FeedError("The file is an OpenDocument or binary workbook. Save it as xlsx or CSV.")
        for entry in _entries(source, archive):
            part = f"{source.part}/{entry.filename}".lstrip("/")
            inner = replace(source, name=entry.filename, part=part, chunks=partial(_entry, archive, entry), path=None)
            yield from _members(inner, allowance, depth + 1)


def _entries(source: Source, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """Oldest first, then by name, as for files in a folder."""
    files = [entry for entry in archive.infolist() if entry.filename and not entry.is_dir()]
    wanted = [entry for entry in files if not _CLUTTER.search(entry.filename)]
    if len(wanted) < len(files):
        source.note("Hidden files, documents and pictures in the archive are left out.")
    if not wanted:
        raise FeedError("The archive holds no data file. Fetch it again, or remove it.")
    return sorted(wanted, key=lambda entry: (entry.date_time, entry.filename))


def _entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, size: int) -> Iterator[bytes]:
    with _undamaged(), archive.open(entry) as stream:
        while chunk := stream.read(size):
            yield chunk
