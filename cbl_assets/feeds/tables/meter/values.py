"""What the unit, direction, channel and quality columns of a meter table say about each row."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import strings, to_arrow
from cbl_assets.feeds.feed import EXPORT, IMPORT
from cbl_assets.feeds.files.source import Source, quoted, setting
from cbl_assets.feeds.files.table import Rows, Table, Unreadable
from cbl_assets.feeds.tables.meter.columns import MeterColumns, Values
from cbl_assets.feeds.values.headings import from_title
from cbl_assets.feeds.values.numbers import ABSENT
from cbl_assets.feeds.values.units_and_flags import (
    PER_KILO,
    Meaning,
    cell_meaning,
    estimated_flag,
    meaning,
    quality,
    register_meaning,
    remark_quality,
)

DESCRIBING_ROLES = ("unit", "direction", "channel", "type")
GRADERS = {"quality": quality, "estimated": estimated_flag, "notes": remark_quality}
_NAME_UNIT = setting("unit (Wh, kWh, MWh, W, kW or MW)")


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


class Describer:
    def __init__(self, source: Source, table: Table, columns: MeterColumns) -> None:
        self.source, self.table, self.columns = source, table, columns
        self.roles = {role: columns.roles[role] for role in DESCRIBING_ROLES if role in columns.roles}
        self.title_unit = meaning(from_title(table.title, "uom unit units unitofmeasure einheit") or "").unit

    def has_channels(self, values: Values) -> bool:
        if "direction" in self.roles or "channel" in self.roles:
            return True
        stated = self.source.mapping.direction or values.meaning.direction
        return stated in (IMPORT, EXPORT) or ("type" in self.roles and self._types_export)

    @cached_property
    def _types_export(self) -> bool:
        at = self.roles["type"]
        texts = (text for rows in self.table.scan([at]) for text in rows[at].texts)
        return any(cell_meaning(text).direction == EXPORT for text in texts)

    def kinds(self, rows: Rows, values: Values) -> Kinds:
        said: list[dict[str, tuple[str, Meaning]]] = [{}]
        codes: Ints = np.zeros(len(rows), np.int32)
        for role, at in self.roles.items():
            cells = rows[at]
            meanings = list(zip(cells.texts, cells.distinct(partial(self._cell, role)), strict=True))
            pairs, codes = np.unique(codes.astype(np.int64) * len(meanings) + cells.encoded[0], return_inverse=True)
            said = [said[pair // len(meanings)] | {role: meanings[pair % len(meanings)]} for pair in pairs.tolist()]
        return Kinds([self._kind(each, values) for each in said], codes)

    def _cell(self, role: str, text: str) -> Meaning:
        said = register_meaning(text) if role in ("direction", "channel") else cell_meaning(text)
        mapping = self.source.mapping
        if said.is_generation and role != "direction":
            remedy = setting("columns.direction to this column if it is export, or else ignore_columns,")
            raise Unreadable(f"could be export or all that was generated. {remedy}")
        if said.is_generation:
            return replace(said, direction=EXPORT)
        if said.is_cumulative and not said.is_other and not (mapping.allow_rising or role == "channel"):
            raise Unreadable("marks cumulative register values. Export the energy used in each interval instead.")
        if said.is_other:
            self.source.note(f"Rows marked {quoted(text)} are not active electrical energy and are left out.")
        elif text.lower() not in ABSENT:
            if role == "unit" and not (said.unit or mapping.unit):
                raise Unreadable(f"is no unit of energy or power that cbl knows. {_NAME_UNIT}")
            unsure = role == "direction" or (role == "channel" and "direction" not in self.roles)
            if unsure and not (said.direction or mapping.direction):
                raise Unreadable(
                    f"does not say import or export. Rename it. Or: {setting('direction or ignore_columns')}"
                )
        return said

    def _kind(self, said: dict[str, tuple[str, Meaning]], values: Values) -> Kind:
        meanings = [each for _, each in said.values()]
        if any(each.is_other for each in meanings):
            return Kind(is_other=True)
        ways = [each.direction for each in meanings if not each.is_usage] + [self.source.mapping.direction]
        direction = next(filter(None, [] if values.paired else ways), values.meaning.direction)
        unit = next(filter(None, (each.unit for each in meanings)), None)
        if unit and values.meaning.unit not in (None, unit):
            self.source.note(f"Rows that give their unit as {unit} are read so, whatever the heading says.")
        text, register = said.get("channel", ("", Meaning()))
        is_register = any(map(str.isdigit, text)) or not register.direction or len(text.split()) > 1
        return Kind(unit or self._column_unit(values), direction, text.upper() * is_register)

    @cached_property
    def _hinted_units(self) -> set[str]:
        """The units that the title and a column of totals mention. A lone W is more likely part of an address."""
        totals = [heading for heading in self.table.headings if "total" in heading.lower()]
        said = map(meaning, [*totals, *(cell for line in self.table.title for cell in line)])
        return {each.unit for each in said if each.unit and each.unit != "w"}

    def _column_unit(self, values: Values) -> str:
        unit = self.source.mapping.unit or values.meaning.unit or self.title_unit or self.columns.layout.unit
        if not unit and (not values.day or len(self._hinted_units) > 1):
            heading = quoted(self.table.headings[values.positions[0]])
            raise FeedError(f"Column {heading} has no unit. {_NAME_UNIT}", line=self.table.header_line)
        unit = unit or next(iter(self._hinted_units), None)
        if not unit:
            self.source.note("The file gives no unit, so values are taken as kWh (setting: unit).")
        elif unit.lower() != "kwh":
            symbol = unit.lower().replace("w", "W").replace("m", "M")
            self.source.note(f"Values are in {symbol} and are converted to kWh.")
        return (unit or "kwh").lower()

    def grades(self, rows: Rows, flag_positions: list[int]) -> Ints | None:
        """The worst quality that any flag gives each value, as rows x 1 or rows x the day's columns."""
        graders = {self.columns.roles[role]: grade for role, grade in GRADERS.items() if role in self.columns.roles}
        if "notes" in self.columns.roles:
            heading = quoted(self.table.headings[self.columns.roles["notes"]])
            self.source.note(f"Values count as actual unless column {heading} says estimated or missing.")
        found = [rows[at].convert(grade, np.int8)[:, None] for at, grade in graders.items()]
        if flag_positions:
            found.append(np.column_stack([rows[at].convert(quality, np.int8) for at in flag_positions]))
        return np.maximum.reduce(np.broadcast_arrays(*found)) if found else None
