"""How to read each row's values, going by its unit, direction, register and type, and by the section it is in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import encode, strings, to_arrow
from cbl_assets.feeds.feed import EXPORT, IMPORT
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import BadRows, Rows, Table, Unreadable
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables.meter.sections import Section
from cbl_assets.feeds.tables.meter.units import ColumnUnits, unit_answers
from cbl_assets.feeds.tables.meter.value_columns import Values
from cbl_assets.feeds.tables.reshaping import joined
from cbl_assets.feeds.values.numbers import is_absent
from cbl_assets.feeds.values.units_and_directions import (
    PER_KILO,
    Meaning,
    cell_meaning,
    listed_meaning,
    meaning,
    register_meaning,
)
from cbl_assets.feeds.values.vocabulary import UNKNOWN, phrase, words

DESCRIBING_ROLES = ("unit", "direction", "channel", "type")

_TARIFF_CODE = re.compile(r"(?i)(?<![a-z])t[1-4]$|[12]\.(9|29)\.[1-4](?!\d)")
_PHASE = re.compile(r"(?i)(phase|l|p)\s?[1-3a-c]")


@dataclass(frozen=True)
class Kind:
    """How to read the values of some rows."""

    unit: str | None = None
    direction: str | None = None
    register: str = ""
    is_other: bool = False

    @property
    def channel(self) -> str:
        way = EXPORT if self.direction == EXPORT else IMPORT
        return f"{way}:{self.register}" if self.register else way


@dataclass(frozen=True, eq=False)
class Kinds:
    """The kind of each row."""

    kinds: list[Kind]
    codes: Ints

    def is_other(self) -> Bools:
        return np.array([kind.is_other for kind in self.kinds])[self.codes]

    def has_power(self) -> bool:
        return any(kind.unit and not kind.unit.endswith("h") for kind in self.kinds)

    def channels(self) -> pa.Array:
        return strings([kind.channel for kind in self.kinds]).take(to_arrow(self.codes))

    def kwh(self, values: Floats, minutes: Ints | None) -> Floats:
        """Rows x columns of values as signed energy."""
        if all(kind.unit == "kwh" and kind.direction != EXPORT for kind in self.kinds):
            return values
        units = [kind.unit or "kwh" for kind in self.kinds]
        values = values / np.array([PER_KILO[unit] for unit in units])[self.codes, None]
        if minutes is not None and self.has_power():
            is_energy = np.array([unit.endswith("h") for unit in units])[self.codes]
            values *= np.where(is_energy, 1, minutes / 60)[:, None]
        is_export = np.array([kind.direction == EXPORT for kind in self.kinds])[self.codes, None]
        return np.where(is_export, 0 - np.abs(values), values)


@dataclass(frozen=True)
class _Cell:
    role: str
    position: int
    text: str
    meaning: Meaning

    @property
    def is_silent(self) -> bool:
        return is_absent(self.text)


class Describer:
    """`columns` gives the role of each describing column, and `opening` is evidence of how they are used."""

    def __init__(
        self,
        source: Source,
        table: Table,
        columns: dict[int, str],
        sections: Sequence[Section],
        units: ColumnUnits,
        opening: Rows | None,
        identifying: Sequence[int],
    ) -> None:
        self.source, self.table, self.sections, self.units = source, table, sections, units
        self.columns = dict(sorted(columns.items(), key=lambda pair: DESCRIBING_ROLES.index(pair[1])))
        # A serial number such as K1 is no register's code.
        self.labels = {at for at in columns if phrase(table.headings[at]).has("serial", "phase")}
        self.opening, self.identifying = opening, identifying
        self.section_lines = np.array([section.lines.stop for section in sections])
        self.unknown_ways: dict[int, str] = {}

    def has_channels(self, values: Values) -> bool:
        if {"direction", "channel"} & set(self.columns.values()):
            return True
        ways = {self.source.mapping.direction or values.meaning.direction, *self._section_ways(values)}
        return bool(ways & {IMPORT, EXPORT}) or self._types_divide

    def _section_ways(self, values: Values) -> set[str | None]:
        sections = {(id(section.title), tuple(section.headings)): section for section in self.sections}.values()
        said = (section.title.statement(self.source.mapping.words) for section in sections)
        headed = {self._heading(section, values).direction for section in sections}
        return headed | {each.meaning.direction for each in said if each}

    @cached_property
    def _types_divide(self) -> bool:
        """Whether a column of types, anywhere in the file, marks export or a circuit of its own."""
        positions = [at for at, role in self.columns.items() if role == "type"]
        batches = self.table.scan(positions) if positions else ()
        texts = ((at, text) for rows in batches for at in positions for text in rows[at].texts)
        return any(self._meaning(at, text).direction == EXPORT or phrase(text).has("circuit") for at, text in texts)

    def kinds(self, rows: Rows, values: Values) -> Kinds:
        numbers: Ints = np.zeros(1, np.int64)
        codes: Ints = np.zeros(len(rows), np.int32)
        if len(self.sections) > 1:
            numbers, codes = np.unique(
                np.searchsorted(self.section_lines, rows.lines, "right") - 1, return_inverse=True
            )
        said: list[tuple[Section, list[_Cell]]] = [(self.sections[number], []) for number in numbers.tolist()]
        for at, role in self.columns.items():
            cells = [_Cell(role, at, text, self._meaning(at, text)) for text in rows[at].texts]
            pairs, codes = _distinct(codes.astype(np.int64) * len(cells) + rows[at].encoded[0], len(said) * len(cells))
            earlier = (divmod(pair, len(cells)) for pair in pairs.tolist())
            said = [(said[before][0], [*said[before][1], cells[own]]) for before, own in earlier]
        kinds, faults = [], {}
        for code, (section, cells) in enumerate(said):
            try:
                kinds.append(self._kind(section, cells, values))
            except Unreadable as fault:
                faults[code] = fault
        if faults:
            wrong = np.isin(codes, list(faults))
            raise BadRows(rows.lines[wrong], codes[wrong], faults.__getitem__)
        return Kinds(kinds, codes)

    def _meaning(self, position: int, text: str) -> Meaning:
        role = "label" if position in self.labels else self.columns[position]
        if role == "direction" and len(text) == 1:
            # Under "Import/Export", I and E are the initials of the heading's words.
            spelled = [word for word in words(self.table.headings[position]) if word.startswith(text.lower())]
            is_named = len(spelled) == 1 and register_meaning(spelled[0]) != Meaning()
            return listed_meaning(text, self.source.mapping.words) or self._of_role(
                role, spelled[0] if is_named else text
            )
        return self._of_role(role, text)

    def _of_role(self, role: str, text: str) -> Meaning:
        said = register_meaning(text) if role in ("direction", "channel") else cell_meaning(text)
        if listed := listed_meaning(text, self.source.mapping.words):
            return replace(listed, unit=said.unit)
        return replace(said, direction=EXPORT) if said.is_generation and role == "direction" else said

    def _kind(self, section: Section, cells: list[_Cell], values: Values) -> Kind:
        heading = self._heading(section, values)
        for cell in cells:
            if cell.meaning.is_other:
                self.source.note(f"Rows marked {quoted(cell.text)} are left out, as no active electrical energy.")
                return Kind(is_other=True)
        statement = section.title.statement(self.source.mapping.words)
        if heading.is_other or (statement and statement.meaning.is_other):
            return self._other_section(section, statement.text if statement else section.headings[values.positions[0]])
        for cell in cells:
            self._check(cell, cells, values)
        unit = next((cell.meaning.unit for cell in cells if cell.meaning.unit), None)
        if unit and heading.unit not in (None, unit):
            self.source.note(f"Rows that give their unit as {unit} are read so, whatever the heading says.")
        direction = heading.direction if values.paired else self._direction(section, cells, values, heading)
        return Kind(unit or self.units.of(values, heading, section.title), direction, self._register(cells))

    def _heading(self, section: Section, values: Values) -> Meaning:
        at = values.positions[0]
        if at >= len(section.headings) or section.headings[at] == self.table.headings[at] or values.day:
            return values.meaning
        said = meaning(section.headings[at])
        return replace(values.meaning, unit=said.unit or values.meaning.unit) if values.paired else said

    def _other_section(self, section: Section, text: str) -> Kind:
        if len(self.sections) == 1:
            cause = f"The title says {quoted(text)}, so the file holds no active electrical energy."
            answers = [Answer("it holds the electricity used after all", {"words.import": [text]})]
            raise Question(cause, answers, line=self.table.header_line)
        self.source.note(f"Sections marked {quoted(text)} are left out, as no active electrical energy.")
        return Kind(is_other=True)

    def _direction(self, section: Section, cells: list[_Cell], values: Values, heading: Meaning) -> str | None:
        """A row's own word comes first, then its section's, the mapping's, the heading's and the title's."""
        for cell in cells:
            if cell.meaning.direction and not cell.meaning.is_usage:
                return cell.meaning.direction
        mapping, line = self.source.mapping, section.lines.stop - 1 if section.lines else self.table.header_line
        statement = section.title.statement(mapping.words)
        titled = statement.meaning.direction if statement and statement.is_sure else None
        contradicted = heading.is_usage and titled not in (None, heading.direction) and not section.is_named
        of_section = titled if section.is_named else heading.direction or titled
        if len(self.sections) > 1 and of_section and not contradicted:
            return of_section
        if mapping.direction and (len(self.sections) == 1 or not (statement or heading.is_generation)):
            return mapping.direction
        name = section.headings[values.positions[0]] if values.positions[0] < len(section.headings) else ""
        if heading.is_generation and not heading.direction:
            listed = listed_meaning(name, mapping.words)
            if not listed:
                raise self._generation(name, line)
            return listed.direction
        rows_say_usage = any(cell.meaning.is_usage for cell in cells)
        if not statement or heading.direction == EXPORT or rows_say_usage:
            return heading.direction
        says_usage = heading.is_usage or heading.direction == IMPORT
        if titled and (titled == IMPORT or not says_usage or listed_meaning(statement.text, mapping.words)):
            self.source.note(f"The title says {quoted(statement.text)}, so values are {titled} (setting: direction).")
            return titled
        if says_usage and not statement.is_plain:
            return heading.direction
        answers = [
            Answer("they are export", self._way_keys(statement.text, EXPORT), statement.is_plain and not says_usage),
            Answer("they are energy used", self._way_keys(statement.text, IMPORT)),
        ]
        raise Question(f"The title says {quoted(statement.text)}. Are the values export?", answers, line=line)

    def _way_keys(self, text: str, way: str) -> dict[str, object]:
        return {"direction": way} if len(self.sections) == 1 else {f"words.{way}": [text]}

    def _generation(self, heading: str, line: int | None) -> FeedError:
        cause = (
            f"Column {quoted(heading)} could be export, or all that was generated, of which the home used some. "
            "Only what crosses the meter can be settled."
        )
        return Question(cause, [Answer("it all went to the grid", self._way_keys(heading, EXPORT), True)], line=line)

    def _check(self, cell: _Cell, cells: list[_Cell], values: Values) -> None:
        """Raise Unreadable for a cell that could change what its row means, and is not understood."""
        mapping, said = self.source.mapping, cell.meaning
        if cell.is_silent:
            return
        subject = f"{quoted(cell.text)} in column {quoted(self.table.headings[cell.position])}"
        if said.is_cumulative and not mapping.allow_rising and (cell.role != "channel" or "." in cell.text):
            raise Unreadable(
                f"{subject} marks cumulative register values. Export the energy used in each interval instead.",
                [Answer("other rows hold that energy", {"words.skip": [cell.text]})],
            )
        if cell.role == "unit" and not (said.unit or mapping.unit):
            skip = Answer("such rows are no electricity", {"words.skip": [cell.text]})
            raise Unreadable(f"{subject} is no unit of energy or power that cbl knows.", [*unit_answers(), skip])
        others = [other for other in cells if other is not cell and other.meaning.direction]
        if said.direction or values.paired or any(not other.meaning.is_usage for other in others):
            return
        if said.is_generation:
            likely = EXPORT if IMPORT in self._column_says(cell) else None
            raise Unreadable(f"{subject} could be export or all that was generated.", self._word_answers(cell, likely))
        if not others and self._needs_a_way(cell):
            is_only_first = self.opening is not None and self.opening[cell.position].texts == ["1"] == [cell.text]
            likely = (
                IMPORT if _PHASE.fullmatch(cell.text) or is_only_first or self._column_says(cell) == {EXPORT} else None
            )
            raise Unreadable(f"{subject} does not say import or export.", self._word_answers(cell, likely))

    def _needs_a_way(self, cell: _Cell) -> bool:
        if cell.role == "unit" or self._is_tariff(cell) or phrase(cell.text).has("circuit"):
            return False
        if cell.role == "type":
            return (
                phrase(cell.text).has(UNKNOWN) and bool(self._column_says(cell)) and not self.source.mapping.direction
            )
        if not self.source.mapping.direction:
            return True
        # One direction for the whole file cannot be right for two words in a column of directions.
        return cell.role == "direction" and self.unknown_ways.setdefault(cell.position, cell.text) != cell.text

    def _column_says(self, cell: _Cell) -> set[str]:
        texts = self.opening[cell.position].texts if self.opening is not None else []
        return {way for text in texts if (way := self._meaning(cell.position, text).direction)}

    def _word_answers(self, cell: _Cell, likely: str | None) -> list[Answer]:
        ways = [Answer(f"it means {way}", {f"words.{way}": [cell.text]}, way == likely) for way in (IMPORT, EXPORT)]
        ignore = Answer("the column changes nothing", {"ignore_columns": [self.table.reference(cell.position)]})
        return [*ways, Answer("such rows do not count", {"words.skip": [cell.text]}), *[ignore] * (cell.role == "type")]

    def _is_tariff(self, cell: _Cell) -> bool:
        said = phrase(cell.text)
        return (said.has("tariff", "rate") or bool(_TARIFF_CODE.search(cell.text))) and not said.has("circuit")

    def _register(self, cells: list[_Cell]) -> str:
        names = []
        for cell in cells:
            is_named = any(map(str.isdigit, cell.text)) or not cell.meaning.direction or len(cell.text.split()) > 1
            # Registers that take turns are one channel, since a channel's missing interval is a gap.
            if cell.role == "channel" and is_named and not (self._is_tariff(cell) and self._tariffs_take_turns):
                names.append(cell.text.upper())
        circuits = [cell.text.upper() for cell in cells if cell.role == "type" and phrase(cell.text).has("circuit")]
        return " ".join(filter(None, names or circuits))

    @cached_property
    def _tariffs_take_turns(self) -> bool:
        """Whether no meter has two tariff registers of one direction at one time."""
        if self.opening is None:
            return True
        rows = self.opening

        def without_tariff(at: int, text: str) -> str:
            cell = _Cell("channel", at, text, self._meaning(at, text))
            return cell.meaning.direction or IMPORT if self._is_tariff(cell) else text

        written = [rows[at] for at in (*self.identifying, *self.columns)]
        merged = [rows[at] for at in self.identifying] + [
            rows[at].rewritten(partial(without_tariff, at)) if role == "channel" else rows[at]
            for at, role in self.columns.items()
        ]
        return len(encode(joined(merged))[1]) == len(encode(joined(written))[1])


def _distinct(codes: Ints, limit: int) -> tuple[Ints, Ints]:
    """The codes that occur, and each row's place among them. Counting is quicker than sorting, if they are few."""
    if limit > len(codes):
        return np.unique(codes, return_inverse=True)
    occurs = np.bincount(codes) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[codes]
