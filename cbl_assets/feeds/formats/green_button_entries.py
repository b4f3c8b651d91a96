"""The entries of a Green Button (ESPI) Atom feed, parsed as a stream with no entities and bounded depth."""

import math
from array import array
from collections import defaultdict
from dataclasses import dataclass, field
from xml.parsers import expat

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.decoding import utf8_chunks
from cbl_assets.feeds.files.source import BLOCK_BYTES, Source
from cbl_assets.feeds.values.numbers import LARGEST

READING_FIELDS = ("start", "duration", "value", "quality", "line")
WATT_HOURS, WATTS = "72", "38"
# Edited, estimated in two ways, questionable, projected, mixed and normalised.
_ESTIMATED_CODES = {"7", "8", "9", "10", "12", "13", "15"}
_ACTUAL_WORDS = {"", "a", "actual", "valid", "validated", "verified", "raw", "derived", "other", "revenue-quality"}
_KINDS = {"UsagePoint", "MeterReading", "ReadingType", "IntervalBlock"}


def is_estimated(quality: str) -> bool:
    """The standard gives a quality as a code. Some utilities write a word instead."""
    return quality in _ESTIMATED_CODES if quality.isdigit() else quality.lower() not in _ACTUAL_WORDS


@dataclass
class Entry:
    line: int
    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    facts: dict[str, str] = field(default_factory=dict)
    readings: array = field(default_factory=lambda: array("d"))  # READING_FIELDS in turn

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
        elif self.entry and tag == "interval" and self.entry.readings and "unitOfMeasure" in self.entry.facts:
            # A block that describes itself says nothing of the next one in its entry.
            self.entries.append(self.entry)
            self.entry = Entry(self.parser.CurrentLineNumber, self.entry.kind)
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
        elif tag not in ("quality", "readingQuality", "ReadingQuality"):
            self.reading[tag] = text
        elif text and not is_estimated(self.reading.get("quality", "")):
            self.reading["quality"] = text

    def _numbers(self, reading: dict[str, str]) -> list[float]:
        """The quality is 1 for an estimate, 0 for an actual reading, and NaN if none is given."""
        quality = float(is_estimated(reading["quality"])) if "quality" in reading else math.nan
        values = [_number(reading.get(name, "")) for name in READING_FIELDS[:3]]
        return [*values, quality, self.parser.CurrentLineNumber]


def _number(text: str) -> float:
    """NaN if there is none, and infinite if it is unreadable."""
    try:
        number = float(text or "nan")
    except ValueError:
        return math.inf
    return math.inf if abs(number) > LARGEST * 10 else number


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
