"""Columns of dates and times, and whether a file writes the day or the month first."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Bools, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import to_numpy
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Cells, Table, Wanted, blank, is_text
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.values.date_spellings import DATE, OFFSET, TIME, day_and_month, named_zone, offset_s, parse_moment
from cbl_assets.feeds.values.zones import DAY_S, to_instants

_ISO_DATE = re.compile(r"^(\d{4})-(\d\d)-(\d\d)", re.ASCII)
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first"}


@dataclass(frozen=True, eq=False)
class Stamps:
    seconds: Ints
    parts: Ints  # of moments.DATE, TIME and OFFSET

    def have(self, part: int) -> Bools:
        return (self.parts & part) > 0

    def instants(self, zone: tzinfo) -> Ints:
        """With no regard to row order: a repeated time is its first pass."""
        placed = self.have(OFFSET) | ~self.have(DATE)
        if placed.all():
            return self.seconds
        instants = self.seconds.copy()
        instants[~placed] = to_instants(zone, self.seconds[~placed])
        return instants

    def on(self, days: "Stamps") -> "Stamps":
        """Give a day to the times that have none."""
        bare = self.have(TIME) & ~self.have(DATE) & days.have(DATE)
        midnights = np.where(days.have(OFFSET), days.seconds, days.seconds // DAY_S * DAY_S)
        parts = np.where(bare, self.parts | days.parts, self.parts)
        return Stamps(np.where(bare, self.seconds + midnights, self.seconds), parts)

    def in_zones(self, zones: Cells, usual: tzinfo) -> "Stamps":
        """Place the times that have no offset by their rows' zones. One in the `usual` zone, or none, is left."""
        zones.distinct(lambda text: text and offset_s(text, usual, 50 * 365 * DAY_S))
        seconds, parts = self.seconds.copy(), self.parts.copy()
        for code, text in enumerate(zones.texts):
            if text and (named := named_zone(text)) != usual:
                own = (zones.encoded[0] == code) & self.have(DATE) & ~self.have(OFFSET)
                walls = seconds[own]
                middle = int(np.clip(np.median(walls), 0, 2**32)) if len(walls) else 0
                seconds[own] = to_instants(named, walls) if named else walls - offset_s(text, usual, middle)
                parts[own] |= OFFSET
        return Stamps(seconds, parts)


