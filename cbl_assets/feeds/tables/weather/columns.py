"""Which columns of a weather table hold the station, the time and the temperature."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache

from cbl_assets.core.feed_settings import FileMapping
from cbl_assets.feeds.layouts.catalogue import layout_for
from cbl_assets.feeds.values.headings import Headings
from cbl_assets.feeds.values.stated_zones import ABBREVIATION, says_standard_time, without_zone
from cbl_assets.feeds.values.vocabulary import Phrase, key, phrase

_UNIT_NAMES = {"C": "c degc degreesc celsius", "F": "f degf degreesf fahrenheit", "K": "k kelvin"}
_TEMPERATURES = (
    "temp tmp temperature airtemp airtemperature temperature2m drybulb drybulbtemperature temperatur outdoortemp"
)
UNIT_OF = {suffix: unit for unit, suffixes in _UNIT_NAMES.items() for suffix in suffixes.split()}
_WITH_UNIT = {name + suffix: unit for suffix, unit in UNIT_OF.items() for name in _TEMPERATURES.split()}
DATE_PARTS, CLOCK_PARTS = ("year", "month", "day"), ("hour", "minute")
SYNONYMS = {
    "station_id": "stationid station stid locationid location site stationname",
    "observed_at": "observedat observationtime timestamp datetime valid time observationdatetime readingtime localtime",
    "date": "date observationdate readingdate",
    "temperature": " ".join([*_WITH_UNIT, _TEMPERATURES.replace(" tmp ", " ")]),
    "humidity_pct": "humiditypct humidity relativehumidity relativehumidity2m relativehumiditypct relh rh",
    "unit": "unit units",
    "quality": "",
    "timezone": "",
    "year": "year jahr annee jaar ano vuosi",
    "month": "month mo monat mois maand mes kuukausi",
    "day": "day dy tag jour dag dia paiva",
    "hour": "hour hr",
    "minute": "minute",
}
_UNIT_MARK = re.compile(
    r"(?:[°º]\s?|deg[a-z]*[ _.]?|grad[a-z]* |[(\[_ ])(c|f|k|celsius|fahrenheit|kelvin)(?:[)\]]|$|[ _]\d+$)"
)
_OF_WEATHER = ("observation", "weather")
_HEIGHT = re.compile(r"\d ?m\b")


def unit_in(heading: str) -> str | None:
    marked = _UNIT_MARK.search(without_zone(heading).replace("℃", "°c").replace("℉", "°f"))
    return _WITH_UNIT.get(key(heading).rstrip("0123456789")) or (UNIT_OF[marked[1]] if marked else None)


@lru_cache(maxsize=4096)
def _said(heading: str) -> Phrase:
    """What a heading says apart from its unit, its height and its clock."""
    bare = without_zone(heading)
    is_just_a_clock = says_standard_time(heading) and not phrase(bare).has("date", "time")  # "Local Standard Time"
    return phrase(_HEIGHT.sub(" ", _UNIT_MARK.sub(" ", bare)) + " time" * is_just_a_clock)


def _belongs_to_a_meter(said: Phrase) -> bool:
    is_energy = said.has("symbol", "usage", "import") or said.says_just("value")
    return (is_energy and not said.has("other_weather")) or (said.has("meter") and said.has_only("meter", "id"))


class WeatherColumns(Headings):
    def __init__(self, names: Sequence[str], own: FileMapping) -> None:
        self.layout = layout_for("weather", names)
        # A mapping that names the temperature and no station has always had its station named after the file.
        self.finds_station = not own.station_id and not (own.columns.temperature and not own.columns.station_id)
        self.mapping = self.layout.under(own, names)
        if not self.finds_station:
            columns = self.mapping.columns.model_copy(update={"station_id": own.columns.station_id})
            self.mapping = self.mapping.model_copy(update={"columns": columns})
        super().__init__(names, self.mapping, SYNONYMS)
        self.by_words: set[str] = set()  # the roles whose headings are not known as a whole
        if "temperature" in self.roles or self.temperature_candidates():
            self._claim_by_words()

    def temperature_candidates(self) -> list[int]:
        """The columns that may be a temperature. A meter's table can have one too, beside its energy."""
        said = {at: _said(self.names[at]) for at in self.free}
        if any(map(_belongs_to_a_meter, said.values())):
            return []
        return [
            at
            for at, each in said.items()
            if (each.has("temperature") or re.search("[°º] ?[CF]", self.names[at])) and not each.has("quality")
        ]

    def _claim_by_words(self) -> None:
        air = self._fitting(lambda said: said.has("temperature") and said.has_only("temperature", "outdoor", "value"))
        units, sayings = ({of(self.names[at]) for at in air} for of in (unit_in, _said))
        is_one_in_several_units = len(units) == len(air) and len(sayings) == 1
        self._claim("temperature", air if is_one_in_several_units else [])
        self._claim("humidity_pct", self._fitting(lambda said: said.says_just("humidity")))
        self._claim("timezone", self._fitting(lambda said: said.says_just("timezone")))
        own_flag = ("quality", "temperature", "outdoor", "id")  # not the flag of the wind or the dew point
        self._claim("quality", self._fitting(lambda said: said.has("quality") and said.has_only(*own_flag)))
        self._claim("quality", self._fitting(lambda said: said.has("missing") and said.has_only("missing", *own_flag)))
        if self.finds_station:
            stations = self._fitting(lambda said: said.has("station") and said.has_only("station", "id"))
            self._claim("station_id", sorted(stations, key=lambda at: not _said(self.names[at]).has("id")))
        self._claim_parts_in_a_row()
        if not self.has_parts:
            times = self._fitting(lambda said: said.has("time") and said.has_only("date", "time", *_OF_WEATHER))
            self._claim("observed_at", sorted(times, key=lambda at: (at not in self.in_utc, self._lacks_date(at))))
        if not self.has_date_parts:
            self._claim("date", self._fitting(lambda said: said.has("date") and said.has_only("date", *_OF_WEATHER)))

    def _lacks_date(self, position: int) -> bool:
        return not _said(self.names[position]).has("date")

    def _fitting(self, fits: Callable[[Phrase], bool]) -> list[int]:
        return [at for at in self.free if fits(_said(self.names[at]))]

    def _claim(self, role: str, candidates: list[int]) -> None:
        if candidates and role not in self.roles and role not in self.mapped:
            self.roles[role] = candidates[0]
            self.by_words.add(role)

    def _claim_parts_in_a_row(self) -> None:
        """YYYY,MM,DD,HH24,MI may come several times, on different clocks. The last is the steadiest."""
        starts = [at for at, each in enumerate(self.keys) if each.endswith("yyyy")]
        starts = [at for at in starts if re.match("mm dd hh(24)? m", " ".join(self.keys[at + 1 : at + 5]))]
        if starts and not self.positions("observed_at", "date"):
            for start in starts[:-1]:
                self.keys[start : start + 5] = [""] * 5
            self.roles |= {part: starts[-1] + n for n, part in enumerate((*DATE_PARTS, *CLOCK_PARTS))}

    @property
    def has_plain_times(self) -> bool:
        """Whether the time is headed as in a table made for cbl, whose times are local, and not as a publisher's."""
        headings = [self.names[at] for at in self.positions("observed_at", "date", "year")]
        return all(
            re.search("date|time|observed|valid|year", key(each)) and not ABBREVIATION.search(each) for each in headings
        )

    @property
    def has_date_parts(self) -> bool:
        return self.roles.keys() >= set(DATE_PARTS)

    @property
    def has_parts(self) -> bool:
        return self.has_date_parts and "hour" in self.roles

    @property
    def has_time(self) -> bool:
        return self.has_parts or bool(self.positions("date", "observed_at"))

    def fit(self) -> tuple[bool, int]:
        has_temperature = "temperature" in self.roles
        # A heading such as "Soil (°C)" is no temperature to use, but shows what kind of table this is.
        hint = 0 if has_temperature else 2 * bool(self.temperature_candidates())
        return has_temperature and self.has_time, len(self.roles) + hint
