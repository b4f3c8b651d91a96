"""The starts and ends of a list's rows, such as events, as instants."""

from collections.abc import Mapping
from datetime import UTC

import numpy as np

from cbl_assets.core.arrays import Ints
from cbl_assets.feeds.file_checks import check_dates
from cbl_assets.feeds.files.source import Source
from cbl_assets.feeds.files.table import Cells, Table
from cbl_assets.feeds.values.date_columns import Stamps, stamp_reader
from cbl_assets.feeds.values.date_spellings import DATE, OFFSET, TIME
from cbl_assets.feeds.values.headings import Headings, says_utc
from cbl_assets.feeds.values.zones import DAY_S, changes_near


class SpanReader:
    """Reads the roles `start` and `end`, with `date` and `end_date` for bare times. Cells are given by role."""

    def __init__(self, source: Source, table: Table, headings: Headings, *other_times: str) -> None:
        """`other_times` are further roles that hold dates."""
        self.source = source
        self.read = stamp_reader(source, table, headings.positions("date", "end_date", "start", "end", *other_times))

    def spans(self, cells: Mapping[str, Cells]) -> tuple[Ints, Ints]:
        starts, ends = self.read.dated(cells["start"], cells.get("date")), self.read.timed(cells["end"])
        if "end_date" in cells:
            ends = ends.on(self.read(cells["end_date"]))
        # A bare end time is the next one after the start.
        bare = ends.have(TIME) & ~ends.have(DATE | OFFSET) & ~starts.have(OFFSET)
        next_end = starts.seconds + (ends.seconds - starts.seconds - 1) % DAY_S + 1
        ends = Stamps(np.where(bare, next_end, ends.seconds), np.where(bare, DATE | TIME, ends.parts))
        cells["end"].refuse(~ends.have(DATE), "has no date. Write it like 2025-07-31 20:00.")
        first, last = self.instants(cells["start"], starts), self.instants(cells["end"], ends)
        cells["end"].refuse(last <= first, "is not after the start. Correct it.")
        return first, last

    def instants(self, cells: Cells, stamps: Stamps) -> Ints:
        zone = UTC if says_utc(cells.heading) else self.source.zone
        given = stamps.have(DATE)
        check_dates(self.source.settings, stamps.seconds[given], cells.lines[given])
        for change in changes_near(zone, stamps.seconds[given]):
            cause = "is ambiguous: it comes twice" if change.repeats else "does not exist"
            cells.refuse(
                change.covers(stamps.seconds) & given & ~stamps.have(OFFSET),
                f"{cause} in {zone}, where the clocks change that night. Add an offset, as in 2025-10-26 01:00+01:00.",
            )
        return stamps.instants(zone)
