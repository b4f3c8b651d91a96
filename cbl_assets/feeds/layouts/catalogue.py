"""Publishers' tables that cbl knows: a file each in meter/ and weather/, with a mapping like the users' own."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Literal

from cbl_assets.core.feed_settings import ColumnNames, FileMapping, Words
from cbl_assets.feeds.values.headings import find_heading, mapped_columns
from cbl_assets.feeds.values.vocabulary import key

Kind = Literal["meter", "weather"]

# What a file shows of these outranks its layout, so readers take them from `Layout.mapping` last of all.
_LAST_RESORTS = ("date_order", "unit", "temperature_unit", "direction")
_VALUE_ROLES = {"kwh", "import_kwh", "export_kwh"}


@dataclass(frozen=True, eq=False)
class Layout:
    name: str
    signature: tuple[str, ...]  # the headings that mark it
    entry: dict[str, Any]

    @cached_property
    def mapping(self) -> FileMapping:
        return FileMapping.model_validate(self.entry)

    def under(self, own: FileMapping, headings: Sequence[str]) -> FileMapping:
        """The user's mapping, with what it leaves unsaid taken from the layout."""
        if not self.name:
            return own
        unsaid = self.mapping.model_fields_set - own.model_fields_set - set(_LAST_RESORTS)
        words = {name: (*listed, *getattr(self.mapping.words, name)) for name, listed in own.words}
        merged = {name: getattr(self.mapping, name) for name in unsaid} | {
            "columns": ColumnNames.model_validate(self._columns(own, headings) | mapped_columns(own)),
            "words": Words.model_construct(None, **words),
            "ignore_columns": (*own.ignore_columns, *self.mapping.ignore_columns),
            "missing_values": (*own.missing_values, *self.mapping.missing_values),
        }
        return own.model_copy(update=merged)

    def _columns(self, own: FileMapping, headings: Sequence[str]) -> dict[str, str | tuple[str, ...]]:
        """Those of the layout's columns that the table has, and that the user has given no other use."""
        taken = {
            find_heading(headings, name)
            for names in (*mapped_columns(own).values(), own.ignore_columns)
            for name in ([names] if isinstance(names, str) else names)
        }
        columns: dict[str, str | tuple[str, ...]] = {}
        for role, names in mapped_columns(self.mapping).items():
            listed = [names] if isinstance(names, str) else names
            present = tuple(name for name in listed if find_heading(headings, name) not in {None, *taken})
            if present and not (role in _VALUE_ROLES and _VALUE_ROLES & mapped_columns(own).keys()):
                columns[role] = present[0] if len(present) == 1 else present
        return columns


NO_LAYOUT = Layout("", (), {"pattern": "*"})


def layout_for(kind: Kind, headings: Sequence[str]) -> Layout:
    """Of the layouts whose headings are all there, the one that names the most."""
    keys = set(map(key, headings))
    return next((layout for layout in layouts(kind) if keys.issuperset(map(key, layout.signature))), NO_LAYOUT)


@cache
def layouts(kind: Kind) -> list[Layout]:
    found = []
    for path in sorted((Path(__file__).parent / kind).glob("*.toml")):
        content = tomllib.loads(path.read_text(encoding="utf-8"))
        (entry,) = content["feeds"]["files"]
        found.append(Layout(content.get("name", path.stem), tuple(content["signature"]), entry))
    return sorted(found, key=lambda layout: -len(layout.signature))
