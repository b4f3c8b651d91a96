"""What the words of a heading, a cell or a title speak of. The words are data: a file a language in feeds/words."""

import re
import tomllib
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "words"
LONGEST_ENTRY_WORDS = 4
NUMBER, UNKNOWN = "number", "unknown"  # the topics of digits, and of a word in no list

_REMARK = re.compile(r"\((utc|gmt|z|local|local time|optional|[ymdhs:/. -]{6,})\)|[ _](utc|gmt|local)$")
# Kept as one word however it is spaced or cased, since the "Wh" of "k Wh" is a thousand times less.
_UNIT = re.compile(
    r"(?:(?<![a-z])[km][ _.-]?w[ _./·-]?h|(?<![a-z])[km][ _.-]w|[km]?(?:wh|varh|vah)|(?-i:kW))(?!(?-i:[a-z]))",
    re.IGNORECASE,
)
_UNIT_SYMBOLS = ("wh", "kwh", "mwh", "w", "kw", "mw")
# How people write these letters on a keyboard that lacks them.
_RESPELLINGS = (
    str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "æ": "ae", "ø": "oe", "å": "aa"}),
    str.maketrans({"æ": "ae", "ø": "o"}),
)
_SHORT_PARTS = ("id", "no", "nr", "to")  # other words of two letters would be found inside any long word


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """Lower-case words and numbers, without accents."""
    text = _UNIT.sub(lambda unit: " " + re.sub(r"[\W_]", "", unit[0].lower()), text[:300])
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    plain = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    return tuple(re.findall(r"[a-z]+|[0-9]+", plain))


@lru_cache(maxsize=4096)
def key(heading: str) -> str:
    """A heading without what varies between spellings of it. Letters of other scripts are kept."""
    heading = _REMARK.sub("", heading.lower().strip())
    letters = unicodedata.normalize("NFKC", heading[:300])
    other_scripts = "".join(letter for letter in letters if letter >= "\u0370" and letter.isalpha())
    return "".join(words(heading)) + other_scripts


@dataclass(frozen=True)
class Phrase:
    """For each word of a text, the topics that it can have."""

    topics: tuple[frozenset[str], ...]

    def has(self, *topics: str) -> bool:
        return any(not each.isdisjoint(topics) for each in self.topics)

    def stresses(self, *topics: str) -> bool:
        """As `has`, but not by a word that is a mere filler in another language, as "data" is."""
        return any(not each.isdisjoint(topics) and "filler" not in each for each in self.topics)

    def has_only(self, *topics: str) -> bool:
        """Whether every word, numbers and fillers such as "of" aside, has one of these topics."""
        return all(not each.isdisjoint((*topics, NUMBER, "filler")) for each in self.topics)

    def says_just(self, *topics: str) -> bool:
        return self.has(*topics) and self.has_only(*topics)


@lru_cache(maxsize=4096)
def phrase(text: str) -> Phrase:
    """The longest entry wins, so "hot water" is no water. A joined word counts if all of its parts are known."""
    known, left, topics = _topics(), words(text), []
    while left:
        sizes = range(min(len(left), LONGEST_ENTRY_WORDS), 1, -1)
        size = next((size for size in sizes if "".join(left[:size]) in known), 1)
        word, left = "".join(left[:size]), left[size:]
        if word.isdigit():
            topics.append(frozenset([NUMBER]))
        else:
            topics += [known[part] for part in _parts(word)] or [frozenset([UNKNOWN])]
    return Phrase(tuple(topics))


@lru_cache(maxsize=4096)
def _parts(word: str) -> tuple[str, ...]:
    known = _topics()
    if word in known:
        return (word,)
    for size in range(min(len(word) - 2, 30), 1, -1):
        first, rest = word[:size], word[size:]
        if first in known and (size > 2 or first in _SHORT_PARTS):
            # German and the Nordic languages put an s between the parts.
            parts = _parts(rest) or (_parts(rest[1:]) if rest[0] == "s" else ())
            if parts and (len(parts[0]) > 2 or parts[0] in _SHORT_PARTS):
                return (first, *parts)
    return ()


def heading_keys(role: str) -> tuple[str, ...]:
    """The keys of the whole headings that name a column, best first."""
    return _section("headings").get(role, ())


def is_code(text: str, meaning: str) -> bool:
    """Whether a whole cell is one of the codes with that meaning."""
    return key(text) in _section("cells").get(meaning, ())


@cache
def _topics() -> dict[str, frozenset[str]]:
    topics = defaultdict(set, {symbol: {"symbol"} for symbol in _UNIT_SYMBOLS})
    for topic, keys in _section("words").items():
        for each in keys:
            topics[each].add(topic)
    return {word: frozenset(found) for word, found in topics.items()}


@cache
def _section(name: str) -> dict[str, tuple[str, ...]]:
    keys: dict[str, list[str]] = defaultdict(list)
    for language in _languages():
        for topic, entries in language.get(name, {}).items():
            keys[topic] += [each for entry in entries for each in _keys_of(entry.casefold())]
    return {topic: tuple(found) for topic, found in keys.items()}


def _keys_of(entry: str) -> list[str]:
    """As `key`, but quick enough for every entry at each start."""
    spellings = [entry] if entry.isascii() else [entry, *map(entry.translate, _RESPELLINGS)]
    return [re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", each)) for each in spellings]


@cache
def _languages() -> list[dict[str, dict[str, list[str]]]]:
    paths = sorted(FOLDER.glob("*.toml"), key=lambda path: (path.stem != "english", path.stem))
    return [tomllib.loads(path.read_text(encoding="utf-8")) for path in paths]
