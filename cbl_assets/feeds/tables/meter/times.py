"""When each row of a meter table starts or ends, and how long it lasts."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from functools import cached_property, partial

import numpy as np

from cbl_assets.core.arrays import Bools, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.source import Source, quoted, setting
from cbl_assets.feeds.files.table import Cells, Rows, Table, Unreadable, Wanted
from cbl_assets.feeds.tables.data_rows import data_rows
from cbl_assets.feeds.tables.meter.columns import TIME_ROLES, MeterColumns
from cbl_assets.feeds.tables.meter.day_rows import change_days
from cbl_assets.feeds.values.date_columns import Stamps, stamp_reader
from cbl_assets.feeds.values.date_spellings import DATE, OFFSET, TIME, named_zone, offset_s
from cbl_assets.feeds.values.headings import from_title, says_utc
from cbl_assets.feeds.values.zones import DAY_S, HOUR_S, changes_near, to_instants

_PERIOD = re.compile(r"(.*\d:\d\d.{0,9}?)\s*(?:\sto\s|\s-\s|–|(?<=^.{5})-|(?<=^.{4})-)\s*(\d.*:\d\d.*)", re.IGNORECASE)
_DURATION = re.compile(
    r"(?:pt)?(\d{1,5})(?:[.,]0+)?\s?(m|mins?|minutes?|h|hrs?|hours?|s|secs?|seconds?)?|(\d\d?):(\d\d)(?::00)?"
)


@dataclass(frozen=True, eq=False)
class Times:
    seconds: Ints
    placed: Bools  # whether `seconds` is an instant, or still a wall-clock time
    minutes: Ints | None = None  # each row's length, where the file states it


class MeterTimes:
    def __init__(self, source: Source, table: Table, columns: MeterColumns) -> None:
        self.source, self.table, self.roles = source, table, dict(columns.roles)
        self._assign_roles(columns)
        self.anchor = next(self.roles[role] for role in TIME_ROLES if role in self.roles)
        self.positions = [
            self.roles[role]
            for role in (*TIME_ROLES, "hour_number", "interval_minutes", "timezone")
            if role in self.roles
        ]
        dated = [self.roles[role] for role in (*TIME_ROLES, "revised_at") if role in self.roles]
        self.zone = self._zone([table.headings[self.roles[role]] for role in TIME_ROLES if role in self.roles])
        self.read = replace(stamp_reader(source, table, dated, columns.layout.date_order), zone=self.zone)
        self.stamp_role = next(
            (role for role in ("period", "interval_start", "interval_end", "time") if role in self.roles), "date"
        )
        self.by_day = bool(columns.runs) or "hour_number" in self.roles
        self.are_ends = self._are_ends()

    def _assign_roles(self, columns: MeterColumns) -> None:
        """Settle the columns whose headings could mean several things by what they hold."""
        roles = self.roles
        if columns.runs:
            date = next(roles[role] for role in TIME_ROLES if role in roles)
            self.roles = {role: roles[role] for role in ("timezone", "revised_at") if role in roles} | {"date": date}
            return
        if self._holds("interval_start", r"\d[-/.]\d+[-/.]\d|\d{8}|\w \d{4}"):
            for role in {"date", "time", "period", "hour_number"} - columns.mapped.keys():
                roles.pop(role, None)
        heading_keys = {role: columns.keys[at] for role, at in columns.roles.items() if at < len(columns.keys)}
        if heading_keys.get("interval_minutes") == "interval" and len(set(self._sample("interval_minutes"))) > 6:
            self._move("interval_minutes", "hour_number")
        if self._holds("hour_number", ":"):
            self._move(
                "hour_number", "interval_end" if heading_keys.get("hour_number") in ("he", "hourending") else "time"
            )
        if self._holds("time", _PERIOD.pattern):
            self._move("time", "period")
        if "time" in roles and "interval_start" in roles and not self._holds("interval_start", r"\d{4}|[-/]"):
            self._move("time", "date")
        if "date" not in roles and "time" in roles and "hour_number" in roles and not self._holds("time", ":"):
            self._move("time", "date")
        if "date" not in roles or roles.keys() & TIME_ROLES[1:]:
            roles.pop("hour_number", None)

    def _move(self, role: str, new_role: str) -> None:
        self.roles.setdefault(new_role, self.roles.pop(role))

    def _holds(self, role: str, pattern: str) -> bool:
        return role in self.roles and any(re.search(pattern, text[:100]) for text in self._sample(role))

    def _sample(self, role: str) -> list[str]:
        at = self.roles[role]
        return [text for rows in self.table.sample(Wanted([at])) for text in rows[at].texts]

    def _zone(self, headings: list[str]) -> tzinfo:
        if self.source.mapping.timezone:
            self.roles.pop("timezone", None)
            return self.source.zone
        stated = [
            *(self._sample("timezone") if "timezone" in self.roles else []),
            from_title(self.table.title, "timezone"),
        ]
        if any(map(says_utc, headings)) or (stated[-1] or "").upper() == "UTC":
            return UTC
        return next(filter(None, map(named_zone, filter(None, stated))), self.source.zone)

    def _are_ends(self) -> bool:
        stated = self.source.mapping.stamps
        if self.by_day or self.stamp_role == "period" or stated == "start":
            return False
        if self.stamp_role == "interval_end" or (stated == "end" and "interval_end" not in self.roles):
            self.source.note("Stamps mark the end of each interval.")
            return True
        if self.stamp_role in ("time", "date"):
            heading = quoted(self.table.headings[self.roles[self.stamp_role]])
            if self._holds(self.stamp_role, r"(^|[ T])24:00"):
                remedy = setting('stamps = "end" or "start"')
                raise FeedError(
                    f"Column {heading} has 24:00, so it may mark ends. {remedy}", line=self.table.header_line
                )
            self.source.note(f"Column {heading} is taken to mark the start of each interval (setting: stamps).")
        return False

    def of(self, rows: Rows) -> Times:
        """For a day per row, and for numbered intervals, this is the day's midnight."""
        days = rows[self.roles["date"]] if self.roles.get("date") not in (None, self.roles[self.stamp_role]) else None
        first, last = rows[self.roles[self.stamp_role]], None
        if self.stamp_role == "period":
            first, last = (first.rewritten(partial(_period_part, part)) for part in (1, 2))
        elif self.stamp_role == "interval_start" and "interval_end" in self.roles:
            last = rows[self.roles["interval_end"]]
        stamps = self.read.dated(first, days)
        if self.stamp_role == "date" and not (self.by_day or stamps.have(TIME).any()):
            first.refuse(~stamps.have(TIME), "has no time of day. Export interval readings, not daily totals.")
        minutes = self._stated_minutes(rows) if last is None else self._minutes_until(stamps, last)
        seconds = stamps.seconds
        if self.are_ends:
            seconds = seconds + (seconds % 60 == 59)
            if days is not None and self._midnight_closes_day:
                seconds = seconds + DAY_S * (self.read(first).seconds == 0)
        return self._in_row_zones(rows, Times(seconds, stamps.have(OFFSET), minutes))

    def _stated_minutes(self, rows: Rows) -> Ints | None:
        if "interval_minutes" in self.roles:
            return rows[self.roles["interval_minutes"]].convert(_duration_minutes, np.int64)
        stated = self.source.mapping.interval_minutes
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

    @cached_property
    def _midnight_closes_day(self) -> bool:
        """Whether an end of 00:00 belongs to the date beside it: it then comes next to that date's evening."""
        times: dict[int, list[int]] = {}
        for rows in self.rows():
            day = self.read.dated(rows[self.roles["date"]]).seconds
            time = self.read.timed(rows[self.roles[self.stamp_role]]).seconds
            for row in np.sort(np.unique(day + time, return_index=True)[1]):
                seen = times.setdefault(int(day[row]), [])
                if time[row] not in seen:
                    seen.append(int(time[row]))
                if 0 in seen[-2:] and len(seen) > 1:
                    return max(seen[-2:]) >= 20 * HOUR_S
        return False

    def _in_row_zones(self, rows: Rows, times: Times) -> Times:
        if "timezone" not in self.roles:
            return times
        cells = rows[self.roles["timezone"]]
        offsets = cells.convert(partial(self._row_offset_s, int(times.seconds[0])), np.float64)
        fixed = ~np.isnan(offsets) & ~times.placed
        return Times(times.seconds - np.where(fixed, offsets, 0).astype(np.int64), times.placed | fixed, times.minutes)

    def _row_offset_s(self, wall: int, text: str) -> float:
        zone = named_zone(text)
        if zone and zone != self.zone:
            raise Unreadable(f"differs from the zone of the first rows, {self.zone}. Split the file by zone.")
        return np.nan if zone or not text else offset_s(text, self.zone, min(max(wall, 0), 2**32))

    def rows(self) -> Iterator[Rows]:
        return data_rows(self.table, Wanted(self.positions), self.anchor)

    def numbered(self, rows: Rows, days: Times) -> Times:
        """Intervals numbered within their day: by the clock, or straight through on a day of 23 or 25 hours."""
        first, step_s, highest = self._numbering
        cells = rows[self.roles["hour_number"]]
        elapsed_s = (cells.convert(_interval_number, np.int64) - first) * step_s
        seconds, placed, length_s = days.seconds + elapsed_s, days.placed.copy(), np.full(len(rows), DAY_S)
        for change, on_day in change_days(self.zone, days.seconds):
            day_s = DAY_S + change.before_s - change.after_s
            if (
                on_day.any()
                and ((highest[int(days.seconds[on_day][0])] + 1 - first) * step_s > min(day_s, DAY_S)) == change.repeats
            ):
                seconds[on_day] = to_instants(self.zone, days.seconds[on_day]) + elapsed_s[on_day]
                placed[on_day], length_s[on_day] = True, day_s
        cells.refuse(
            elapsed_s >= length_s,
            f"is past the end of that day in {self.zone}. {setting('timezone or interval_minutes')}",
        )
        return Times(seconds, placed, np.full(len(rows), step_s // 60))

    @cached_property
    def _numbering(self) -> tuple[int, int, dict[int, int]]:
        """The number of a day's first interval, the interval's length, and the highest number on each day."""
        lowest, highest = 1, dict[int, int]()
        for rows in self.rows():
            numbers = rows[self.roles["hour_number"]].convert(_interval_number, np.int64)
            lowest = min(lowest, int(numbers.min()))
            for pair in np.unique(self.of(rows).seconds * 1000 + numbers).tolist():
                highest[pair // 1000] = max(pair % 1000, highest.get(pair // 1000, 0))
        count = max(highest.values()) + 1 - lowest
        heading = self.table.headings[self.roles["hour_number"]]
        whole_days = [minutes for minutes in (60, 30, 15, 5) if abs(count * minutes - 1440) <= 60]
        hourly = [60] if re.match("h", heading, re.IGNORECASE) and count <= 25 else []
        minutes = self.source.mapping.interval_minutes or next(iter(whole_days + hourly), None)
        if minutes is None:
            raise FeedError(f"Column {quoted(heading)} numbers no whole day. {setting('interval_minutes')}")
        self.source.note(f"Column {quoted(heading)} numbers each day's {minutes}-minute intervals from {lowest}.")
        return lowest, minutes * 60, highest


def _period_part(part: int, text: str) -> str:
    if not (period := _PERIOD.fullmatch(text[:100])):
        raise Unreadable("is no period. Write it like 2025-07-31 16:00 to 2025-07-31 17:00.")
    return period[part]


def _interval_number(text: str) -> int:
    if not (number := re.fullmatch(r"(\d{1,3})(?:[.,]0+)?", text, re.ASCII)):
        raise Unreadable("is not the number of an interval within its day. Correct it.")
    return int(number[1])


def _duration_minutes(text: str) -> int:
    match = _DURATION.fullmatch(text.lower())
    if match and match[3]:
        minutes: float = int(match[3]) * 60 + int(match[4])
    elif match:
        # No meter has intervals of 300 or 3,600 minutes, so those are seconds.
        unit = (match[2] or ("s" if match[1] in ("300", "600", "900", "1800", "3600") else "m"))[0]
        minutes = int(match[1]) * {"s": 1, "m": 60, "h": 3600}[unit] / 60
    if not match or minutes % 1 or not 1 <= minutes <= 1440:
        raise Unreadable("is not an interval's length. Give it in minutes, up to a day.")
    return int(minutes)
