"""What each column of a meter table is for, going by its heading."""

import re
from collections.abc import Sequence
from functools import cache

from cbl_assets.core.feed_settings import FileMapping
from cbl_assets.feeds.feed import EXPORT, IMPORT
from cbl_assets.feeds.layouts.catalogue import layout_for
from cbl_assets.feeds.tables.meter.day_rows import flags_beside, interval_columns
from cbl_assets.feeds.values.date_spellings import is_zone
from cbl_assets.feeds.values.headings import METER_ID, Headings
from cbl_assets.feeds.values.stated_zones import without_zone
from cbl_assets.feeds.values.units_and_directions import Meaning, meaning
from cbl_assets.feeds.values.vocabulary import Phrase, heading_keys, phrase, words

TIME_ROLES = ("date", "time", "interval_start", "interval_end", "period")
DATE_PARTS = ("year", "month", "day", "hour", "minute")
VALUE_ROLES = {"import_kwh": IMPORT, "export_kwh": EXPORT, "kwh": None}

_BY_WHOLE_HEADING = (
    *("hour_number", "period", "interval_start", "interval_end", "date", "time", "interval_minutes", "timezone"),
    *("unit", "direction", "channel", "type", "quality", "estimated", "status", "notes", "revised_at"),
)
_OWNER_IDS = "siteid site customerid customer householdid household buildingid accountnumber account id"
_TIME_TOPICS = ("start", "end", "date", "time")


@cache
def _synonyms(meter_is_named: bool) -> dict[str, str]:
    # Only the plainest headings outrank a mapping's meter_id.
    further_ids = () if meter_is_named else heading_keys("meter_id")
    return (
        {"meter_id": " ".join([METER_ID, *further_ids, _OWNER_IDS])}
        | {role: " ".join(heading_keys(role)) for role in _BY_WHOLE_HEADING}
        | dict.fromkeys((*VALUE_ROLES, *DATE_PARTS, "end_date", "multiplier"), "")
    )


class MeterColumns(Headings):
    def __init__(self, names: Sequence[str], own: FileMapping) -> None:
        self.layout = layout_for("meter", names)
        self.mapping = self.layout.under(own, names)
        super().__init__(names, self.mapping, _synonyms(bool(own.meter_id)))
        self.runs = {} if self.positions(*VALUE_ROLES) else interval_columns(self.names, self.free)
        self.in_runs = {at for run in self.runs.values() for at, _ in run}
        self.interval_flags = flags_beside(self.names, self.runs, self.ignored)
        self.roles = {role: at for role, at in self.roles.items() if at not in self.interval_flags.values()}
        self.in_runs.update(self.interval_flags.values())
        self.guessed: set[int] = set()  # by the words in their headings; their cells must bear that out
        for at in self.unused:
            self._claim_by_words(at)

    @property
    def unused(self) -> list[int]:
        """As `free`, without the columns that make up a day."""
        return [at for at in self.free if at not in self.in_runs]

    def _claim_by_words(self, position: int) -> None:
        """Headings that differ from a known one by a suffix, a joined word or their language."""
        said = phrase(_without_clock(self.names[position]))
        if said.has("meter") and said.has_only("meter", "id") and not self.mapping.meter_id:
            self.roles.setdefault("meter_id", position)
        elif (role := _time_role(said)) and role not in self.roles:
            self.roles[role] = position
            self.guessed.add(position)

    def fit(self) -> tuple[bool, int]:
        has_values = bool(self.runs or self.positions(*VALUE_ROLES) or self.value_candidates())
        has_values |= self.mapping.column_per_meter and bool(self.unused)
        return has_values and bool(self.positions(*TIME_ROLES, "day")), len(self.roles) + has_values

    def names_energy(self) -> bool:
        """Whether the readings are plainly a meter's. A weather table can have watts of sunshine."""
        return bool(self.runs or self.positions(*VALUE_ROLES)) or any(
            said.is_usage or said.direction or said.unit in ("wh", "kwh", "mwh", "kw")
            for said in self.value_candidates().values()
        )

    def value_candidates(self) -> dict[int, Meaning]:
        return {at: meaning(self.names[at]) for at in self.unused if _names_a_value(self.names[at])}


def _without_clock(heading: str) -> str:
    """Without a zone or a date format in brackets, which say how the time is written."""
    inside = re.search(r"[(\[]([^)\]]*)[)\]]", heading)
    if inside and (is_zone(inside[1]) or re.fullmatch(r"[ymdhsjta:/. -]{5,}", inside[1].lower())):
        heading = heading.replace(inside[0], "")
    return without_zone(heading)


def _time_role(said: Phrase) -> str | None:
    # "Export Date" is when the file was made, but "Energy Exported Time" is when the energy flowed.
    ways = ("import", "export") if said.has("value") else ()
    if not said.stresses(*_TIME_TOPICS) or not said.has_only(*_TIME_TOPICS, *ways, "usage", "value", "meter"):
        return None
    if said.has("start") and said.has("end"):
        return "period"
    is_date = said.has("date") and not said.has("time")
    if said.has("end"):
        return "end_date" if is_date else "interval_end"
    if is_date:
        return None if said.has("tariff") and said.has("usage", "value") else "date"  # "Day Usage"
    return "interval_start" if said.has("start") else "hour_number" if said.says_just("hour") else "time"


def _names_a_value(heading: str) -> bool:
    said, topics = meaning(heading), phrase(heading)
    if said.is_other or {"date", "time", "id", "type", "quality", "flag", "status"}.intersection(words(heading)):
        return False
    if said.unit:
        return True
    if topics.has("id", "type", "quality", "direction", "multiplier", "unit", "weather"):
        return False
    return said != Meaning() or (topics.has("value") and topics.has_only("value", "tariff", "total", "phase"))
