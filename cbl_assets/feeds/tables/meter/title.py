"""What the lines above a table's header say: its meter, its unit, and whether it is import or export."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

from cbl_assets.core.feed_settings import Words
from cbl_assets.feeds.feed import EXPORT
from cbl_assets.feeds.values.date_spellings import is_zone
from cbl_assets.feeds.values.headings import METER_ID
from cbl_assets.feeds.values.numbers import is_number, rough_number
from cbl_assets.feeds.values.units_and_directions import (
    Meaning,
    cell_meaning,
    listed_meaning,
    meaning,
    register_code,
    register_meaning,
)
from cbl_assets.feeds.values.vocabulary import heading_keys, key, phrase, words

METERING_POINT = re.compile(r"[A-Z]{2}\d{6}\w{10,}")

_ABOUT_ENERGY = ("value", "symbol", "meter", "id", "register", "hour", "half_hour", "quarter_hour", "usage", "file")
# English uses these words of files as well as of energy.
_EITHER_SENSE = {"export", "exported", "exports", "eksport", "received", "return", "returned", "rev", "reverse"}
_OF_THE_FILE = re.compile(
    r"\b(?!energy|electric|solar|active|grid|pv|kwh|hourly|total|net|daily)\w+[ _-]*exports?\b"
    r"|\b(export|exported|generated|produced|received|rev)\W*(\d|(on|by|at|date|time|from|of|for|format|version)\b)"
    r"|\b(report|file|auto\w*|system|export)[ -]generated|\bgenerated\W*$",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Statement:
    text: str
    meaning: Meaning
    is_sure: bool  # if not, it is asked about
    is_plain: bool = True  # every word of it is about energy


class Title:
    def __init__(self, lines: Sequence[Sequence[str]]) -> None:
        self.lines = [list(line) for line in lines if any(line)]
        self.statement = cache(self._statement)

    @cached_property
    def facts(self) -> list[tuple[str, str]]:
        """Labels with their values, which stand beside them or in the line below. Free text has no label."""
        facts, lines = [], list(self.lines)
        while lines:
            line = lines.pop(0)
            cells = [cell for cell in line if cell]
            if len(cells) > 2 and lines and not any(re.search(r"\d|:.", cell) for cell in cells):
                facts += [pair for pair in zip(line, lines.pop(0), strict=False) if pair[1]]
            elif len(cells) == 2 and not re.search(r":\s*\S", cells[0]):
                facts.append((cells[0].rstrip(":"), cells[1]))
            else:
                parts = (re.fullmatch(r"([^:]*[^\d:])\s*:\s*(.+)", cell) for cell in cells)
                facts += [(pair[1], pair[2]) if pair else ("", cell) for pair, cell in zip(parts, cells, strict=True)]
        return facts

    def value_of(self, keys: Sequence[str]) -> str | None:
        values = {key(label): value for label, value in self.facts}
        return next((values[each] for each in keys if each in values), None)

    def meter_id(self) -> str | None:
        own = self.value_of([*METER_ID.split(), *heading_keys("meter_id")])
        found = own or self.value_of(["serviceid", "accountnumber", "account"])
        found = found or next((text for label, text in self.facts if METERING_POINT.fullmatch(text)), None)
        if not found or not re.search("[1-9]", found):
            return None
        service = self.value_of(["service"])
        return f"{found}-{service.split()[-1]}" if service and not own else found  # an account can have several meters

    def unit(self) -> str | None:
        alone = (text for label, text in self.facts if not label and phrase(text).says_just("symbol"))
        return meaning(self.value_of(heading_keys("unit")) or next(alone, "")).unit

    def mentioned_units(self) -> set[str]:
        """A lone W is more likely part of an address."""
        return {unit for line in self.lines for cell in line if (unit := meaning(cell).unit) and unit != "w"}

    def multiplier(self) -> tuple[str, float] | None:
        """A factor other than 1, with its label."""
        for label, text in self.facts:
            is_factor = phrase(label).has("multiplier") and not phrase(label).has("aside", "other", "money")
            if is_factor and is_number(text) and rough_number(text) not in (0, 1):
                return label, rough_number(text)
        return None

    def zone_statements(self) -> list[str]:
        """Not the times in the title, which may be those at which the file was made."""
        return [
            text
            for label, text in self.facts
            if phrase(label).has("timezone")
            or (not label and not re.search(r"\d:\d\d:|\d{4}", text) and phrase(text).has("time", "timezone"))
            or (not label and re.search(r"(?i)\btimes\b", text) and not re.search(r"\d{4}", text))
            or (not label and is_zone(text))
        ]

    def speaks_of_ends(self) -> bool:
        lines = (" ".join(line) for line in self.lines if not any(re.search(r"\d", cell) for cell in line))
        ends = r"\b(interval|period|hour)[ -]end(ing)?\b|\bend of (the |each )?(interval|period|half|hour)"
        return any(re.search(ends, line, re.IGNORECASE) and not phrase(line).has("start") for line in lines)

    def _statement(self, own: Words) -> Statement | None:
        """The weightiest thing said of what is measured."""
        return max(self._statements(own), key=lambda each: (each.is_sure, each.is_plain), default=None)

    def _statements(self, own: Words) -> Iterator[Statement]:
        for label, text in self.facts:
            about = phrase(label)
            if listed := listed_meaning(text, own) or listed_meaning(label, own):
                yield Statement(text, listed, True)
            elif key(label) in (*heading_keys("direction"), *heading_keys("channel")):
                said = register_meaning(text)
                yield from _if_telling(text, Meaning(direction=EXPORT) if said.is_generation else said)
            elif about.has("commodity") or key(label) in heading_keys("type"):
                is_other = phrase(text).has("other") and not re.search("(?i)ele[ck]", text)
                yield from [Statement(text, Meaning(is_other=True), True)] if is_other else _free_text(text)
            elif about.has("meter", "register") and about.has("export", "generation"):
                yield from _free_text(label)  # "Export MPAN: ..."
            elif not about.has("aside", "account", "total", "money") and not is_number(text):
                yield from _free_text(f"{label} {text}" if re.search(r"\d[-/.:]\d", text) else text)


def _if_telling(text: str, said: Meaning) -> Iterator[Statement]:
    if said.is_other or (said.direction and not said.is_usage):
        yield Statement(text, said, True)


def _free_text(text: str) -> Iterator[Statement]:
    said = phrase(text)
    if re.match(r"1-\d:", text) and (code := register_code(text)):
        yield from _if_telling(text, code)
    elif said.has("export", "generation") and not said.has("import") and len(said.topics) <= 12:
        is_plain = said.has_only("export", "generation", *_ABOUT_ENERGY)
        spoken = set(words(text))
        names_a_firm = not is_plain and not said.has("export") and bool(spoken & {"solar", "pv"})
        if not (_OF_THE_FILE.search(text) or names_a_firm or (said.has("usage") and not is_plain)):
            is_sure = is_plain and said.has("export") and not spoken & _EITHER_SENSE and not said.has("usage")
            yield Statement(text, cell_meaning(text), is_sure, is_plain)
