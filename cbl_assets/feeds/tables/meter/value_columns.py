"""Which columns of a meter table hold the energy bought and sold."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cbl_assets.core.arrays import Floats
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.feed import EXPORT, IMPORT
from cbl_assets.feeds.files.source import quoted
from cbl_assets.feeds.files.table import Cells, Table
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables.data_rows import opening_rows
from cbl_assets.feeds.tables.meter.columns import VALUE_ROLES, MeterColumns
from cbl_assets.feeds.tables.meter.day_rows import DayColumns, day_columns, is_flag_label
from cbl_assets.feeds.values.numbers import is_absent, rough_number
from cbl_assets.feeds.values.units_and_directions import NET, Meaning, meaning
from cbl_assets.feeds.values.vocabulary import phrase

_PART_TOPICS = ("tariff", "rate", "circuit", "phase")
_PART_CODE = re.compile(r"(?<![a-z])[tlf][ _]?[1-3](?!\d)", re.IGNORECASE)
_ID_DIGITS = re.compile(r"\d{4}")


@dataclass(frozen=True)
class Values:
    """A column of readings, several that add up, or the run of columns that make up a day."""

    positions: list[int]
    meaning: Meaning
    day: DayColumns | None = None
    paired: bool = False  # one of an import and an export that stand side by side
    blank_is_zero: bool = False  # in columns that add up: tariff registers are often empty outside their hours


class ValueColumns:
    """`chosen` are the readings, and `net` is the value to use in rows where those are all empty."""

    def __init__(self, table: Table, columns: MeterColumns, anchor: int) -> None:
        self.table, self.columns, self.anchor, self.line = table, columns, anchor, table.header_line
        self.net: Values | None = None
        self.passed_over: list[int] = []
        found = self._day_runs() or self._mapped() or self._by_heading()
        if not found:
            raise self._lacking()
        interval = [each for each in found if not each.meaning.is_cumulative or columns.mapping.allow_rising]
        if not interval:
            raise self._cumulative(found[0].positions[0])
        self.chosen = self._choose(self._most_telling(interval))
        self.positions = [at for each in (*self.chosen, self.net) if each for at in each.positions]
        self.passed_over += [at for each in found for at in each.positions if at not in self.positions]

    def _day_runs(self) -> list[Values]:
        found = []
        for (label, timed), run in self.columns.runs.items():
            if not meaning(label).is_other and not is_flag_label(label):
                day = day_columns(label, timed, run, self.columns.mapping.stamps, self.line)
                found.append(Values(day.positions, meaning(label), day))
        return found

    def _mapped(self) -> list[Values]:
        named = {role: self.columns.several[role] for role in VALUE_ROLES if role in self.columns.several}
        if named:
            self.passed_over += self.columns.value_candidates()
        found = []
        for role, positions in named.items():
            said = [meaning(self.columns.names[at]) for at in positions]
            units = {each.unit for each in said} - {None}
            if len(units) > 1 and not self.columns.mapping.unit:
                raise FeedError(f"The columns mapped to {role} differ in unit, so they cannot add up.", line=self.line)
            direction = VALUE_ROLES[role] or (NET if len(named) > 1 else said[0].direction)
            found.append(self._sum(positions, Meaning(next(iter(units), None), direction)))
        return found

    def _by_heading(self) -> list[Values]:
        candidates = self.columns.value_candidates()
        # Under "Usage" may stand the kind of use, and a name with a unit is believed whatever its first cells hold.
        if len(candidates) > 1 or not any(said.unit for said in candidates.values()):
            plain = {at: said for at, said in candidates.items() if self._opening[at] is not None}
            candidates = plain or {at: said for at, said in candidates.items() if said.unit}
        return [Values([at], said) for at, said in candidates.items()]

    @cached_property
    def _opening(self) -> dict[int, Floats | None]:
        """The first values of each column that could hold readings; None if it holds text."""
        positions = {*self.columns.unused, *self.columns.positions("unit")}.union(*self.columns.several.values())
        rows = opening_rows(self.table, positions.difference(self.table.nested), self.anchor)
        if rows is None:
            return dict.fromkeys(positions, np.zeros(0))
        return {at: None if at in self.table.nested else _rough_numbers(rows[at]) for at in positions}

    def _matrix(self, positions: Sequence[int]) -> Floats:
        columns = [self._opening[at] for at in positions]
        numeric = [column for column in columns if column is not None]
        return np.column_stack(numeric) if numeric else np.zeros((0, 1))

    def _sum(self, positions: list[int], said: Meaning) -> Values:
        if len(positions) == 1:
            return Values(positions, said)
        filled = ~np.isnan(self._matrix(positions))
        whole_rows = filled[:, filled.any(axis=0)].all(axis=1)
        return Values(positions, said, blank_is_zero=not filled.any(axis=0).all() or whole_rows.mean() < 0.5)

    def _most_telling(self, found: list[Values]) -> list[Values]:
        """Energy before power, and both before columns with no unit, unless those alone give a direction."""
        with_unit = [each for each in found if each.meaning.unit]
        best = [each for each in with_unit if (each.meaning.unit or "").endswith("h")] or with_unit or found
        covered = {each.meaning.direction for each in best}
        is_mapped = bool(self.columns.positions(*VALUE_ROLES))
        return best + [
            each
            for each in found
            if each not in best
            and (is_mapped or (each.meaning.direction in {IMPORT, EXPORT} - covered and self._is_plain_way(each)))
        ]

    def _is_plain_way(self, values: Values) -> bool:
        said = phrase(self._name(values))
        return not values.day and (said.has("export") or said.has_only("import", "value", "symbol"))

    def _choose(self, found: list[Values]) -> list[Values]:
        if len(found) == 1:
            return found
        exports, nets, imports = ([each for each in found if each.meaning.direction == way] for way in _WAYS)
        generation = [each for each in found if each.meaning.is_generation and not each.meaning.direction]
        undirected = [each for each in found if not each.meaning.direction and each not in generation]
        plain = [each for each in undirected if self.columns.keys[each.positions[0]] == "kwh"]
        is_import_named = bool(imports)
        imports = imports or [each for each in undirected if each.meaning.is_usage] or undirected
        if not exports and len(plain or nets) == 1:
            rivals = [each for each in undirected if plain and (each in plain or self._is_part(each))]
            if len(rivals) <= 1:
                return plain or nets
            imports = rivals
        if not exports and len(generation) == 1 and is_import_named:
            generation = []  # beside an import, it is all that the panels made
        taken, given = self._as_one(imports, bool(exports)), self._as_one(exports, True)
        if taken and given and (taken.meaning.direction or taken.meaning.is_usage or len(imports) > 1):
            self.net = next((each for each in nets if not each.day), None)
            return [replace(taken, meaning=replace(taken.meaning, direction=IMPORT), paired=True), _paired(given)]
        if len(nets) == 1:
            return nets
        if taken and not (exports or generation) and (is_import_named or len(imports) > 1):
            return [taken]
        if given and not imports:
            return [given]
        raise self._unclear(found, imports, exports or generation)

    def _as_one(self, group: list[Values], ways_are_named: bool) -> Values | None:
        """Columns of one direction: the total among them, or their sum if they are the registers of a tariff."""
        if len(group) <= 1 or any(each.day or each.meaning.unit != group[0].meaning.unit for each in group):
            return group[0] if len(group) == 1 else None
        positions = [each.positions[0] for each in group]
        values = np.nan_to_num(self._matrix(positions))
        for column, each in enumerate(group):
            is_sum = np.allclose(2 * values[:, column], values.sum(axis=1), atol=0.02) and values.any()
            if is_sum and phrase(self._name(each)).has("total") and not self._are_meters(positions):
                return each
        take_turns = bool(((values != 0).sum(axis=1) <= 1).all())
        # Numbers alone could be those of an import and an export channel, or of two meters.
        are_registers = all(self._is_part(each, numbered=ways_are_named) for each in group)
        are_tariffs = all(phrase(self._name(each)).has("tariff") for each in group)
        return self._sum(positions, group[0].meaning) if are_registers and (take_turns or are_tariffs) else None

    def _is_part(self, values: Values, numbered: bool = True) -> bool:
        name = self._name(values)
        said = phrase(name)
        if said.has("meter", "total") or _ID_DIGITS.search(name):
            return False
        is_numbered = said.has("number") and said.has_only("symbol", "value", "usage", "import", "export", "register")
        return said.has(*_PART_TOPICS) or bool(_PART_CODE.search(name)) or (numbered and is_numbered)

    def _name(self, values: Values) -> str:
        return self.columns.names[values.positions[0]]

    def _references(self, group: list[Values]) -> str | list[str]:
        names = [self.table.reference(each.positions[0]) for each in group]
        return names[0] if len(names) == 1 else names

    def _unclear(self, found: list[Values], imports: list[Values], exports: list[Values]) -> FeedError:
        names = ", ".join(quoted(self._name(each)) for each in found[:6])
        cause = f"It is not clear which columns hold the energy bought and sold: {names}."
        if found[0].day:
            return FeedError(f"{cause} List the columns of all but one such run in ignore_columns.", line=self.line)
        answers = []
        are_parts = all(self._is_part(each, numbered=bool(exports)) for each in imports)
        if imports and exports:
            keys = {"columns.import_kwh": self._references(imports), "columns.export_kwh": self._references(exports)}
            answers.append(Answer("these are import and export", keys, len(imports) == 1 or are_parts))
        elif len(imports) == 2:
            first, second = ([each] for each in imports)
            keys = {"columns.import_kwh": self._references(first), "columns.export_kwh": self._references(second)}
            answers.append(Answer("the first is import and the second export", keys))
        if len(imports) > 1 and not exports:
            answers.append(Answer("they add up", {"columns.kwh": self._references(imports)}, are_parts))
            answers.append(self._per_meter([each.positions[0] for each in imports]))
        answers += [
            Answer(f"only {quoted(self._references([each]))} counts", {"columns.kwh": self._references([each])})
            for each in found[:4]
        ]
        return Question(cause, answers, line=self.line)

    def _are_meters(self, positions: list[int]) -> bool:
        names = [name for at in positions if not phrase(name := self.columns.names[at]).has("total")]
        are_ids = all(_ID_DIGITS.search(name) or phrase(name).has("meter") for name in names)
        return are_ids and len(names) > 1 and "meter_id" not in self.columns.roles

    def _per_meter(self, positions: list[int]) -> Answer:
        return Answer("each column is a meter", {"column_per_meter": True}, self._are_meters(positions))

    def _lacking(self) -> FeedError:
        numeric = [at for at, values in sorted(self._opening.items()) if values is not None and _has_numbers(values)]
        numeric = [at for at in numeric if at in self.columns.free or at == self.columns.roles.get("unit")]
        numeric = [at for at in numeric if not meaning(self.columns.names[at]).is_other]
        fractional = [at for at in numeric if (np.nan_to_num(self._matrix([at])) % 1).any()]
        answers = [
            Answer(
                f"{quoted(self.table.reference(at))} holds the readings",
                {"columns.kwh": self.table.reference(at)},
                likely=[at] == (fractional or numeric) and not phrase(self.columns.names[at]).has("weather"),
            )
            for at in (fractional or numeric)[:6]
        ]
        if len(numeric) > 1:
            answers.append(self._per_meter(numeric))
        return Question(f"There is no kwh column: the header is {self.columns}.", answers, line=self.line)

    def _cumulative(self, position: int) -> FeedError:
        name = self.columns.names[position]
        # "Register 1" may only name the channel, and a true register is refused again for its values.
        may_be_channel = not meaning(re.sub("(?i)register", "", name)).is_cumulative and not self.columns.runs
        answers = [Answer("it holds each interval's energy after all", {"columns.kwh": self.table.reference(position)})]
        cause = f"Column {quoted(name)} holds cumulative register values. Export the energy used in each interval."
        return Question(cause, answers * may_be_channel, line=self.line)


_WAYS = (EXPORT, NET, IMPORT)


def _paired(values: Values) -> Values:
    return replace(values, paired=True)


def _has_numbers(values: Floats) -> bool:
    return not np.isnan(values).all()


def _rough_numbers(cells: Cells) -> Floats | None:
    values = cells.convert(rough_number, np.float64)
    is_text = np.isnan(values) & ~cells.convert(is_absent, bool)
    return None if is_text.sum() > (~np.isnan(values)).sum() else values
