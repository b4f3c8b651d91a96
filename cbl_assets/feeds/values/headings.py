"""Which column is which, going by its heading."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence

from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import ColumnNames, FileMapping
from cbl_assets.feeds.files.source import quoted
from cbl_assets.feeds.files.table import reference
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.values.vocabulary import key

# For each role, the keys of the headings that mean it, best first.
Synonyms = Mapping[str, str]

MOST_CHOICES = 6

METER_ID = (
    "meterid meteruid mpan mpancore mprn nmi esiid cups pod servicepointid usagepointid zahlpunkt lclid m1code1 "
    "meternumber meterno meternr meter meterserialnumber meterserial zahlernummer"
)
_NTH = re.compile(r"(.*)#(\d{1,4}|last)", re.DOTALL)


def says_utc(heading: str) -> bool:
    return bool(re.search(r"(?<![a-z])(utc|gmt)(?![a-z]|\s?[-+]\d)", heading.lower()))


def mapped_columns(mapping: FileMapping) -> dict[str, str | tuple[str, ...]]:
    return {role: headings for role, headings in vars(mapping.columns).items() if headings is not None}


def find_heading(names: Sequence[str], wanted: str) -> int | None:
    """The column that a mapping names: by its very heading, else by one spelled alike. See `table.reference`."""
    nth = None if wanted.strip() in names else _NTH.fullmatch(wanted)
    heading = (nth[1] if nth else wanted).strip()
    found = [at for at, name in enumerate(names) if name == heading]
    if not found and key(heading):
        alike = [at for at, name in enumerate(names) if key(name) == key(heading)]
        found = alike if nth else sorted(alike, key=lambda at: not says_utc(names[at]))
    index = 0 if not nth else len(found) - 1 if nth[2] == "last" else int(nth[2]) - 1
    return found[index] if 0 <= index < len(found) else None


def _ignored(names: Sequence[str], listed: Collection[str]) -> set[int]:
    """A heading stands for all the columns of that name."""
    keys = {key(name) for name in listed if name in names or not _NTH.fullmatch(name)} - {""}
    named = {find_heading(names, name) for name in listed}
    return {at for at, name in enumerate(names) if at in named or key(name) in keys} if listed else set()


class Headings:
    """A header row, and the role that each column has been given."""

    def __init__(self, names: Sequence[str], mapping: FileMapping, synonyms: Synonyms) -> None:
        self.names = list(names)
        self.mapped = {role: heading for role, heading in mapped_columns(mapping).items() if role in synonyms}
        self.in_utc = {at for at, name in enumerate(names) if says_utc(name)}
        self.roles: dict[str, int] = {}
        self.several: dict[str, list[int]] = {}  # all the columns of each mapped role; `roles` has the first
        self.absent: list[tuple[str, str]] = []  # mapped roles and headings that the table lacks
        for role, headings in self.mapped.items():
            for heading in [headings] if isinstance(headings, str) else headings:
                if (at := find_heading(names, heading)) is None:
                    self.absent.append((role, heading))
                elif at not in self.several.setdefault(role, []):
                    self.several[role].append(at)
                    self.roles.setdefault(role, at)
        self.ignored = _ignored(names, mapping.ignore_columns).difference(*self.several.values())
        self.keys = ["" if at in self.ignored else key(name) for at, name in enumerate(names)]
        present = set(self.keys)
        for role, keys in synonyms.items():
            if role not in self.mapped and (candidates := [each for each in keys.split() if each in present]):
                self._claim_first(role, candidates)

    def _claim_first(self, role: str, keys: Sequence[str]) -> None:
        # Of one time given both locally and in UTC, the latter needs no guessing.
        free = {self.keys[at]: at for at in sorted(self.free, key=lambda at: (at in self.in_utc, -at))}
        if found := [free[each] for each in keys if each in free]:
            self.roles[role] = found[0]

    @property
    def free(self) -> list[int]:
        taken = set(self.roles.values()).union(*self.several.values())
        return [at for at, each in enumerate(self.keys) if each and at not in taken]

    def positions(self, *roles: str) -> list[int]:
        return [self.roles[role] for role in roles if role in self.roles]

    def check(self, line: int | None, required: Collection[str] = ()) -> None:
        """Refuse a header that lacks a mapped or required column, or has one of its columns twice."""
        for role, heading in self.absent:
            raise FeedError(
                f"cbl.toml maps {role} to {quoted(heading)}, but the header is {self}. Correct the mapping.", line=line
            )
        for role in required:
            if role not in self.roles:
                raise self.lacking(role, line)
        for role, at in self.roles.items():
            twins = [twin for twin in self.free if self.keys[twin] == self.keys[at]]
            twins = [twin for twin in twins if (twin in self.in_utc) == (at in self.in_utc)]
            if twins and role not in self.mapped:
                raise self.which(f"Two columns are named {quoted(self.names[at])}.", role, [at, *twins], line)

    def lacking(self, role: str, line: int | None) -> FeedError:
        return self.which(f"There is no {role} column: the header is {self}.", role, self.free, line)

    def which(self, cause: str, role: str, candidates: Sequence[int], line: int | None) -> FeedError:
        """Ask which of some columns has a role."""
        names = [reference(self.names, at) for at in candidates[:MOST_CHOICES] if role in ColumnNames.model_fields]
        return Question(
            cause, [Answer(f"it is {quoted(name)}", {f"columns.{role}": name}) for name in names], line=line
        )

    def refuse_near_misses(self, hints: Mapping[str, str], line: int | None) -> None:
        """Refuse an unused column that looks like an absent one. `hints` gives a telling pattern for each role."""
        for at in self.free:
            for role, pattern in hints.items():
                alike = difflib.SequenceMatcher(None, key(role), self.keys[at]).ratio() >= 0.75
                if role not in self.roles and (alike or re.search(pattern, self.keys[at])):
                    name = reference(self.names, at)
                    answers = [
                        Answer(f"it is {role}", {f"columns.{role}": name}),
                        Answer("it changes nothing", {"ignore_columns": [name]}),
                    ]
                    cause = f"Column {quoted(self.names[at])} would be ignored, but looks like {role}."
                    raise Question(cause, answers[role not in ColumnNames.model_fields :], line=line)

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
