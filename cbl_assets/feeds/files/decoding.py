"""Bytes in any usual encoding, as UTF-8 blocks of whole lines."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.source import HEAD_BYTES, Source
from cbl_assets.feeds.questions import Answer, Question

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_TELLING_WORDS = {"cp949": "기온", "cp932": "気温", "gb18030": "气温", "cp950": "氣溫", "cp1251": "емпература"}
# The decoder hands on each byte that is not UTF-8 as a lone surrogate.
_STRAY = re.compile("[\udc80-\udcff]")
_NOT_WESTERN = re.compile("[\udc80-\udcff][^\x00-\x7f]{2}|[\udc81\udc8d\udc8f\udc90\udc9d]")
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_CODE_PAGES = {
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp932": "Japanese",
    "cp949": "Korean",
    "gb18030": "Chinese",
}
_ENCODINGS = [Answer(f"the text is {script}", {"encoding": name}) for name, script in _CODE_PAGES.items()]


@dataclass(frozen=True)
class Block:
    content: bytes
    first_line: int
    line_count: int


def utf8_chunks(source: Source, size: int) -> Iterator[bytes]:
    """The content as UTF-8, without byte-order marks."""
    encoding = _encoding(source)
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")("strict" if encoding else "surrogateescape")
    ascii_is_itself = encoding in (None, "utf-8")
    offset = 0
    try:
        for chunk in source.chunks(size):
            if ascii_is_itself and chunk.isascii() and not decoder.getstate()[0]:
                yield chunk
            else:
                yield _as_utf8(source, decoder.decode(chunk), offset)
            offset += len(chunk)
        yield _as_utf8(source, decoder.decode(b"", final=True), offset)
    except UnicodeError as error:
        raise FeedError(
            f"The file is cut short or is not {encoding} text. Fetch it again, or correct the mapping's encoding.",
            line=_line_at(source, offset + getattr(error, "start", 0)),
        ) from None


def _encoding(source: Source) -> str | None:
    """The encoding that the file marks or the mapping names."""
    head = source.head
    marked = next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None)
    if marked or source.mapping.encoding:
        return marked or source.mapping.encoding
    for zeros, encoding in ((head[1:400:2], "utf-16-le"), (head[0:400:2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and head[:400].count(0) < 1.2 * len(zeros):
            return encoding
    if telling := _by_telling_word(head):
        source.note(f"The text is not UTF-8 and is read as {telling} (setting: encoding).")
        return telling
    declared = re.match(rb"\s*<\?xml[^>]{0,60}encoding=[\"'](?!utf|ucs|us-|ascii)([\w-]+)", head, re.I)
    try:
        return declared[1].decode() if declared and "<".encode(declared[1].decode()) == b"<" else None
    except (LookupError, ValueError):
        return None


def _by_telling_word(head: bytes) -> str | None:
    """A legacy code page, if the first lines spell "air temperature" in it."""
    opening = head[:2048]
    if opening.isascii() or not _STRAY.search(opening[:-4].decode(errors="surrogateescape")):
        return None
    return next((encoding for encoding, word in _TELLING_WORDS.items() if word.encode(encoding) in opening), None)


def _as_utf8(source: Source, text: str, offset: int) -> bytes:
    if _STRAY.search(text):
        if foreign := _NOT_WESTERN.search(text):
            raise Question(
                "The file is not text, or its encoding is neither UTF-8 nor Western European.",
                _ENCODINGS,
                line=_line_at(source, offset) + text.count("\n", 0, foreign.start()),
            )
        source.note("The text is not UTF-8 and is read as Windows-1252 (setting: encoding).")
        text = text.translate(_WINDOWS_1252)
    return text.replace("\ufeff", "").encode()


def _line_at(source: Source, offset: int) -> int:
    line = 1
    for chunk in source.chunks(HEAD_BYTES):
        line += chunk.count(b"\n", 0, offset)
        offset -= len(chunk)
        if offset <= 0:
            break
    return line


def opening(source: Source) -> str:
    """The first characters that are not white space."""
    return next(utf8_chunks(source, 4096)).decode().lstrip()


def blocks(source: Source, size: int) -> Iterator[Block]:
    """Blocks of about `size` bytes, with lines ending in LF or CRLF. Only the last may lack its line end."""
    line, rest = 1, b""
    for chunk in utf8_chunks(source, size):
        content = _plain_line_ends(rest + chunk)
        _check_lines(source, content, line)
        cut = _last_record_end(content)
        rest = content[cut:]
        if cut:
            count = int(np.count_nonzero(np.frombuffer(content, np.uint8, cut) == ord("\n")))
            if not (lines := content[:cut]).isspace():
                yield Block(lines, line, count)
            line += count
    if rest := re.sub(rb"\r+\Z", b"\n", rest.rstrip(b"\x1a")):
        yield Block(rest, line, len(rest.splitlines()))


def _plain_line_ends(content: bytes) -> bytes:
    """Turn a lone CR into LF. Those at the very end wait for the next chunk, which may begin with LF."""
    if b"\r" not in content:
        return content
    values = np.frombuffer(content, np.uint8)
    if not ((values[:-1] == ord("\r")) & (values[1:] != ord("\n"))).any():
        return content
    body, waiting = (content[:-1], b"\r") if content.endswith(b"\r") else (content, b"")
    return body.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n") + waiting


def _check_lines(source: Source, content: bytes, first_line: int) -> None:
    if (zero := content.find(b"\0")) >= 0:
        raise FeedError(
            "The file holds zero bytes, so it is not text or was not written to its end. Fetch it again.",
            line=first_line + content.count(b"\n", 0, zero),
        )
    limit, start = source.settings.max_line_kb * 1024, 0
    while len(content) - start > limit:
        end = content.rfind(b"\n", start, start + limit + 1)
        if end < 0:
            raise FeedError(
                f"The line is longer than {source.settings.max_line_kb} kB. "
                "Check the file's line ends, or raise feeds.max_line_kb.",
                line=first_line + content.count(b"\n", 0, start),
            )
        start = end + 1


def _last_record_end(content: bytes) -> int:
    """The position after the last line end that is outside quotes, if one is near."""
    last = end = content.rfind(b"\n") + 1
    if b'"' not in content:
        return last
    quotes = int(np.count_nonzero(np.frombuffer(content, np.uint8, end) == ord('"')))
    for _ in range(50):
        if quotes % 2 == 0:
            return end
        previous = content.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - content.count(b'"', previous, end), previous
    return last


def numbered_lines(source: Source, size: int) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, with its number and its line end."""
    for block in blocks(source, size):
        for number, line in enumerate(block.content.splitlines(keepends=True), block.first_line):
            if line.strip():
                yield number, line.decode()
