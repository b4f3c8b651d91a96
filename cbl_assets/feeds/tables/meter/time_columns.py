"""Settle the columns of dates and times by what they hold, where their headings could mean several things."""

import re
from datetime import UTC
from functools import cache

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.source import quoted
from cbl_assets.feeds.files.table import Table, Wanted
from cbl_assets.feeds.tables.data_rows import is_remark
from cbl_assets.feeds.tables.meter.columns import DATE_PARTS, TIME_ROLES, MeterColumns
from cbl_assets.feeds.tables.reshaping import with_joined_column
from cbl_assets.feeds.values.date_spellings import DATE, TIME, parts_in
from cbl_assets.feeds.values.numbers import is_number
from cbl_assets.feeds.values.vocabulary import phrase

PERIOD = re.compile(
    r"(.*\d:\d\d.{0,9}?)\s*(?:\s(?:to|bis|tot|till?|au?|à|-)\s|–|/(?=\d{4}-)|(?<=^.{5})-|(?<=^.{4})-)\s*(\d.*:\d\d.*)",
    re.IGNORECASE,
)
# In "2025-07-31 16:00-17:00" the end reads like an offset from UTC, so this form needs more than one row to show it.
TIGHT_PERIOD = re.compile(r"(.*\d:\d\d)-(\d\d?:\d\d|\d.{7,10} \d\d?:\d\d)")
_JUDGED_TEXTS = 9


