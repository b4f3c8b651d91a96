"""The starts and ends of a list's rows, such as events, as instants."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import tzinfo
from functools import partial

import numpy as np

from cbl_assets.core.arrays import Ints
from cbl_assets.feeds.file_checks import check_dates
from cbl_assets.feeds.files.source import Source
from cbl_assets.feeds.files.table import Cells, Table, Unreadable
from cbl_assets.feeds.questions import Answer
from cbl_assets.feeds.values.date_columns import Stamps, stamp_reader
from cbl_assets.feeds.values.date_spellings import DATE, OFFSET, TIME, is_zone, offset_s
from cbl_assets.feeds.values.headings import Headings
from cbl_assets.feeds.values.stated_zones import about_times, fixed_zone, says_standard_time
from cbl_assets.feeds.values.vocabulary import words
from cbl_assets.feeds.values.zones import DAY_S, HOUR_S, changes_near, standard_time, to_instants

_PERIOD = re.compile(r"(.*?\d(?:\s?[ap]\.?m\.?)?)\s*(?:\sto\s|\s-\s|–|(?<=:\d\d)-|(?<=[ap]m)-)\s*(\d.*)", re.IGNORECASE)
_DURATION = re.compile(r"(?:pt)?(?:(?P<h>[\d.,]{1,6})\s?(?:h[a-z]*|:))?\s?(?:(?P<m>\d{1,5})\s?(?:m[a-z]*|:00)?)?")


class SpanReader:
    """Reads the roles `start` and `end`, with `date` and `end_date` for bare times. Cells are given by role.

    A `period` stands for both, a `duration` for the end, and a `timezone` places times that have no offset.
    """

    def __init__(self, source: Source, table: Table, headings: Headings, *other_times: str) -> None:
        """`other_times` are further roles that hold dates."""
        self.source, self.title = source, "" if source.mapping.timezone else about_times(table.title)
        self.read = stamp_reader(source, table, headings.positions("date", "end_date", "start", "end", *other_times))
        start = headings.roles["start"]
        # Beside both From_UTC and From_Local, a plain date is the local one.
        has_local_twin = any(headings.keys[at] == headings.keys[start] for at in set(headings.free) - headings.in_utc)
        self.has_local_dates = (
            start in headings.in_utc and has_local_twin and headings.roles.get("date") not in headings.in_utc
        )

    def spans(self, cells: Mapping[str, Cells]) -> tuple[Ints, Ints]:
        start, end = cells["start"], cells["end"]
        if "period" in cells:
            start, end = (cells["period"].rewritten(partial(_side_of_period, side)) for side in (1, 2))
        starts = self.read.dated(start, cells.get("date"))
        first = self.instants(start, starts, cells.get("timezone"))
        if "duration" in cells:
            last = first + end.convert(partial(_duration_s, end.heading), np.int64)
        else:
            last = self.instants(end, self._ends(end, cells.get("end_date"), starts), cells.get("timezone"))
        end.refuse(last <= first, "is not after the start. Correct it.")
        if self.has_local_dates and "date" in cells and not self.read.timed(start).have(DATE).any():
            midnights = to_instants(self.source.zone, starts.seconds // DAY_S * DAY_S)
            next_midnights = to_instants(self.source.zone, (starts.seconds // DAY_S + 1) * DAY_S)
            shift_s = DAY_S * ((first < midnights).astype(int) - (first >= next_midnights))
            return first + shift_s, last + shift_s
        return first, last

    def _ends(self, cells: Cells, days: Cells | None, starts: Stamps) -> Stamps:
        """A bare end time is the next one after the start."""
        ends = self.read.timed(cells) if days is None else self.read.timed(cells).on(self.read(days))
        bare = ends.have(TIME) & ~ends.have(DATE) & (ends.have(OFFSET) == starts.have(OFFSET))
        next_end = starts.seconds + (ends.seconds - starts.seconds - 1) % DAY_S + 1
        ends = Stamps(np.where(bare, next_end, ends.seconds), np.where(bare, ends.parts | DATE, ends.parts))
        cells.refuse(~ends.have(DATE), "has no date. Write it like 2025-07-31 20:00.")
        return ends

    def instants(self, cells: Cells, stamps: Stamps, zones: Cells | None = None) -> Ints:
        given = stamps.have(DATE)
        check_dates(self.source.settings, stamps.seconds[given], cells.lines[given])
        zone = self._zone(cells.heading, int(stamps.seconds.max()))
        if zones and not fixed_zone(cells.heading):
            stamps = stamps.in_zones(zones, zone)
        for change in changes_near(zone, stamps.seconds[given]):
            cause = "is ambiguous: it comes twice" if change.repeats else "does not exist"
            cells.refuse(
                change.covers(stamps.seconds) & given & ~stamps.have(OFFSET),
                f"{cause} in {zone}, where the clocks change that night. Add an offset, as in 2025-10-26 01:00+01:00.",
            )
        instants = stamps.instants(zone)
        self._check_abbreviation(cells, stamps, instants)
        return instants

    def _zone(self, heading: str, instant: int) -> tzinfo:
        title = "" if "local" in words(heading) else self.title
        if zone := fixed_zone(heading) or fixed_zone(title):
            return zone
        is_standard = self.source.mapping.standard_time or says_standard_time(heading)
        return standard_time(self.source.zone, instant) if is_standard else self.source.zone

    def _check_abbreviation(self, cells: Cells, stamps: Stamps, instants: Ints) -> None:
        """People write "Start (EST)" both for standard time and for whatever the clocks show."""
        if self.source.mapping.timezone or fixed_zone(cells.heading):
            return
        for name in filter(is_zone, re.findall(r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])", cells.heading)):
            with suppress(Unreadable):
                ahead_s = offset_s(name, self.source.zone, int(stamps.seconds.max()))
                answers = [
                    Answer(f"the times are {name} all year", {"timezone": f"Etc/GMT{-ahead_s // HOUR_S:+}"}),
                    Answer("they follow the programme's clocks", {"timezone": str(self.source.zone)}),
                ]
                differs = stamps.have(DATE) & ~stamps.have(OFFSET) & (stamps.seconds - ahead_s != instants)
                cells.refuse(differs, f"is another time in {name} than in {self.source.zone}.", answers)


def _side_of_period(side: int, text: str) -> str:
    match = _PERIOD.fullmatch(text)
    # The 4 of "4 - 7 pm" could be either.
    if not match or ("m" in match[2].lower()[-2:] and "m" not in match[1].lower()[-2:]):
        raise Unreadable("is no period. Write it like 16:00-19:00.")
    return match[side]


def _duration_s(heading: str, text: str) -> int:
    """A bare number is in the unit that the heading gives."""
    units = [word[0] for word in words(heading) if word in ("h", "hr", "hrs", "hours", "min", "mins", "minutes")]
    is_bare = bool(re.fullmatch(r"[\d.,]+", text))
    match = _DURATION.fullmatch((text + "".join(units) if is_bare else text).lower().replace(".0m", "m"))
    with suppress(ValueError):
        if match and (units or not is_bare):
            return round(float((match["h"] or "0").replace(",", ".")) * HOUR_S) + int(match["m"] or 0) * 60
    raise Unreadable("is no length of time with a unit. Write it like 2 h or 90 min.")
