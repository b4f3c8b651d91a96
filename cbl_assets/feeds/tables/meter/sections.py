"""Files in sections: the header recurs, and it or the lines above it may name another meter, direction or unit."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC
from functools import cache
from itertools import islice

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.delimited import split_line
from cbl_assets.feeds.files.source import Source
from cbl_assets.feeds.files.table import Table
from cbl_assets.feeds.tables.data_rows import is_remark
from cbl_assets.feeds.tables.meter.columns import TIME_ROLES, MeterColumns
from cbl_assets.feeds.tables.meter.time_columns import PERIOD
from cbl_assets.feeds.tables.meter.title import Title
from cbl_assets.feeds.values.date_spellings import parts_in
from cbl_assets.feeds.values.units_and_directions import Meaning, meaning
from cbl_assets.feeds.values.vocabulary import key, phrase

BLOCK_BYTES = 256 << 10
LONGEST_TITLE_LINES = 100

_WITHOUT_DIGITS = re.compile(rb"\n(?=[^\d\n]*\n)")
_WAYS = ("import", "export", "usage", "generation", "symbol")


@dataclass(frozen=True)
class Section:
    lines: range  # of its title and header
    title: Title
    headings: Sequence[str]
    is_named: bool = False  # by a line of its own, such as "Export"


def sections_of(source: Source, table: Table, columns: MeterColumns) -> list[Section]:
    """The first begins at the table's own header. A long table of many meters is only searched if it has to be."""
    first = Section(range(0), Title(table.title), table.headings)
    if not table.text or not (stamps := columns.positions(*TIME_ROLES)):
        return [first]
    finder, blocks = _Finder(source, table, columns, stamps[0]), table.text.blocks(BLOCK_BYTES)
    found, above = [first], b""
    for block in blocks:
        found += finder.within(above, block.content, block.first_line, found[-1])
        if not (len(found) > 1 or source.mapping.sections or table.title or "meter_id" not in columns.roles):
            break
        above = block.content
    return found


class _Finder:
    def __init__(self, source: Source, table: Table, columns: MeterColumns, anchor: int) -> None:
        self.source, self.table, self.columns, self.anchor = source, table, columns, anchor
        self.value_positions = {*columns.value_candidates(), *columns.positions("kwh", "import_kwh", "export_kwh")}
        self.marker = re.compile(re.escape(table.headings[anchor].encode()) or rb"\0")
        self.is_header = cache(self._is_header)

    def within(self, above: bytes, content: bytes, first_line: int, last: Section) -> Iterator[Section]:
        """`above` is the block before, where a title may begin."""
        offsets = [match.start() for match in _WITHOUT_DIGITS.finditer(b"\n" + content)]
        offsets += [match.start() for match in islice(self.marker.finditer(content), 5000)]
        if not offsets:
            return
        earlier = above.split(b"\n")[-LONGEST_TITLE_LINES:-1]
        lines, base = earlier + content.split(b"\n"), first_line - len(earlier)
        index, counted = len(earlier), 0
        for offset in sorted(offsets):
            index, counted = index + content.count(b"\n", counted, offset), offset
            if base + index >= last.lines.stop and (section := self._at(lines, index, base, last)):
                last = section
                yield section

    def _at(self, lines: list[bytes], index: int, base: int, last: Section) -> Section | None:
        cells, line = self._cells(lines[index]), base + index
        if self.is_header(tuple(cells)):
            self._check_alike(cells, line)
            top = index
            while top > 0 and base + top > last.lines.stop and not self._is_data(self._cells(lines[top - 1])):
                top -= 1
            title = [each for each in map(self._cells, lines[top:index]) if any(each) and not is_remark(each[0])]
            if last.is_named and base + top == last.lines.stop:
                return Section(range(base + top, line + 1), last.title, cells, True)
            is_new = title or list(cells) != list(last.headings) or top < index
            return Section(range(base + top, line + 1), Title(title), cells) if is_new else None
        filled = [cell for cell in cells if cell]
        if filled and not is_remark(filled[0]) and all(map(_names_a_way, filled)):
            if len(filled) == 1 and meaning(filled[0]).direction:
                return Section(range(line, line + 1), Title([["Direction", filled[0]]]), last.headings, True)
            if len(filled) == 1 and cells[0] and not meaning(filled[0]).unit:
                return Section(range(line, line + 1), Title([filled]), last.headings, True)
            # A second line of the header, with the units.
            padded = [*cells, *[""] * len(last.headings)]
            headings = [f"{heading} {unit}".strip() for heading, unit in zip(last.headings, padded, strict=False)]
            return Section(range(line, line + 1), last.title, headings) if line == self._below(last) else None
        return None

    def _below(self, section: Section) -> int:
        return section.lines.stop or (self.table.header_line or 0) + 1

    def _cells(self, line: bytes) -> list[str]:
        return split_line(line.decode(), self.table.separator)

    def _is_data(self, cells: list[str]) -> bool:
        if len(cells) <= self.anchor or any(cells[len(self.table.headings) :]):
            return False
        period = PERIOD.fullmatch(cells[self.anchor][:100])
        is_timed = parts_in(period[1] if period else cells[self.anchor], UTC) or cells[self.anchor].isdigit()
        values = [cells[at] for at in self.value_positions if at < len(cells)]
        return bool(is_timed) and not any(re.search(r"[^\W\d]{4}|\d[-/]\d", text) for text in values)

    def _is_header(self, cells: tuple[str, ...]) -> bool:
        if sum(map(bool, cells)) < 2 or self._is_data(list(cells)):
            return False
        return len(cells) > self.anchor and (
            key(cells[self.anchor]) == key(self.table.headings[self.anchor]) != ""
            or MeterColumns(cells, self.source.mapping).fit()[0]
        )

    def _check_alike(self, cells: list[str], line: int) -> None:
        """The columns must stay in their places. Only what they say of direction and unit may change."""
        headings = self.table.headings
        padded = [*cells, *[""] * len(headings)]
        changed = [at for at, heading in enumerate(headings) if key(heading) != key(padded[at])]
        may_change = len(self.value_positions) == 1 and all(self._may_say_how(at, padded[at]) for at in changed)
        if any(cells[len(headings) :]) or (changed and not may_change):
            raise FeedError("A table with other columns begins here. Save it as a file of its own.", line=line)

    def _may_say_how(self, position: int, heading: str) -> bool:
        said = meaning(heading)
        if position in self.value_positions:
            return said != Meaning() and not phrase(heading).has("money")
        return position == self.anchor and bool(said.direction)


def _names_a_way(text: str) -> bool:
    said = phrase(text.strip("[]()"))
    return said.has(*_WAYS) and said.has_only(*_WAYS, "value", "register") and not said.has("number")
