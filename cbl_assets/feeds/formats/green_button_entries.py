"""The entries of a Green Button (ESPI) Atom feed, parsed as a stream with no entities and bounded depth."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from xml.parsers import expat

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.decoding import utf8_chunks
from cbl_assets.feeds.files.source import BLOCK_BYTES, Source, quoted
from cbl_assets.feeds.values.numbers import LARGEST

READING_FIELDS = ("start", "duration", "value", "quality", "line")
ESTIMATED_QUALITIES = {"7", "8", "9", "10", "12", "15"}  # edited, estimated twice, questionable, projected, normalised
_KINDS = {"UsagePoint", "MeterReading", "ReadingType", "IntervalBlock"}


@dataclass
class Entry:
    line: int
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    facts: dict[str, str] = field(default_factory=dict)
    readings: array = field(default_factory=lambda: array("d"))  # READING_FIELDS in turn; quality is 1, 0 or NaN

    @property
    def address(self) -> str:
        return next(iter(self.links["self"]), "")


class _Handler:
    def __init__(self, source: Source) -> None:
        self.max_depth = source.settings.max_xml_depth
        self.entries: list[Entry] = []
        self.open_tags: list[str] = []
        self.text: list[str] = []
        self.entry: Entry | None = None
        self.reading: dict[str, str] | None = None
        self.parser = expat.ParserCreate("utf-8")
        self.parser.buffer_text = True
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.parser.CharacterDataHandler = self.text.append
        self.parser.EntityDeclHandler = self.parser.SkippedEntityHandler = self.refuse_entity

    def error(self, cause: str) -> FeedError:
        return FeedError(cause, line=self.parser.CurrentLineNumber)

    def refuse_entity(self, *_: object) -> None:
        raise self.error(
            "The XML uses entities of its own, which are refused. Download it again, or remove its DOCTYPE."
        )

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        self.open_tags.append(tag)
        self.text.clear()
        if len(self.open_tags) > self.max_depth:
            raise self.error(
                f"The XML is nested over {self.max_depth} deep. Download it again, or raise feeds.max_xml_depth."
            )
        if tag == "entry":
            self.entry = Entry(self.parser.CurrentLineNumber)
        elif self.entry and tag == "link":
            self.entry.links[attributes.get("rel", "")].append(attributes.get("href", "").strip().rstrip("/"))
        elif self.entry and tag in _KINDS and self.open_tags[-2] == "content":
            self.entry.kind = tag
        elif tag == "IntervalReading":
            self.reading = {}

    def end(self, _: str) -> None:
        tag, text = self.open_tags.pop(), "".join(self.text).strip()
        self.text.clear()
        if not self.entry:
            return
        if tag == "entry":
            self.entries.append(self.entry)
            self.entry = None
        elif self.reading is None:
            self.entry.facts.setdefault(tag, text)
        elif tag == "IntervalReading":
            self.entry.readings.extend(self._numbers(self.reading))
            self.reading = None
        elif self.reading.get(tag) not in ESTIMATED_QUALITIES:
            self.reading[tag] = text

    def _numbers(self, reading: dict[str, str]) -> list[float]:
        quality = float(reading["quality"] in ESTIMATED_QUALITIES) if "quality" in reading else math.nan
        values = [self._number(name, reading.get(name, "")) for name in READING_FIELDS[:3]]
        return [*values, quality, self.parser.CurrentLineNumber]

    def _number(self, name: str, text: str) -> float:
        try:
            number = float(text or "nan")
        except ValueError:
            number = math.inf
        if abs(number) > LARGEST * 10:
            raise self.error(f"{quoted(text)} is no {name} of a reading. Download the file again.")
        return number


def entries(source: Source) -> list[Entry]:
    handler, started = _Handler(source), False
    try:
        for chunk in source.document(utf8_chunks(source, BLOCK_BYTES)):
            handler.parser.Parse(chunk if started else chunk.lstrip(), False)
            started = started or bool(chunk.strip())
        handler.parser.Parse(b"", True)
    except expat.ExpatError as error:
        cause = f"The XML is cut short or damaged ({expat.ErrorString(error.code)}). Download it again."
        raise FeedError(cause, line=error.lineno) from None
    return handler.entries
