"""Which meter each row of a table is from: by a column, by the title of its section, or by the file's name."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa

from cbl_assets.feeds.arrow_buffers import repeated, strings, to_arrow
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Cells, Rows
from cbl_assets.feeds.tables.meter.sections import Section
from cbl_assets.feeds.tables.meter.title import METERING_POINT
from cbl_assets.feeds.values.ids import ids


class MeterIds:
    def __init__(self, source: Source, position: int | None, sections: Sequence[Section], value_position: int) -> None:
        self.source, self.position, self.sections, self.value_position = source, position, sections, value_position

    def of(self, rows: Rows) -> pa.Array:
        if self.position is not None:
            return ids(rows[self.position])
        if len(set(self._by_section)) == 1:
            return repeated(self._by_section[0], len(rows))
        numbers = np.searchsorted([section.lines.stop for section in self.sections], rows.lines, "right") - 1
        return strings(self._by_section).take(to_arrow(numbers))

    @property
    def is_named(self) -> bool:
        """Whether anything but the file's name says whose the rows are."""
        return self.position is not None or bool(self.source.mapping.meter_id or self._stated(self.sections[0]))

    def _stated(self, section: Section) -> str | None:
        in_heading = METERING_POINT.match("".join(section.headings[self.value_position : self.value_position + 1]))
        return in_heading[0] if in_heading else section.title.meter_id()

    @cached_property
    def _by_section(self) -> list[str]:
        if self.source.mapping.meter_id:
            return [self.source.mapping.meter_id]
        found: list[str] = []
        for section in self.sections:
            stated = self._stated(section)
            if stated or not found:
                cells = Cells("meter id in the title", strings([stated or self.source.stem]), np.array([1]))
                meter_id = ids(cells)[0].as_py()
                origin = "the lines above the readings" if stated else "the file's name"
                self.source.note(
                    f"No column gives a meter id, so {quoted(meter_id)} is taken from {origin} (setting: meter_id)."
                )
            found.append(meter_id)
        return found
