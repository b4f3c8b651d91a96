"""The events file."""

from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from cbl_assets.core.clock import Clock, utc
from cbl_assets.core.errors import FeedError
from cbl_assets.core.events import Event, EventStatus
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.files.source import Source, quoted, rejecting
from cbl_assets.feeds.files.table import Cells, Rows, Table, Unreadable, Wanted
from cbl_assets.feeds.tables import event_words
from cbl_assets.feeds.tables.data_rows import data_rows
from cbl_assets.feeds.tables.event_rows import Listed, events_of
from cbl_assets.feeds.tables.opening import only_table
from cbl_assets.feeds.tables.spans import SpanReader
from cbl_assets.feeds.values.date_spellings import DATE
from cbl_assets.feeds.values.headings import Headings
from cbl_assets.feeds.values.ids import ids
from cbl_assets.feeds.values.numbers import decimal_mark
from cbl_assets.feeds.values.prices import price
from cbl_assets.feeds.values.zones import DAY_S

SYNONYMS = {
    "event_id": "eventid event id eventname",
    "start": "start starttime startsat startat eventstart startdatetime startdate",
    "end": "end endtime endsat endat eventend enddatetime enddate",
    "date": "date eventdate startdate",
    "end_date": "enddate",
    "kind": "kind",
    "notified_at": "notifiedat",
    "price_per_kwh": "priceperkwh",
    "status": "status eventstatus",
}
_HINTS = {
    "kind": "^(event)?(type|kind)$|exclu|cancel",
    "notified_at": "^noti[fc]",
    "price_per_kwh": "price|perkwh|^rate|incentive",
}


def read_events(path: Path, *, clock: Clock, settings: FeedSettings, name: str | None = None) -> list[Event]:
    """The events in the order of their starts, with their times in UTC.

    Cancelled events are among them, and an id that the file uses again in a later season comes twice.
    """
    with rejecting(path, name, settings):
        source = Source.at(path, name, settings, clock.timezone)
        rows = [
            row
            for member, table, headings in only_table(source, SYNONYMS, ["start", "end"])
            for row in _EventTable(member, table, headings).rows()
        ]
        found = [(each.line, each.event) for each in events_of(source, rows)]
        paid = [(line, event) for line, event in found if event.kind == "reduce" and event.status != "cancelled"]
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
        self.source, self.table, self.roles, self.unread = source, table, headings.roles, headings.free
        self.times = SpanReader(source, table, headings, "notified_at")
        self.decimal = decimal_mark(source, table, headings.positions("price_per_kwh"))

    def rows(self) -> Iterator[Listed]:
        for rows in data_rows(self.table, Wanted([*self.roles.values(), *self.unread]), self.roles["start"]):
            cells = {role: rows[at] for role, at in self.roles.items()}
            starts, ends = self.times.spans(cells)
            statuses = _values(rows, cells.get("status"), _status)
            for at in self.unread:
                is_doubted = rows[at].convert(event_words.seems_off, bool) & (np.array(statuses) != "cancelled")
                rows[at].refuse(is_doubted, "seems to say that the event is off. Say so in a column named status.")
            fields = zip(
                ids(cells["event_id"]).to_pylist() if "event_id" in cells else [""] * len(rows),
                map(utc, starts),
                map(utc, ends),
                _values(rows, cells.get("kind"), event_words.kind),
                self._notices(cells, starts),
                _values(rows, cells.get("price_per_kwh"), partial(price, self.decimal)),
                statuses,
                strict=True,
            )
            yield from map(Listed, (Event(*each) for each in fields), rows.lines.tolist())

    def _notices(self, cells: dict[str, Cells], starts: np.ndarray) -> list[datetime | None]:
        if not (column := cells.get("notified_at")):
            return [None] * len(starts)
        stamps = self.times.read(column)
        given = stamps.parts > 0
        column.refuse(given & ~stamps.have(DATE), "has no date. Write it like 2025-07-30 16:00.")
        instants = self.times.instants(column, stamps)
        column.refuse(given & (instants > starts), "is after the event's start. Correct it, or leave it empty.")
        column.refuse(given & (instants < starts - 366 * DAY_S), "is over a year before the event's start. Correct it.")
        return [utc(instant) if is_given else None for instant, is_given in zip(instants, given, strict=True)]


def _values(rows: Rows, cells: Cells | None, parse: Callable[[str], Any]) -> list[Any]:
    return cells.convert(parse, object).tolist() if cells else [parse("")] * len(rows)


def _status(text: str) -> EventStatus:
    if status := event_words.status_named(text):
        return status
    raise Unreadable("does not say whether the event took place. Use scheduled or cancelled.")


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
