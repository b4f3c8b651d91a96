"""When each observation was made, and on which clock. Weather services often keep UTC or standard time."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.feeds.arrow_buffers import strings
from cbl_assets.feeds.files.source import Source
from cbl_assets.feeds.files.table import Cells, Rows, Table, is_text
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables.data_rows import all_blank, opening_rows
from cbl_assets.feeds.tables.weather.columns import CLOCK_PARTS, DATE_PARTS, WeatherColumns
from cbl_assets.feeds.values.date_columns import Stamps, stamp_reader
from cbl_assets.feeds.values.date_spellings import DATE, OFFSET, TIME
from cbl_assets.feeds.values.stated_zones import about_times, fixed_zone, says_standard_time
from cbl_assets.feeds.values.vocabulary import words
from cbl_assets.feeds.values.zones import DAY_S, HOUR_S, changes_near, spelled, standard_time

FEWEST_DAYS = 5  # for the daily rise and fall to be evidence
LEAST_SWING_C = 2.0  # above and below the day's mean


class WeatherTimes:
    def __init__(self, source: Source, table: Table, columns: WeatherColumns) -> None:
        self.source, self.table, self.columns = source, table, columns
        roles = columns.roles
        usual_order = columns.layout.mapping.date_order
        self.read = stamp_reader(source, table, columns.positions("date", "observed_at"), usual_order)
        self.day_roles = ["date"] if "date" in roles else list(DATE_PARTS) * columns.has_date_parts
        self.clock_roles = [role for role in CLOCK_PARTS if role in roles and "hour" in roles]
        if "observed_at" in roles:
            self.clock_roles = ["observed_at"]
        opening = opening_rows(table, self.positions, self.positions[0])
        self.is_hhmm, self.first_wall, self.has_offsets = False, 0, False
        if opening is not None and len(timed := opening.where(~all_blank(opening, self.positions))):
            self._learn_from(timed)

    def _learn_from(self, opening: Rows) -> None:
        roles = self.columns.roles
        is_named = "observed_at" in roles and "observed_at" not in self.columns.by_words
        if "date" in roles and not is_named and (self.read(opening[roles["date"]]).seconds % DAY_S).any():
            self.clock_roles = []  # the date has the time too
        if self.clock_roles and not _is_temporal(clock := opening[roles[self.clock_roles[0]]]):
            self.is_hhmm = any(re.match(r"\d{3,4}\b(?![-/.])", text) for text in clock.texts)
        stamps = self.stamps(opening)
        self.first_wall, self.has_offsets = int(stamps.seconds[-1]), bool(stamps.have(OFFSET).all())

    @property
    def positions(self) -> list[int]:
        """The first is the one that every row of data has."""
        is_whole = self.clock_roles == ["observed_at"] and self.day_roles != ["date"]
        roles = [*self.clock_roles, *self.day_roles] if is_whole else [*self.day_roles, *self.clock_roles]
        return self.columns.positions(*roles, "timezone")

    def stamps(self, rows: Rows) -> Stamps:
        days = [rows[at] for at in self.columns.positions(*self.day_roles)]
        clock = [rows[at] for at in self.columns.positions(*self.clock_roles)]
        if days and clock:
            stamps = self.read(self._time_of_day(clock))
            clock[0].refuse(
                stamps.parts == 0, "has no date or time. Write it like 2025-07-31 16:00, or remove the row."
            )
            if not stamps.have(DATE).all():
                stamps = stamps.on(self.read.dated(_joined(days, "-")))
        else:
            (cells,) = days or clock
            stamps = self.read.dated(cells)
        if len(rows) > 1 and not stamps.have(TIME).any():
            (clock or days)[0].refuse(
                ~stamps.have(TIME), "has no time of day. Export hourly temperatures, not daily ones."
            )
        if "timezone" in self.columns.roles and not self.source.mapping.timezone and not stamps.have(OFFSET).all():
            return stamps.in_zones(rows[self.columns.roles["timezone"]], self.source.zone)
        return stamps

    def _time_of_day(self, cells: list[Cells]) -> Cells:
        """Beside a date, 16 and 1600 UTC are times too."""
        if len(cells) > 1 or _is_temporal(cells[0]):
            return _joined(cells, ":")

        def with_colon(text: str) -> str:
            bare = re.fullmatch(r"(\d{1,4})( ?[A-Za-z]{1,4})?", text)
            if not bare or (len(bare[1]) < 3 and not self.is_hhmm and bare[2]):  # such as 4 PM
                return text
            digits = bare[1].zfill(4) if self.is_hhmm or len(bare[1]) > 2 else f"{bare[1]}00"
            return f"{digits[:-2]}:{digits[-2:]}{bare[2] or ''}"

        return cells[0].rewritten(with_colon)

    def stated_zone(self) -> tzinfo | None:
        """The clock of times with no offset, if the mapping, a heading, the layout or the title gives it."""
        own, mapping = self.source.mapping, self.columns.mapping
        headings = " ".join(self.table.headings[at] for at in self.positions)
        title = "" if self.columns.layout.name or own.timezone else about_times(self.table.title)
        if not own.timezone and not own.standard_time:
            by_layout = ZoneInfo(mapping.timezone) if mapping.timezone else None
            by_title = None if says_standard_time(headings) or "local" in words(headings) else fixed_zone(title)
            if zone := fixed_zone(headings) or by_layout or by_title:
                return zone
        is_standard = mapping.standard_time or says_standard_time(f"{headings} {title}")
        if is_standard and (own.standard_time or "standard_time" not in own.model_fields_set):
            self.source.note("Times are the station's standard time all year (setting: standard_time).")
            return standard_time(self.source.zone, self.first_wall) if self.source.zone != UTC else UTC
        return self.source.zone if own.timezone or "local" in words(headings) else None


def _is_temporal(cells: Cells) -> bool:
    return not is_text(cells) and pa.types.is_temporal(cells.array.type)


def _joined(parts: list[Cells], mark: str) -> Cells:
    """Year, month and day as one date, or hour and minute as one time."""
    if len(parts) == 1:
        return parts[0]
    texts = [cells.rewritten(lambda text: text.zfill(2)).array.dictionary_decode() for cells in parts]
    heading = ", ".join(cells.heading for cells in parts)
    return replace(parts[0], heading=heading, array=pc.binary_join_element_wise(*texts, strings([mark])[0]))


def clock_matters(source: Source) -> bool:
    """Whether local time ever differs from UTC."""
    return any(datetime(2025, month, 1, tzinfo=source.zone).utcoffset() for month in (1, 7))


def clock_question(source: Source, cause: str, line: int | None, *, seems_utc: bool = False) -> Question:
    answers = [
        Answer("the times are in UTC", {"timezone": "UTC"}, likely=seems_utc),
        Answer("they are standard time all year", {"timezone": str(source.zone), "standard_time": True}),
        Answer("they are local time, which follows the clock changes", {"timezone": str(source.zone)}),
    ]
    return Question(f"{cause} Which clock are its times on?", answers, line=line)


def check_local_time(source: Source, wall: Ints, temp_c: Floats, lines: Ints) -> None:
    """Ask about times that were taken as local, but do not behave so."""
    for change in changes_near(source.zone, wall):
        # One late report can straddle the change. A value in the hour after as well is one hour too many.
        if not change.repeats and (skipped := np.flatnonzero(change.covers(wall))).size:
            for row in skipped[np.isin(wall[skipped] + change.shift_s, wall)]:
                when = spelled(wall[row])
                cause = f"The file has a temperature for {when}, which the clocks of {source.zone} skipped."
                raise clock_question(source, cause, int(lines[row]))
    ahead_hours = (datetime(2025, 1, 1, tzinfo=source.zone).utcoffset() or timedelta()) / timedelta(hours=1)
    warmest = _warmest_hour(wall, temp_c) if abs(ahead_hours) > 2 else None
    if warmest is not None and not 9 <= warmest <= 20 and 12 <= (warmest + ahead_hours) % 24 <= 18:
        cause = f"The file's days are warmest at about {warmest:.0f}:00, which is afternoon only if that is UTC."
        raise clock_question(source, cause, None, seems_utc=True)


def _warmest_hour(wall: Ints, temp_c: Floats) -> float | None:
    """The peak of the daily cycle in the last year's whole days, if there are enough and the cycle is marked."""
    hour = wall // HOUR_S - (wall.max() // DAY_S - 364) * 24
    is_recent = hour >= 0
    counts, sums_c = (
        np.bincount(hour[is_recent], each, 365 * 24).reshape(365, 24) for each in (None, temp_c[is_recent])
    )
    is_whole = (counts > 0).all(axis=1)
    if is_whole.sum() < FEWEST_DAYS:
        return None
    usual_day_c = (sums_c[is_whole] / counts[is_whole]).mean(axis=0)
    cycle = 2 * (usual_day_c * np.exp(2j * np.pi * np.arange(24) / 24)).mean()
    return float(np.angle(cycle) / (2 * np.pi) * 24 % 24) if abs(cycle) >= LEAST_SWING_C else None
