"""The events file."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np

from cbl_assets.core.clock import Clock, utc
from cbl_assets.core.errors import FeedError
from cbl_assets.core.events import Event
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.file_checks import check_dates
from cbl_assets.feeds.files.source import Source, quoted, rejecting
from cbl_assets.feeds.files.table import Cells, Rows, Table, Unreadable, Wanted
from cbl_assets.feeds.tables.data_rows import data_rows
from cbl_assets.feeds.tables.opening import only_table
from cbl_assets.feeds.values.date_columns import Stamps, stamp_reader
from cbl_assets.feeds.values.date_spellings import DATE, OFFSET, TIME
from cbl_assets.feeds.values.headings import Headings, says_utc
from cbl_assets.feeds.values.ids import ids
from cbl_assets.feeds.values.numbers import decimal_mark, plain_number
from cbl_assets.feeds.values.zones import DAY_S, changes_near

SYNONYMS = {
    "event_id": "eventid event id eventname",
    "start": "start starttime startsat startat eventstart startdatetime startdate",
    "end": "end endtime endsat endat eventend enddatetime enddate",
    "date": "date eventdate startdate",
    "end_date": "enddate",
    "kind": "kind",
    "notified_at": "notifiedat",
    "price_per_kwh": "priceperkwh",
}
_HINTS = {
    "kind": "^(event)?(type|kind)$|exclu|cancel",
    "notified_at": "^noti[fc]",
    "price_per_kwh": "price|perkwh|^rate|incentive",
}
PRICE_PLACES = Decimal("1e-8")  # as for settlement.price_per_kwh


def read_events(path: Path, *, clock: Clock, settings: FeedSettings, name: str | None = None) -> list[Event]:
    """The events in the order of their starts, with their times in UTC."""
    with rejecting(name or path):
        source = Source.at(path, name, settings, clock.timezone)
        found = [
            pair
            for member, table, headings in only_table(source, SYNONYMS, ["event_id", "start", "end"])
            for pair in _EventTable(member, table, headings).events()
        ]
        _check_ids(found)
        found.sort(key=lambda pair: (pair[1].start, pair[1].event_id))
        paid = [(line, event) for line, event in found if event.kind == "reduce"]
        _check_grid(paid, clock, settings)
        _check_overlaps(paid)
    return [event for _, event in found]


class _EventTable:
    def __init__(self, source: Source, table: Table, headings: Headings) -> None:
        headings.refuse_near_misses(_HINTS, table.header_line)
        if "timezone" in headings.keys or "tz" in headings.keys:
            raise FeedError(
                "A column of zones is not read. Put an offset on each time instead.", line=table.header_line
            )
        self.source, self.table, self.roles = source, table, headings.roles
        self.read = stamp_reader(source, table, headings.positions("date", "end_date", "start", "end", "notified_at"))
        self.decimal = decimal_mark(source, table, headings.positions("price_per_kwh"))

    def events(self) -> Iterator[tuple[int, Event]]:
        for rows in data_rows(self.table, Wanted(self.roles.values()), self.roles["start"]):
            cells = {role: rows[at] for role, at in self.roles.items()}
            starts, ends = self._periods(cells)
            notices = self._notices(cells, starts)
            kinds = _values(rows, cells.get("kind"), _kind)
            prices = _values(rows, cells.get("price_per_kwh"), partial(_price, self.decimal))
            fields = zip(
                ids(cells["event_id"]).to_pylist(),
                map(utc, starts),
                map(utc, ends),
                kinds,
                notices,
                prices,
                strict=True,
            )
            yield from zip(rows.lines.tolist(), (Event(*each) for each in fields), strict=True)

    def _periods(self, cells: dict[str, Cells]) -> tuple[np.ndarray, np.ndarray]:
        starts, ends = self.read.dated(cells["start"], cells.get("date")), self.read.timed(cells["end"])
        if "end_date" in cells:
            ends = ends.on(self.read(cells["end_date"]))
        # A bare end time is the next one after the start.
        bare = ends.have(TIME) & ~ends.have(DATE | OFFSET) & ~starts.have(OFFSET)
        next_end = starts.seconds + (ends.seconds - starts.seconds - 1) % DAY_S + 1
        ends = Stamps(np.where(bare, next_end, ends.seconds), np.where(bare, DATE | TIME, ends.parts))
        cells["end"].refuse(~ends.have(DATE), "has no date. Write it like 2025-07-31 20:00.")
        first, last = self._instants(cells["start"], starts), self._instants(cells["end"], ends)
        cells["end"].refuse(last <= first, "is not after the event's start. Correct it.")
        return first, last

    def _notices(self, cells: dict[str, Cells], starts: np.ndarray) -> list[datetime | None]:
        if not (column := cells.get("notified_at")):
            return [None] * len(starts)
        stamps = self.read(column)
        given = stamps.parts > 0
        column.refuse(given & ~stamps.have(DATE), "has no date. Write it like 2025-07-30 16:00.")
        instants = self._instants(column, stamps)
        column.refuse(given & (instants > starts), "is after the event's start. Correct it, or leave it empty.")
        column.refuse(given & (instants < starts - 366 * DAY_S), "is over a year before the event's start. Correct it.")
        return [utc(instant) if is_given else None for instant, is_given in zip(instants, given, strict=True)]

    def _instants(self, cells: Cells, stamps: Stamps) -> np.ndarray:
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


def _values(rows: Rows, cells: Cells | None, parse: Callable[[str], Any]) -> list[Any]:
    return cells.convert(parse, object).tolist() if cells else [parse("")] * len(rows)


def _kind(text: str) -> Literal["reduce", "exclude"]:
    if text.lower() not in ("", "reduce", "exclude"):
        raise Unreadable("is no kind of event. Use reduce or exclude.")
    return "exclude" if text.lower() == "exclude" else "reduce"


def _price(decimal: str | None, text: str) -> Decimal | None:
    plain = plain_number(re.sub(r"^[$£€]\s?|\s?[$£€]$", "", text), decimal)
    if plain is None:
        return None
    price = Decimal(plain)
    if not 0 <= price < 10**9:
        raise Unreadable("is negative or no possible price. Correct it, or leave it empty for the programme's price.")
    rounded = price.quantize(PRICE_PLACES)  # a spreadsheet's 0.30000000000000004 is 0.3
    return abs(price if price == rounded else rounded)


def _check_ids(events: list[tuple[int, Event]]) -> None:
    first_lines: dict[str, int] = {}
    for line, event in events:
        if (first := first_lines.setdefault(event.event_id, line)) != line:
            cause = f"The event id {quoted(event.event_id)} is a duplicate of line {first}. Give each event its own id."
            raise FeedError(cause, line=line)


def _check_grid(events: list[tuple[int, Event]], clock: Clock, settings: FeedSettings) -> None:
    for line, event in events:
        if (event.end - event.start).total_seconds() > settings.max_event_days * DAY_S:
            raise FeedError(
                f"Event {quoted(event.event_id)} lasts over {settings.max_event_days} days. "
                "Correct its dates, or raise feeds.max_event_days.",
                line=line,
            )
        for moment in (clock.local(int(event.start.timestamp())), clock.local(int(event.end.timestamp()))):
            if moment.second or moment.minute % clock.interval_minutes:
                raise FeedError(
                    f"Event {quoted(event.event_id)} starts or ends at {moment:%H:%M:%S}, off the "
                    f"{clock.interval_minutes}-minute grid. Correct the time, "
                    "or set a shorter program.interval_minutes.",
                    line=line,
                )


def _check_overlaps(events: list[tuple[int, Event]]) -> None:
    for (earlier_line, earlier), (line, later) in pairwise(events):
        if later.start < earlier.end:
            raise FeedError(
                f"Event {quoted(later.event_id)} overlaps {quoted(earlier.event_id)} on line {earlier_line}, so "
                "the same reduction would be paid twice. Shorten one, or join them.",
                line=line,
            )
