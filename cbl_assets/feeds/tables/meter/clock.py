"""The clock of a meter table's stamps: the mapping's, or the one that its headings, title or rows name."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo

from cbl_assets.core.arrays import Ints
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Rows, Unreadable, offering
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables.meter.columns import TIME_ROLES
from cbl_assets.feeds.tables.meter.time_columns import TimeColumns
from cbl_assets.feeds.tables.meter.title import Title
from cbl_assets.feeds.values.date_columns import Stamps
from cbl_assets.feeds.values.date_spellings import OFFSET, is_zone, named_zone, offset_s
from cbl_assets.feeds.values.stated_zones import fixed_zone, says_standard_time
from cbl_assets.feeds.values.zones import DAY_S, standard_time, to_instants

_SOME_DAY = 54 * 365 * DAY_S


class FileClock:
    def __init__(self, source: Source, found: TimeColumns, title: Title) -> None:
        self.source, self.found = source, found
        self.is_standard = source.mapping.standard_time
        self.abbreviation = ""  # such as "CET", which files write both for the zone and for its winter time
        if source.mapping.timezone:
            found.repeating.update(found.columns.positions("timezone"))
            found.roles.pop("timezone", None)
        self.named = source.zone if source.mapping.timezone else self._named(title) or source.zone

    def _named(self, title: Title) -> tzinfo | None:
        headings = [self.found.table.headings[at] for at in self.found.columns.positions(*TIME_ROLES)]
        statements = [*headings, *title.zone_statements()]
        self.is_standard |= any(map(says_standard_time, statements))
        in_rows = [text for at in self.found.columns.positions("timezone") for text in self.found.sample(at)]
        names = [word for text in statements for word in re.findall(r"[\w/+:-]+", text) if is_zone(word)]
        for zone in (*map(named_zone, [*in_rows, *names]), *map(fixed_zone, statements)):
            if zone:
                return zone
        seasons = [datetime(2024, month, 1) for month in (1, 7)]
        is_summer = {self.source.zone.tzname(day): bool(self.source.zone.dst(day)) for day in seasons}
        for name in names:
            if name in is_summer:
                self.abbreviation = "" if self.is_standard or is_summer[name] else name
                return None
            with suppress(Unreadable):
                return timezone(timedelta(seconds=offset_s(name, self.source.zone, _SOME_DAY)))
        return None

    def zone(self, first_stamp: Callable[[], int]) -> tzinfo:
        """The zone of the times that have no offset."""
        if not self.is_standard or self.named == UTC:
            return self.named
        self.source.note("Times are standard time all year (setting: standard_time).")
        return standard_time(self.named, min(max(int(first_stamp()), 0), 2**32))

    def placed(self, rows: Rows, stamps: Stamps) -> Stamps:
        """With each row's own zone applied."""
        if stamps.have(OFFSET).all():
            return stamps
        if self.abbreviation:
            self._refuse_summer(stamps.seconds)
        for at in self.found.columns.positions("timezone"):
            with offering(Answer("the column is no time zone", {"ignore_columns": [self.found.table.reference(at)]})):
                stamps = stamps.in_zones(rows[at], self.named)
        return stamps

    def _refuse_summer(self, wall: Ints) -> None:
        if (to_instants(self.named, wall) != to_instants(standard_time(self.named, _SOME_DAY), wall)).any():
            answers = [
                Answer("the times keep that offset all year", {"standard_time": True}),
                Answer("they follow the clock", {"timezone": str(self.named)}),
            ]
            cause = f"The file gives its times in {quoted(self.abbreviation)}, but has dates in summer time."
            raise Question(cause, answers, line=self.found.table.header_line)