@dataclass(frozen=True)
class StampReader:
    order: str | None
    zone: tzinfo
    swapped: bool = False  # a spreadsheet has taken days for months

    def __call__(self, cells: Cells) -> Stamps:
        if pa.types.is_timestamp(cells.array.type):
            ticks = _TICKS[cells.array.type.unit]
            parts = np.int8(DATE | TIME | (OFFSET if cells.array.type.tz else 0)) * to_numpy(cells.array.is_valid())
            return Stamps((to_numpy(cells.array, 0) + ticks // 2) // ticks, parts)
        cells = cells.rewritten(_swapped_back) if self.swapped else cells
        parsed = np.array(cells.distinct(partial(parse_moment, self.order, self.zone)), np.int64).reshape(-1, 2)
        return Stamps(cells.spread(parsed[:, 0].copy()), cells.spread(parsed[:, 1].astype(np.int8)))

    def timed(self, cells: Cells) -> Stamps:
        """Stamps from a column that may hold bare times."""
        return self(cells if pa.types.is_timestamp(cells.array.type) else cells.rewritten(_with_colon))

    def dated(self, cells: Cells, days: Cells | None = None) -> Stamps:
        """Stamps that must each have a date, which may stand in a column of its own."""
        stamps = self(cells) if days is None else self.timed(cells).on(self.dated(days))
        cells.refuse(~stamps.have(DATE), "has no date or time. Write it like 2025-07-31 16:00, or remove the row.")
        return stamps


def _with_colon(text: str) -> str:
    """Beside a date, 1630 is a time."""
    return re.sub(r"^(\d\d?)(\d\d)$", r"\1:\2", text)


def stamp_reader(
    source: Source, table: Table, positions: Collection[int], usual_order: str | None = None
) -> StampReader:
    """A reader for a file's date columns. `usual_order` is the layout's, for dates that do not show their own."""
    order, swapped = (
        source.mapping.date_order or _date_order(source, table, positions, usual_order),
        source.mapping.swapped_dates,
    )
    if swapped is None and (order or source.is_sheet):
        _refuse_swapped_dates(table, positions, everywhere=source.is_sheet)
    return StampReader(order, source.zone, bool(swapped))


def _swapped_back(text: str) -> str:
    return _ISO_DATE.sub(lambda day: f"{day[1]}-{day[3]}-{day[2]}" if int(day[3]) <= 12 else day[0], text)


def _refuse_swapped_dates(table: Table, positions: Collection[int], *, everywhere: bool) -> None:
    """A spreadsheet set to the other date order turns the 1st to 12th into wrong dates, and leaves the rest as text."""
    converted: dict[int, set[str]] = {at: set() for at in positions}
    left_as_text = set()
    for rows in (table.read if everywhere else table.sample)(Wanted(positions, deep=True)) if positions else ():
        for at in (at for at in positions if is_text(rows[at])):
            for text in {text[:11] for text in rows[at].texts}:
                if day := _ISO_DATE.match(text):
                    converted[at].add(day[0])
                elif day_and_month(text) or day_and_month(text[:8]):
                    left_as_text.add(at)
    for at, days in converted.items():
        if days and all(int(day[-2:]) <= 12 for day in days) and days != set(map(_swapped_back, days)):
            is_tighter = _span_days(map(_swapped_back, days)) < _span_days(days)
            run_on_if_swapped = len(days) > 2 and _span_days(map(_swapped_back, days)) < len(days) and is_tighter
            if at in left_as_text or (everywhere and run_on_if_swapped):
                answers = [
                    Answer("day and month were swapped in those cells", {"swapped_dates": True}, is_tighter),
                    Answer("they are right", {"swapped_dates": False}),
                ]
                cause = (
                    f"In column {quoted(table.headings[at])}, a spreadsheet seems to have swapped the day and month of "
                    f"dates such as {max(days)}: none of its date cells is past the 12th."
                )
                raise Question(cause, answers, line=table.header_line)


def _span_days(days: Iterable[str]) -> int:
    numbers = [int(day[:4]) * 372 + int(day[5:7]) * 31 + int(day[8:]) for day in days]
    return max(numbers) - min(numbers)


def _date_order(source: Source, table: Table, positions: Collection[int], usual_order: str | None) -> str | None:
    doubt: FeedError | None = None
    dotted, numeric = True, False
    for count, rows in enumerate(table.scan(positions) if positions else ()):
        for cells in rows.columns.values():
            for code, text in enumerate([] if pa.types.is_temporal(cells.array.type) else cells.texts):
                if text[4:5] == "-" == text[7:8] or not (numbers := day_and_month(text)):
                    continue
                first, second, mark = numbers
                if max(first, second) > 12:
                    return _announced(source, "dmy" if first > 12 else "mdy")
                numeric, dotted = True, dotted and mark == "."
                if first != second and not doubt:
                    doubt = _ambiguous(text, int(cells.lines[(cells.encoded[0] == code).argmax()]))
        if not numeric and (count or not any(blank(cells).all() for cells in rows.columns.values())):
            break
    if doubt and not (usual_order or dotted):
        raise doubt
    return _announced(source, "dmy" if dotted else usual_order or "dmy") if doubt else usual_order


def _ambiguous(text: str, line: int) -> FeedError:
    answers = [Answer(f"dates are {name}", {"date_order": order}) for order, name in _ORDER_NAMES.items()]
    cause = f"{quoted(text)} is ambiguous: no date in the file shows if the day or month is first."
    return Question(cause, answers, line=line)


def _announced(source: Source, order: str) -> str:
    source.note(f"Dates are read {_ORDER_NAMES[order]} (setting: date_order).")
    return order
