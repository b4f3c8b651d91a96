"""Which column is which, going by its heading."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FileMapping
from cbl_assets.feeds.files.source import quoted, setting

# For each role, the keys of the headings that mean it, best first.
Synonyms = Mapping[str, str]

METER_ID = (
    "meterid meteruid mpan mpancore mprn nmi esiid cups pod servicepointid usagepointid zahlpunkt lclid m1code1 "
    "meternumber meterno meternr meter meterserialnumber meterserial zahlernummer"
)
_REMARK = re.compile(r"\((utc|gmt|z|local|local time|optional|[ymdhs:/. -]{6,})\)|[ _](utc|gmt|local)$")
# Kept as one word however it is spaced or cased, since the "Wh" of "k Wh" is a thousand times less.
_UNIT = re.compile(
    r"(?:(?<![a-z])[km][ _.-]?w[ _./·-]?h|(?<![a-z])[km][ _.-]w|[km]?(?:wh|varh|vah)|(?-i:kW))(?!(?-i:[a-z]))",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """Lower-case words and numbers, without accents."""
    text = _UNIT.sub(lambda unit: " " + re.sub(r"[\W_]", "", unit[0].lower()), text[:300])
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    plain = unicodedata.normalize("NFKD", text.casefold()).encode("ascii", "ignore").decode()
    return tuple(re.findall(r"[a-z]+|[0-9]+", plain))


def key(heading: str) -> str:
    """A heading without what varies between spellings of it."""
    return "".join(words(_REMARK.sub("", heading.lower().strip())))


def says_utc(heading: str) -> bool:
    return bool(re.search(r"(?<![a-z])(utc|gmt)(?![a-z]|\s?[-+]\d)", heading.lower()))


def mapped_columns(mapping: FileMapping) -> dict[str, str]:
    return {role: heading for role, heading in mapping.columns if heading is not None}


class Headings:
    """A header row, and the role that each column has been given."""

    def __init__(self, names: Sequence[str], mapping: FileMapping, synonyms: Synonyms) -> None:
        self.names = list(names)
        self.mapped = {role: heading for role, heading in mapped_columns(mapping).items() if role in synonyms}
        ignored = {key(name) for name in mapping.ignore_columns}
        self.keys = ["" if key(name) in ignored else key(name) for name in names]
        self.in_utc = {at for at, name in enumerate(names) if says_utc(name)}
        self.roles: dict[str, int] = {}
        for role, heading in self.mapped.items():
            exact = [at for at, name in enumerate(names) if name == heading.strip()]
            if exact:
                self.roles[role] = exact[0]
            else:
                self._claim_first(role, [key(heading)])
        for role, keys in synonyms.items():
            if role not in self.mapped:
                self._claim_first(role, keys.split())

    def _claim_first(self, role: str, keys: Sequence[str]) -> None:
        # Of one time given both locally and in UTC, the latter needs no guessing.
        free = {self.keys[at]: at for at in sorted(self.free, key=lambda at: (at in self.in_utc, -at))}
        if found := [free[each] for each in keys if each in free]:
            self.roles[role] = found[0]

    @property
    def free(self) -> list[int]:
        taken = set(self.roles.values())
        return [at for at, each in enumerate(self.keys) if each and at not in taken]

    def positions(self, *roles: str) -> list[int]:
        return [self.roles[role] for role in roles if role in self.roles]

    def check(self, line: int | None, required: Collection[str] = ()) -> None:
        """Refuse a header that lacks a mapped or required column, or has one of its columns twice."""
        for role, heading in self.mapped.items():
            if role not in self.roles:
                raise FeedError(
                    f"cbl.toml maps {role} to {quoted(heading)}, but the header is {self}. Correct the mapping.",
                    line=line,
                )
        for role in required:
            if role not in self.roles:
                raise self.lacking(role, line)
        for role, at in self.roles.items():
            twins = [twin for twin in self.free if self.keys[twin] == self.keys[at]]
            if role not in self.mapped and any((twin in self.in_utc) == (at in self.in_utc) for twin in twins):
                raise FeedError(f"Two columns are named {quoted(self.names[at])}. Rename or remove one.", line=line)

    def lacking(self, role: str, line: int | None) -> FeedError:
        remedy = setting(f'columns.{role} = "its heading"')
        return FeedError(f"There is no {role} column: the header is {self}. {remedy}", line=line)

    def refuse_near_misses(self, hints: Mapping[str, str], line: int | None) -> None:
        """Refuse an unused column that looks like an absent one. `hints` gives a telling pattern for each role."""
        for at in self.free:
            for role, pattern in hints.items():
                alike = difflib.SequenceMatcher(None, key(role), self.keys[at]).ratio() >= 0.75
                if role not in self.roles and (alike or re.search(pattern, self.keys[at])):
                    remedy = setting(f'ignore_columns = ["{self.names[at][:60]}"]').replace("Set", "set", 1)
                    raise FeedError(
                        f"Column {quoted(self.names[at])} would be ignored, but looks like {role}. "
                        f"Rename it, or {remedy}",
                        line=line,
                    )

    def __str__(self) -> str:
        shown = ", ".join(quoted(name) for name in self.names[:12])
        return shown + (", ..." if len(self.names) > 12 else "")


def from_title(title: Sequence[Sequence[str]], keys: str) -> str | None:
    """The value beside a label in the lines above the header."""
    facts = {}
    for line in title:
        cells = [cell for cell in line if cell]
        if cells and ":" in cells[0].rstrip(":"):
            cells = [part.strip() for part in cells[0].split(":", 1)]
        if len(cells) == 2:
            facts[key(cells[0])] = cells[1]
    return next((facts[each] for each in keys.split() if each in facts), None)
