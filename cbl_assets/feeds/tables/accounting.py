"""What became of each column of a table, and which of the unread ones could change what the values mean."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import ColumnNames
from cbl_assets.feeds.feed import ColumnUse
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Cells, Rows, Table, is_text
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables.data_rows import opening_rows
from cbl_assets.feeds.values.date_spellings import is_zone
from cbl_assets.feeds.values.headings import Headings
from cbl_assets.feeds.values.numbers import is_absent, is_number
from cbl_assets.feeds.values.quality_flags import ACTUAL, known_grade
from cbl_assets.feeds.values.units_and_directions import register_code
from cbl_assets.feeds.values.vocabulary import Phrase, phrase, words

JUDGED_TEXTS = 200  # a column with more distinct values than this holds no flags or codes
SECOND_ID = "second_id"

# What a column can be suspected of, by the name that a mapping gives it.
SUSPICIONS = {
    "quality": "the quality of the values",
    "direction": "whether a row is import or export",
    "channel": "which register a row is from",
    "unit": "the unit",
    "multiplier": "a multiplier",
    "timezone": "the time zone",
    "type": "what is measured",
    SECOND_ID: "which meter or station a row is from",
}
_ROLE_OF_TOPIC = {
    "multiplier": "multiplier",
    "timezone": "timezone",
    "quality": "quality",
    "direction": "direction",
    "unit": "unit",
    "register": "channel",
}
_HARMLESS = ("aside", "money", "other", "date", "time")
_ID_TOPICS = ("meter", "id", "serial", "account", "phase")
_WAYS = ("import", "export", "usage", "generation")
_LOOKS_LIKE_ID = re.compile(r"(?=(.*?\d){4})[A-Za-z0-9_-]{6,40}")


@dataclass(frozen=True)
class Suspect:
    position: int
    heading: str
    role: str  # one of SUSPICIONS
    texts: list[str]  # the distinct values in the first rows, without empty ones
    by_cells: bool  # they show the role, whatever the heading says


class Accounts:
    """`anchor` is a column of dates or times. `unrelated` are topics of headings that are not about the values."""

    def __init__(
        self, source: Source, table: Table, columns: Headings, anchor: int, unrelated: Collection[str] = ()
    ) -> None:
        self.source, self.table, self.anchor = source, table, anchor
        self.unrelated, self.harmless = unrelated, (*_HARMLESS, *unrelated)
        self.uses = dict.fromkeys(columns.ignored, "not read: the mapping ignores it")
        self.watched: list[int] = []  # to be read with the rest and shown to `watch`

    def use(self, position: int, use: str) -> None:
        """Record what became of a column, such as "the meter id" or "not read: a total"."""
        self.uses[position] = use

    def suspects(self) -> list[Suspect]:
        """Judge each column that has no use yet. The reader must apply, clear or ask about those returned."""
        left = [at for at in range(len(self.table.headings)) if at not in self.uses]
        found = []
        for at, cells in self._openings(left).items():
            heading, texts = self.table.headings[at], _filled(cells)
            said = phrase(heading)
            is_harmless = said.stresses(*self.harmless) and not _names_a_code(said)
            is_about_other = said.has("other", "money", *self.unrelated) and said.has("quality")  # "gas status"
            shown = None if is_about_other else _shown_by_cells(texts, is_harmless and not said.says_just("commodity"))
            role = (None if is_harmless else _said_by_heading(said, texts, shown)) or shown
            if role:
                found.append(Suspect(at, heading, role, texts, role == shown and _are_telling(role, texts)))
                continue
            self.use(at, "not read: it does not bear on the values" if texts else "not read: empty")
            if is_text(cells) and not is_harmless and len(texts) < JUDGED_TEXTS and not any(map(is_number, texts)):
                self.watched.append(at)
        return found

    def _openings(self, positions: list[int]) -> dict[int, Cells]:
        for at in positions:
            self.use(at, "not read")
        readable = [at for at in positions if at not in self.table.nested]
        rows = opening_rows(self.table, readable, self.anchor) if readable else None
        return {at: rows[at] for at in readable} if rows is not None else {}

    def watch(self, rows: Rows) -> None:
        """Ask about a column that says nothing in the first rows, but does further down."""
        for at in self.watched:
            texts = _filled(rows[at])
            if (role := _shown_by_cells(texts, False)) and role != SECOND_ID:
                raise self.question(Suspect(at, self.table.headings[at], role, texts, True))

    def question(self, suspect: Suspect) -> FeedError:
        heading, says = quoted(suspect.heading), SUSPICIONS[suspect.role]
        answers = [Answer("it changes nothing", {"ignore_columns": [self.table.reference(suspect.position)]})]
        if suspect.role in ColumnNames.model_fields:
            keys = {f"columns.{suspect.role}": self.table.reference(suspect.position)}
            answers.insert(0, Answer("it does", keys, likely=suspect.by_cells))
        examples = f" ({', '.join(map(quoted, suspect.texts[:3]))})" if suspect.texts else ""
        return Question(f"Does column {heading}{examples} give {says}?", answers, line=self.table.header_line)

    def publish(self) -> None:
        """Hand the list to `cbl inspect`."""
        uses = [ColumnUse(heading, self.uses.get(at, "not read")) for at, heading in enumerate(self.table.headings)]
        self.source.account([each for each in uses if each != ("", "not read: empty")])


def _filled(cells: Cells) -> list[str]:
    return [text for text in cells.first_texts(JUDGED_TEXTS + 1) if not is_absent(text) or text.lower() == "missing"]


def _are_telling(role: str, texts: Sequence[str]) -> bool:
    """B1 and B2 alone could be buildings, and "gas" the heating."""
    if role == "type":
        return False
    return role != "channel" or len({text[:1] for text in texts}) > 1 or max(map(len, texts)) > 2


def _names_a_code(said: Phrase) -> bool:
    """As "Channel Name" does, though most names are harmless."""
    coded = ("register", "unit", "direction", "timezone")
    return said.has(*coded) and said.has_only(*coded, "aside", "type", "id")


def _said_by_heading(said: Phrase, texts: Sequence[str], shown: str | None) -> str | None:
    are_amounts = any(re.search(r"\d[.,]\d", text) for text in texts) and all(map(is_number, texts))
    for topic, role in _ROLE_OF_TOPIC.items():
        # "Total Units" and "Register Read" hold amounts, and say nothing of the other columns.
        is_address = role == "unit" and said.has("id") and shown != "unit"  # "Unit Number"
        if said.has(topic) and not is_address and (role in ("multiplier", "timezone") or not are_amounts):
            return role if role == "multiplier" or shown in (None, SECOND_ID) else shown
    if said.has("import", "usage") and said.has("export", "generation") and not are_amounts:
        return shown or "direction"
    return SECOND_ID if said.has(*_ID_TOPICS) and not (shown or are_amounts) else None


def _shown_by_cells(texts: Sequence[str], is_harmless: bool) -> str | None:
    """Under a harmless heading it takes plain words: a site may be named Solar Farm, and a postcode be E1."""
    if not texts:
        return None
    if len(texts) <= JUDGED_TEXTS:
        if role := _shown_by_words(texts, is_harmless):
            return role
        if all(map(is_zone, texts)):
            return "timezone"
        if not is_harmless and (role := _shown_by_codes(texts)):
            return role
    return SECOND_ID if not is_harmless and all(map(_LOOKS_LIKE_ID.fullmatch, texts)) else None


def _shown_by_words(texts: Sequence[str], is_harmless: bool) -> str | None:
    said = [phrase(text) for text in texts]
    if all(each.has(*_WAYS) for each in said) or not is_harmless:
        outwards = [each for each in said if each.has("export", "generation")]
        is_contrasted = any(each.has("import", "usage") for each in said)
        # With nothing to contrast it, "Solar" is more likely a kind of home.
        is_kind_of_home = all(words(text) in (("solar",), ("pv",)) for text in texts if phrase(text) in outwards)
        is_plain = all(each.has_only(*_WAYS, "value", "symbol", "tariff") for each in outwards)
        if outwards and (is_contrasted or (is_plain and not is_kind_of_home)):
            return "direction"
    if any(each.has("estimated", "missing") and (each.has_only("estimated", "missing", "value")) for each in said):
        return "quality"
    if is_harmless:
        return None
    if all(each.says_just("symbol", "other") for each in said) and any(len(text) > 1 for text in texts):
        return "unit" if any(each.has("symbol") for each in said) else "type"
    if any(each.has("other") and each.has_only("other", "usage", "value", *_WAYS) for each in said):
        return "type"
    return "quality" if any(each.has("estimated", "missing") for each in said) else None


def _shown_by_codes(texts: Sequence[str]) -> str | None:
    codes = [register_code(text) for text in texts]
    if all(codes) and any(code and code.direction for code in codes):
        return "channel"
    grades = {known_grade(text) for text in texts}
    return "quality" if None not in grades and ACTUAL in grades and len(grades) > 1 else None
