"""The events file."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cbl_assets.core.clock import Clock, utc
from cbl_assets.core.errors import FeedError
from cbl_assets.core.events import Event, EventStatus
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.feed import ColumnUse
from cbl_assets.feeds.files.source import Source, quoted, rejecting
from cbl_assets.feeds.files.table import Cells, Rows, Table, Wanted
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables import event_words
from cbl_assets.feeds.tables.data_rows import data_rows
from cbl_assets.feeds.tables.event_columns import SYNONYMS, EventColumns, UnreadColumn
from cbl_assets.feeds.tables.event_rows import Listed, events_of
from cbl_assets.feeds.tables.opening import only_table
from cbl_assets.feeds.tables.spans import SpanReader
from cbl_assets.feeds.values.date_spellings import DATE
from cbl_assets.feeds.values.ids import ids
from cbl_assets.feeds.values.numbers import decimal_mark, is_absent
from cbl_assets.feeds.values.prices import price
from cbl_assets.feeds.values.quality_flags import is_listed
from cbl_assets.feeds.values.vocabulary import key, phrase
from cbl_assets.feeds.values.zones import DAY_S

_UNPAID_KINDS = ("exclude", "outage")


class EventList(NamedTuple):
    events: list[Event]
    assumptions: list[str]
    columns: list[ColumnUse]
    roles: set[str]  # what the file has columns for


def read_events(
    path: Path, *, clock: Clock, settings: FeedSettings, name: str | None = None, opt_in: bool = False
) -> list[Event]:
    """The events in the order of their starts, with their times in UTC.

    Cancelled events are among them, and an id that the file uses again in a later season comes twice.
    With `opt_in`, replies decide who takes part, so any events may overlap.
    """
    return read_event_list(path, clock=clock, settings=settings, name=name, opt_in=opt_in).events


def read_event_list(
    path: Path, *, clock: Clock, settings: FeedSettings, name: str | None = None, opt_in: bool = False
) -> EventList:
    """As `read_events`, with how the file was read."""
    with rejecting(path, name, settings):
        source = Source.at(path, name, settings, clock.timezone)
        rows: list[Listed] = []
        roles: set[str] = set()
        for member, table, _ in only_table(source, SYNONYMS, ["start", "end"], EventColumns):
            events = _EventTable(member, table)
            rows += events.rows()
            roles |= events.roles()
        found = [(each.line, each.event) for each in events_of(source, rows)]
        paid = [(line, event) for line, event in found if event.is_paid]
        _check_grid(paid, clock, settings)
        if not opt_in:
            _check_overlaps(paid)
    return EventList([event for _, event in found], source.assumptions, source.columns, roles)


class _EventTable:
    def __init__(self, source: Source, table: Table) -> None:
        self.source, self.table, self.words = source, table, source.mapping.words
        self.columns = EventColumns(table.headings, source.mapping)
        self.times = SpanReader(source, table, self.columns, "notified_at", "cancelled")
        self.decimal = decimal_mark(source, table, self.columns.positions("price_per_kwh", "price_per_mwh"))

    def rows(self) -> Iterator[Listed]:
        readable = [
            at for at in range(len(self.table.headings)) if at not in (*self.table.nested, *self.columns.ignored)
        ]
        for all_rows in data_rows(self.table, Wanted(readable), self.columns.roles["start"]):
            if len(rows := self._without_skipped(all_rows)):
                self._claim_by_cells(rows)
                events = self._events(rows)
                self._check_the_rest(rows, np.array([event.is_paid for event in events]))
                yield from map(Listed, events, rows.lines.tolist())
        self._account()

    def roles(self) -> set[str]:
        """Once the rows are read, since they can claim a column."""
        can_cancel = self.columns.statuses() or "cancelled" in self.columns.roles
        return {*self.columns.roles, *(["status"] if can_cancel else [])}

    def _unread(self) -> list[int]:
        return [at for at in self.columns.unread if at not in self.table.nested]

    def _without_skipped(self, rows: Rows) -> Rows:
        is_skipped = np.zeros(len(rows), bool)
        # Group "1" is skipped, but not a row that asks for 1 MW.
        for at in [at for at in self._unread() if phrase(self.columns.names[at]).has("audience")]:
            is_skipped |= rows[at].convert(lambda text: is_listed(text, self.words.skip), bool)
        if is_skipped.any():
            self.source.note("Rows with a word of words.skip are left out.")
        return rows.where(~is_skipped)

    def _claim_by_cells(self, rows: Rows) -> None:
        """A heading such as "Event Type" or "Dispatch state" is trusted once its cells bear it out."""
        columns = self.columns
        for at in self._unread():
            texts, said = [text for text in rows[at].texts if not is_absent(text)], phrase(columns.names[at])
            are_kinds = all(event_words.kind_named(text) or event_words.names_another_kind(text) for text in texts)
            if texts and are_kinds and said.has("type", "direction") and "kind" not in columns.roles:
                columns.roles["kind"] = at
            elif (
                said.has("event_state")
                and said.has_only("event_state", "event")
                and any(event_words.status_named(self.words, text) for text in texts)
            ):
                columns.several["status"] = [*columns.statuses(), at]

    def _events(self, rows: Rows) -> list[Event]:
        cells = {role: rows[at] for role, at in self.columns.roles.items()}
        starts, ends = self.times.spans(cells)
        kinds = _values(rows, cells.get("kind"), event_words.kind)
        # An event that is listed until 18:59 or 18:59:59 ends at 19:00.
        is_inclusive = np.isin(ends % 300, (240, 299)) & ~np.isin(kinds, _UNPAID_KINDS)
        fields = zip(
            ids(cells["event_id"]).to_pylist() if "event_id" in cells else [""] * len(rows),
            map(utc, starts),
            map(utc, np.where(is_inclusive, ends + -ends % 300, ends)),
            kinds,
            self._notices(cells, starts),
            self._prices(rows, cells),
            self._statuses(rows, cells.get("cancelled"), starts),
            map(_zones, ids(cells["zone"], optional=True).to_pylist() if "zone" in cells else [""] * len(rows)),
            strict=True,
        )
        return [Event(*each) for each in fields]

    def _prices(self, rows: Rows, cells: dict[str, Cells]) -> list[Decimal | None]:
        if column := cells.get("price_per_kwh"):
            if "mwh" in key(column.heading):
                keys = {"columns.price_per_kwh": None, "columns.price_per_mwh": column.heading}
                cause = (
                    f"cbl.toml maps price_per_kwh to {quoted(column.heading)}, which would pay 1,000 times too much."
                )
                raise Question(cause, [Answer("it is per MWh", keys, likely=True)], line=self.table.header_line)
            return _values(rows, column, partial(price, self.decimal))
        return _values(rows, cells.get("price_per_mwh"), partial(price, self.decimal, per_kwh=1000))

    def _statuses(self, rows: Rows, cancelled: Cells | None, starts: np.ndarray) -> list[EventStatus]:
        """An event is cancelled if any column says so."""
        is_off = self._is_marked(cancelled, starts) if cancelled else np.zeros(len(rows), bool)
        for at in self.columns.statuses():
            is_off |= rows[at].convert(partial(event_words.status, self.words), object) == "cancelled"
        return ["cancelled" if off else "scheduled" for off in is_off]

    def _is_marked(self, cells: Cells, starts: np.ndarray) -> np.ndarray:
        """A column named "cancelled" holds yes or no, or when the event was called off."""
        marks = cells.convert(lambda text: event_words.says_cancelled(text) or event_words.yes_or_no(text), object)
        is_mark = np.not_equal(marks, np.array(None))
        dates = cells.rewritten(lambda text: text if re.search(r"\d{4}|\d[/.]\d\d?[/.]\d", text) else "")
        stamps = self.times.read(dates)
        cells.refuse(~is_mark & ~stamps.have(DATE), "does not say whether the event is cancelled. Use yes or no.")
        cells.refuse(
            ~is_mark & (self.times.instants(dates, stamps) > starts),
            "is after the event's start. Write yes if none of it is paid, or else empty the cell and correct the end.",
        )
        return ~is_mark | marks.astype(bool)

    def _check_the_rest(self, rows: Rows, is_paid: np.ndarray) -> None:
        for at in self._unread():
            UnreadColumn(self.columns, at, rows[at], is_paid, self.table.header_line).check()
        for at in self.columns.positions("event_id"):
            names = rows[at]
            is_struck = names.convert(lambda text: text.startswith(("#", "//")), bool)
            seems_off = names.convert(event_words.seems_off, bool) | (is_struck & ~is_struck.all())
            names.refuse(
                is_paid & seems_off, "seems to say that the event is off. Say so in a status column, or rename it."
            )

    def _account(self) -> None:
        uses = {at: f"the {role}" for role, at in self.columns.roles.items()}
        uses |= dict.fromkeys(self.columns.statuses(), "the status")
        uses |= dict.fromkeys(self.columns.ignored, "not read: the mapping ignores it")
        unread = "not read: it does not bear on the events"
        self.source.account(
            [ColumnUse(name, uses.get(at, unread)) for at, name in enumerate(self.table.headings) if name]
        )

    def _notices(self, cells: dict[str, Cells], starts: np.ndarray) -> list[datetime | None]:
        if not (column := cells.get("notified_at")):
            return [None] * len(starts)
        stamps = self.times.read(column)
        given = stamps.parts > 0
        column.refuse(given & ~stamps.have(DATE), "has no date. Write it like 2025-07-30 16:00.")
        instants = self.times.instants(column, stamps, cells.get("timezone"))
        column.refuse(given & (instants > starts), "is after the event's start. Correct it, or leave it empty.")
        column.refuse(given & (instants < starts - 366 * DAY_S), "is over a year before the event's start. Correct it.")
        return [utc(instant) if is_given else None for instant, is_given in zip(instants, given, strict=True)]


def _values(rows: Rows, cells: Cells | None, parse: Callable[[str], Any]) -> list[Any]:
    return cells.convert(parse, object).tolist() if cells else [parse("")] * len(rows)


def _zones(text: str) -> tuple[str, ...]:
    return tuple(sorted({zone.strip() for zone in text.split("|")} - {""}))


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
    running: list[tuple[int, Event]] = []
    for line, later in events:
        running = [pair for pair in running if pair[1].end > later.start]
        for earlier_line, earlier in running:
            if later.overlaps(earlier):
                raise FeedError(
                    f"Event {quoted(later.event_id)} overlaps {quoted(earlier.event_id)} on line {earlier_line}, so "
                    "the same reduction would be paid twice. Shorten one, join them, or give them different zones.",
                    line=line,
                )
        running.append((line, later))