class TimeColumns:
    """Corrects `columns.roles`. `table` gains a column where a date or a time stands in several."""

    def __init__(self, table: Table, columns: MeterColumns) -> None:
        self.table, self.columns, self.roles = table, columns, columns.roles
        self.sample = cache(self._sample)
        self.by_cells = False  # no heading says that the column holds times
        before = set(self.roles.values())
        self._join_parts()
        self._drop_wrong_guesses()
        if not columns.positions(*TIME_ROLES, "end_date"):
            self._find_by_cells()
        if columns.runs:
            self._keep_only_the_date()
        else:
            self._settle()
        self.anchor = columns.positions(*TIME_ROLES)[0]
        self.repeating = before - set(self.roles.values()) - columns.guessed  # they say the time again

    def _sample(self, position: int) -> list[str]:
        if position in self.table.nested:
            return []
        texts = (text for rows in self.table.sample(Wanted([position])) for text in rows[position].texts if text)
        heading = self.table.headings[position]
        return [text for text in texts if text[0].isdigit() or not (text == heading or is_remark(text))]

    def holds(self, role: str, pattern: str) -> bool:
        return role in self.roles and any(re.search(pattern, text[:100]) for text in self.sample(self.roles[role]))

    def _parts(self, position: int) -> int:
        """Which of DATE and TIME most of a column's first cells have."""
        texts = self.sample(position)[:_JUDGED_TEXTS]
        found = [parts_in(period[1] if (period := PERIOD.fullmatch(text[:100])) else text, UTC) for text in texts]
        return sum(part for part in (DATE, TIME) if 2 * sum(bool(each & part) for each in found) >= max(len(found), 1))

    def _has(self, role: str, part: int) -> bool:
        return role in self.roles and bool(self._parts(self.roles[role]) & part)

    def _move(self, role: str, new_role: str) -> None:
        self.roles.setdefault(new_role, self.roles.pop(role))

    def _join_parts(self) -> None:
        keys = self.columns.keys
        named = {part: keys.index(part) for part in DATE_PARTS if part in keys}
        parts = named | {part: self.roles.pop(part) for part in DATE_PARTS if part in self.roles}
        stamped = [at for at in self.columns.positions(*TIME_ROLES) if at not in parts.values()] if parts else []
        for role, part, names, template in (
            ("date", DATE, ("year", "month", "day"), "{:0>4}-{:0>2}-{:0>2}"),
            ("time", TIME, ("hour", "minute"), "{:0>2}:{:0>2}"),
        ):
            if parts.keys() >= set(names) and not any(self._parts(at) & part for at in stamped):
                positions = [parts[name] for name in names]
                for taken in [each for each, at in self.roles.items() if at in positions]:
                    del self.roles[taken]
                self.columns.several[f"{role}_parts"] = positions
                self.roles[role] = len(self.table.headings)
                self.table = with_joined_column(self.table, positions, template)
        if "hour" in self.columns.mapped and "time" not in self.roles:
            self.roles["hour_number"] = parts["hour"]

    def _drop_wrong_guesses(self) -> None:
        guessed = {role: at for role, at in self.roles.items() if at in self.columns.guessed}
        sure = [at for at in self.columns.positions(*TIME_ROLES) if at not in self.columns.guessed] if guessed else []
        whole = next((at for at in sure if self._parts(at) == DATE | TIME), None)
        for role, at in guessed.items():
            texts = self.sample(at)
            are_numbers = role != "date" and all(re.fullmatch(r"\d{1,4}", text) for text in texts[:_JUDGED_TEXTS])
            fits = self._parts(at) or are_numbers
            # Beside a whole stamp only its other edge adds anything, and that changes from row to row as it does.
            is_edge = role in ("interval_start", "interval_end", "end_date") and self._parts(at) & TIME
            if whole is not None:
                is_mapped = whole in self.columns.positions(*self.columns.mapped)
                fits = is_edge and not is_mapped and 2 * len(texts) > min(len(self.sample(whole)), 24)
            if texts and not fits:
                del self.roles[role]

    def _find_by_cells(self) -> None:
        unnamed = [at for at, name in enumerate(self.columns.names) if not name and at not in self.columns.ignored]
        free = [at for at in (*self.columns.unused, *unnamed) if not all(map(is_number, self.sample(at)))]
        free = [at for at in free if not phrase(self.columns.names[at]).has("aside")]
        dates, times = ([at for at in free if self._parts(at) & part] for part in (DATE, TIME))
        if len(dates) == 1 and len(times) <= 1 and (times or self.columns.runs or "hour_number" in self.roles):
            self.roles |= {"date": dates[0]} | ({"time": times[0]} if times != dates and times else {})
            self.by_cells = True
            return
        role = "date" if self.columns.runs or not times else "time"
        cause = f"There is no {'date' if self.columns.runs else 'interval_start'} column: the header is {self.columns}."
        raise self.columns.which(cause, role, dates or self.columns.unused, self.table.header_line)

    def _keep_only_the_date(self) -> None:
        date = self.columns.positions(*TIME_ROLES, "end_date")[0]
        for role in (*TIME_ROLES, "end_date", "hour_number", "interval_minutes"):
            self.roles.pop(role, None)
        self.roles["date"] = date

    def _settle(self) -> None:
        roles = self.roles
        if roles.keys() & {*TIME_ROLES, "end_date", "hour_number", "interval_minutes"} != {"interval_start"}:
            self._settle_end_date()
            if self.holds("interval_start", r"\d[-/.]\d+[-/.]\d|\d{8}|\w \d{4}"):
                for role in {"date", "time", "period", "hour_number"} - self.columns.mapped.keys():
                    roles.pop(role, None)
            self._settle_numbers()
            self._settle_neutral_columns()
            self._pad_bare_times()
        elif self._holds_periods("interval_start"):
            self._move("interval_start", "period")

    def _settle_end_date(self) -> None:
        """An "End Date" may hold the whole stamp, or the date of an end time beside it."""
        roles = self.roles
        if "end_date" not in roles:
            return
        if self._has("end_date", TIME) and "interval_end" not in roles and self._has_its_own_times("end_date"):
            self._move("end_date", "interval_end")
            if self._has("date", TIME) and not roles.keys() & {"interval_start", "time"}:
                self._move("date", "interval_start")
        elif not roles.keys() & {"date", "interval_start"}:
            self._move("end_date", "date")
            if "time" in roles:
                self._move("time", "interval_end")
        roles.pop("end_date", None)

    def _has_its_own_times(self, role: str) -> bool:
        """A spreadsheet writes a plain date as its midnight."""
        return not self.roles.keys() & {"time", "interval_start"} or len(self.sample(self.roles[role])) > 2

    def _settle_numbers(self) -> None:
        roles, keys = self.roles, self.columns.keys
        if "interval_minutes" in roles and keys[roles["interval_minutes"]] == "interval":
            if self._holds_periods("interval_minutes"):
                self._move("interval_minutes", "period")
            elif len(self.sample(roles["interval_minutes"])) > 6:
                self._move("interval_minutes", "hour_number")
        # Hours written as clock times are numbers after all if a day has a 25th.
        is_clock = self.holds("hour_number", ":") or self.holds("hour_number", r"^(1[0-9]|2[0-4])[0-5][05]$")
        if is_clock and not self._has_hour_25():
            heading = self.columns.names[roles["hour_number"]]
            are_ends = keys[roles["hour_number"]] == "he" or phrase(heading).has("end")
            are_ends |= self.columns.layout.mapping.columns.hour_number is not None and self._counts_from_one()
            self._move("hour_number", "interval_end" if are_ends else "time")
        elif self._are_hours("time") and self._has("date", DATE):
            self._move("time", "hour_number")

    def _are_hours(self, role: str) -> bool:
        return role in self.roles and all(re.fullmatch(r"[012]?\d", text) for text in self.sample(self.roles[role]))

    def _counts_from_one(self) -> bool:
        return not self.holds("hour_number", r"^0?0:00")

    def _has_hour_25(self) -> bool:
        at = self.roles["hour_number"]
        return any("25:00" in rows[at].texts for rows in self.table.read(Wanted([at])))

    def _holds_periods(self, role: str) -> bool:
        texts = self.sample(self.roles[role])[: 4 * _JUDGED_TEXTS] if role in self.roles else []
        if any(PERIOD.fullmatch(text[:100]) for text in texts[:3] if text.count(":") > 1):
            return True
        tight = (TIGHT_PERIOD.fullmatch(text[:100]) for text in texts if text.count(":") > 1)
        return len({match[2] for match in tight if match}) > 2

    def _settle_neutral_columns(self) -> None:
        roles = self.roles
        for role in ("time", "date"):
            if "period" not in roles and self._holds_periods(role):
                self._move(role, "period")
        has_other_times = "period" not in self.columns.mapped and len(self.columns.positions(*TIME_ROLES)) > 1
        if has_other_times and self.holds("period", ".") and not self._holds_periods("period"):
            del roles["period"]  # it names a tariff's periods
        edge = next((role for role in ("period", "interval_start", "interval_end") if role in roles), None)
        if "time" in roles and edge and not self._has(edge, DATE) and self._has("time", DATE):
            self._move("time", "date")
        elif "time" in roles and edge == "interval_end" and self._has("time", TIME):
            self._move("time", "interval_start")
        if "date" not in roles and "time" in roles and "hour_number" in roles and not self.holds("time", ":"):
            self._move("time", "date")
        if "date" not in roles or roles.keys() & TIME_ROLES[1:] or self._date_has_times():
            roles.pop("hour_number", None)
        if edge:
            roles.pop("time", None)
        if not self.columns.positions(*TIME_ROLES):
            raise FeedError(f"No column gives a date: the header is {self.columns}.", line=self.table.header_line)

    def _pad_bare_times(self) -> None:
        """Beside 1630, a time of 30 is half past midnight."""
        for role in ("time", "interval_start", "interval_end"):
            if "date" in self.roles and self.holds(role, r"^\d{3}$"):
                self.columns.several["time_parts"] = [*self.columns.several.get("time_parts", ()), self.roles[role]]
                self.table = with_joined_column(self.table, [self.roles[role]], "{:0>4}")
                self.roles[role] = len(self.table.headings) - 1

    def _date_has_times(self) -> bool:
        return "hour_number" in self.roles and self.holds("date", r"(?<![\d:])(?!0?0:00|12:00)\d\d?:\d\d")

    def heading(self, role: str) -> str:
        return quoted(self.table.headings[self.roles[role]])
