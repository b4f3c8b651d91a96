"""When each row of a meter table starts or ends, and how long it lasts."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from cbl_assets.core.arrays import Bools, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Cells, Rows, Unreadable, Wanted
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables.data_rows import data_rows, opening_rows, without_bad_rows
from cbl_assets.feeds.tables.meter.clock import FileClock
from cbl_assets.feeds.tables.meter.columns import TIME_ROLES
from cbl_assets.feeds.tables.meter.day_rows import change_days
from cbl_assets.feeds.tables.meter.stamp_edges import Edge, Extent, on_both_clocks
from cbl_assets.feeds.tables.meter.time_columns import PERIOD, TIGHT_PERIOD, TimeColumns
from cbl_assets.feeds.tables.meter.title import Title
from cbl_assets.feeds.values.date_columns import Stamps, stamp_reader
from cbl_assets.feeds.values.date_spellings import DATE, OFFSET, TIME
from cbl_assets.feeds.values.interval_lengths import duration_minutes, length_answers
from cbl_assets.feeds.values.vocabulary import phrase
from cbl_assets.feeds.values.zones import DAY_S, HOUR_S, changes_near, to_instants

T = TypeVar("T")
_ENDS = Answer("each stamp is the end of its interval", {"stamps": "end"})
_STARTS = Answer("it is the start", {"stamps": "start"})


@dataclass(frozen=True, eq=False)
class Times:
    seconds: Ints
    placed: Bools  # whether `seconds` is an instant, or still a wall-clock time
    minutes: Ints | None = None  # each row's length, where the file states it


class MeterTimes:
    def __init__(self, source: Source, found: TimeColumns, title: Title) -> None:
        self.source, self.found, self.title = source, found, title
        self.table, self.roles, self.anchor, columns = found.table, found.roles, found.anchor, found.columns
        self.clock = FileClock(source, found, title)
        self.positions = columns.positions(*TIME_ROLES, "hour_number", "interval_minutes", "timezone")
        dated = columns.positions(*TIME_ROLES, "revised_at")
        self.read = stamp_reader(source, self.table, dated, columns.layout.mapping.date_order)
        self.stamp_role = next(
            (role for role in ("period", "interval_start", "interval_end", "time") if role in self.roles), "date"
        )
        self.read = replace(self.read, zone=self.clock.named)
        self.zone = self.clock.zone(lambda: next(self.scan(lambda rows: self._stamps(rows).seconds[0]), 0))
        self.by_day = bool(columns.runs) or "hour_number" in self.roles
        self.assumed: Extent | None = None  # of the stamps so far, while they are only taken to be starts
        self.are_ends = self._are_ends()

    def scan(self, read: Callable[[Rows], T], *further: int) -> Iterator[T]:
        """A pass of its own over the columns of times. Faults are left for the main pass to report."""
        for rows in data_rows(self.table, Wanted({*self.positions, *further}, further), self.anchor):
            yield from without_bad_rows(rows, read)

    def _are_ends(self) -> bool:
        stated = self.source.mapping.stamps
        if self.by_day or self.stamp_role == "period" or stated == "start":
            return False
        if self.stamp_role == "interval_end" or (stated == "end" and "interval_end" not in self.roles):
            self.source.note("Stamps mark the end of each interval.")
            return True
        if self.stamp_role == "interval_start" or phrase(self.table.headings[self.anchor]).has("start"):
            return False
        heading, edge = self.found.heading(self.stamp_role), self._edge_shown()
        if edge == "end":
            self.source.note(f"Column {heading} closes its days at midnight, so it marks ends (setting: stamps).")
            return True
        if edge == "perhaps end" or self.title.speaks_of_ends() or (self.found.by_cells and not edge):
            raise self._which_edge(likely_ends=self.title.speaks_of_ends())
        self.source.note(f"Column {heading} is taken to mark the start of each interval (setting: stamps).")
        return False

    def _which_edge(self, *, likely_ends: bool) -> FeedError:
        cause = f"Does column {self.found.heading(self.stamp_role)} mark the start or the end of each interval?"
        return Question(cause, [replace(_ENDS, likely=likely_ends), _STARTS], line=self.table.header_line)

    def _edge_shown(self) -> Edge | None:
        if self.found.holds(self.stamp_role, r"(^|[ T])24:00|^2400$"):
            has_both = self.found.holds(self.stamp_role, r"(^|[ T])0?0:00(?!.*[1-9])|^0+$")
            return "perhaps end" if has_both else "end"
        ids = self.found.columns.positions("meter_id")
        opening = opening_rows(self.table, [*self.positions, *ids], self.anchor)
        if opening is None:
            return None
        if any(without_bad_rows(opening, self._closes_a_day)):
            return "end"
        extent = Extent()
        first_s = next(without_bad_rows(opening, partial(self._extend, extent)), None)
        if extent.first and first_s is not None and first_s % DAY_S == 0 and first_s == extent.first[0]:
            self.assumed = Extent()  # saves a pass over most files; `check_assumption` has the last word
            return "start"
        for _ in self.scan(partial(self._extend, extent)):
            pass
        return extent.edge()

    def _extend(self, extent: Extent, rows: Rows) -> int:
        """Returns the first row's stamp as it is written."""
        stamps, cells = self._stamps(rows), rows[self.roles[self.stamp_role]]

        def clocks(row: int) -> tuple[int, int]:
            text, is_instant = str(cells.array[row].as_py()), bool(stamps.have(OFFSET)[row])
            return on_both_clocks(int(stamps.seconds[row]), text, is_instant, self.zone, self.source.zone)

        extent.add(stamps.seconds, map(clocks, (int(stamps.seconds.argmin()), int(stamps.seconds.argmax()))))
        return clocks(0)[0]

    def check_assumption(self) -> None:
        """A long file that runs newest first can open with nothing but the midnight that closes it."""
        if self.assumed and self.assumed.edge() == "end":
            raise self._which_edge(likely_ends=True)

    def _stamps(self, rows: Rows) -> Stamps:
        return self.read.dated(self._edges(rows)[0], self._days(rows))

    def _days(self, rows: Rows) -> Cells | None:
        return rows[self.roles["date"]] if "date" in self.roles and self.stamp_role != "date" else None

    def _edges(self, rows: Rows) -> tuple[Cells, Cells | None]:
        first = rows[self.roles[self.stamp_role]]
        if self.stamp_role == "period":
            return first.rewritten(partial(_period_part, 1)), first.rewritten(partial(_period_part, 2))
        has_both = self.stamp_role == "interval_start" and "interval_end" in self.roles
        return first, rows[self.roles["interval_end"]] if has_both else None

    def of(self, rows: Rows) -> Times:
        """For a day per row, and for numbered intervals, this is the day's midnight."""
        first, last = self._edges(rows)
        stamps = self.read.dated(first, self._days(rows))
        if self.stamp_role == "date" and not (self.by_day or stamps.have(TIME).any()):
            cause = f"Column {quoted(first.heading)} has no time of day. Export interval readings, not daily totals."
            raise FeedError(cause, line=int(rows.lines[0]))
        minutes = self._stated_minutes(rows) if last is None else self._minutes_until(stamps, last)
        seconds = stamps.seconds
        if self.assumed:
            self._extend(self.assumed, rows)
        if self.are_ends:
            seconds = seconds + (seconds % 60 == 59)
            if self._midnight_closes_day:
                seconds = seconds + DAY_S * self._at_zero_hours(rows, stamps)
        stamps = self.clock.placed(rows, replace(stamps, seconds=seconds))
        return Times(stamps.seconds, stamps.have(OFFSET), minutes)

    def roughly(self, rows: Rows) -> tuple[Ints, Bools]:
        """A time on the day that each row belongs to, and whether it is an instant."""
        stamps = self._stamps(rows)
        closes = self.are_ends and self._midnight_closes_day
        seconds = stamps.seconds + DAY_S * (self._at_zero_hours(rows, stamps) & closes) - self.are_ends
        return seconds + DAY_S // 2 * self.by_day, stamps.have(OFFSET)

    @property
    def states_lengths(self) -> bool:
        has_both_edges = self.roles.keys() >= {"interval_start", "interval_end"}
        return has_both_edges or bool(self.roles.keys() & {"period", "interval_minutes", "hour_number"})

    def _stated_minutes(self, rows: Rows) -> Ints | None:
        stated = self.source.mapping.interval_minutes
        if "interval_minutes" in self.roles:
            read = partial(duration_minutes, stated, self.table.reference(self.roles["interval_minutes"]))
            return rows[self.roles["interval_minutes"]].convert(read, np.int64)
        return None if stated is None else np.full(len(rows), stated)

    def _minutes_until(self, starts: Stamps, cells: Cells) -> Ints:
        ends = self.read.timed(cells)
        cells.refuse(ends.parts == 0, "gives no end. Fill it in, or remove the column.")
        length_s = ends.seconds - starts.seconds
        bare = ends.have(TIME) & ~ends.have(DATE)
        length_s = np.where(bare, (length_s + HOUR_S) % DAY_S - HOUR_S, length_s)
        length_s += DAY_S * (bare & (length_s <= 0) & (starts.seconds % DAY_S == 0))
        # An inclusive end, such as 00:59 or 00:59:59, is the last minute or second of its interval.
        length_s += (length_s % 60 == 59) + 60 * ((length_s % 300 == 240) & (ends.seconds % 300 == 240))
        for change in changes_near(self.zone, starts.seconds):
            near = change.covers(starts.seconds, HOUR_S, HOUR_S) & ~starts.have(OFFSET)
            length_s += near * change.shift_s * ((length_s <= 0).astype(int) - (length_s > HOUR_S))
        wrong = (length_s <= 0) | (length_s > DAY_S) | (length_s % 60 != 0)
        cells.refuse(wrong, "is not whole minutes, and at most a day, after the row's start. Export interval readings.")
        return length_s // 60

    def _at_zero_hours(self, rows: Rows, stamps: Stamps) -> Bools:
        """Which stamps are written 00:00, as against 24:00."""
        is_24 = rows[self.roles[self.stamp_role]].convert(lambda text: bool(re.search(r"24:00|^2400$", text)), bool)
        return (stamps.seconds % DAY_S == 0) & ~is_24 & ~stamps.have(OFFSET)

    @cached_property
    def _midnight_closes_day(self) -> bool:
        """Whether an end of 00:00 bears the date of the day that it closes."""
        verdicts = self.scan(self._closes_a_day, *self.found.columns.positions("meter_id"))
        return next((verdict for verdict in verdicts if verdict is not None), False)

    def _closes_a_day(self, rows: Rows) -> bool | None:
        """Whether a meter's 00:00 stands next to the late evening of the same date. None if these rows have none."""
        stamps = self._stamps(rows)
        seconds, midnights = stamps.seconds, self._at_zero_hours(rows, stamps)
        if not midnights.any():
            return None
        for at in self.found.columns.positions("meter_id"):
            own = rows[at].encoded[0] == rows[at].encoded[0][midnights.argmax()]
            seconds, midnights = seconds[own], midnights[own]
        firsts = np.sort(np.unique(seconds, return_index=True)[1])
        seconds, midnights = seconds[firsts], midnights[firsts]
        beside = np.concatenate([-np.diff(seconds)[midnights[1:]], np.diff(seconds)[midnights[:-1]]])
        same_day = beside[(beside > 0) & (beside < DAY_S)]
        return bool((same_day >= 23 * HOUR_S).all()) if len(same_day) else None if len(rows) < 3 else False

    def numbered(self, rows: Rows, days: Times) -> Times:
        """Intervals numbered within their day: by the clock, or straight through on a day of 23 or 25 hours."""
        first, step_s, highest = self._numbering
        cells = rows[self.roles["hour_number"]]
        elapsed_s = (cells.convert(_interval_number, np.int64) - first) * step_s
        seconds, placed, length_s = days.seconds + elapsed_s, days.placed.copy(), np.full(len(rows), DAY_S)
        for change, on_day in change_days(self.zone, days.seconds):
            if not on_day.any():
                continue
            day_s = DAY_S + change.before_s - change.after_s
            numbered_s = (highest[int(days.seconds[on_day][0])] + 1 - first) * step_s
            if (numbered_s > min(day_s, DAY_S)) == change.repeats:
                seconds[on_day] = to_instants(self.zone, days.seconds[on_day]) + elapsed_s[on_day]
                placed[on_day], length_s[on_day] = True, day_s
        cause = f"is past the end of that day in {self.zone}. Check the mapping's timezone and interval_minutes."
        cells.refuse(elapsed_s >= length_s, cause)
        return Times(seconds, placed, np.full(len(rows), step_s // 60))

    @cached_property
    def _numbering(self) -> tuple[int, int, dict[int, int]]:
        """The number of a day's first interval, the interval's length, and the highest number on each day."""

        def days_and_numbers(rows: Rows) -> Ints:
            return self.of(rows).seconds * 1000 + rows[self.roles["hour_number"]].convert(_interval_number, np.int64)

        lowest, highest = 1, dict[int, int]()
        for pairs in self.scan(days_and_numbers):
            for day, number in (divmod(pair, 1000) for pair in np.unique(pairs).tolist()):
                lowest, highest[day] = min(lowest, number), max(number, highest.get(day, 0))
        heading = self.table.headings[self.roles["hour_number"]]
        count = max(highest.values(), default=0) + 1 - lowest
        usual = int(np.median(list(highest.values()) or [0])) + 1 - lowest  # one wrong number must not hide the day
        whole_days = [minutes for n in (count, usual) for minutes in (60, 30, 15, 5) if abs(n * minutes - 1440) <= 60]
        hourly = [60] if (phrase(heading).has("hour") or heading.lower().startswith("h")) and count <= 25 else []
        minutes = self.source.mapping.interval_minutes or next(iter(whole_days + hourly), None)
        if minutes is None:
            cause = f"Column {quoted(heading)} numbers no whole day, so the length of its intervals is not known."
            raise Question(cause, length_answers(), line=self.table.header_line)
        self.source.note(f"Column {quoted(heading)} numbers each day's {minutes}-minute intervals from {lowest}.")
        return lowest, minutes * 60, highest


def _period_part(part: int, text: str) -> str:
    if not (period := PERIOD.fullmatch(text[:100]) or TIGHT_PERIOD.fullmatch(text[:100])):
        raise Unreadable("is no period. Write it like 2025-07-31 16:00 to 2025-07-31 17:00.")
    return period[part]


def _interval_number(text: str) -> int:
    if not (number := re.fullmatch(r"(\d{1,3})(?:[.,:]0+)?", text, re.ASCII)):
        raise Unreadable("is not the number of an interval within its day. Correct it.")
    return int(number[1])
