"""What each column of a meter table is for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FileMapping
from cbl_assets.feeds.feed import EXPORT, IMPORT
from cbl_assets.feeds.files.source import quoted, setting
from cbl_assets.feeds.layouts import METER_LAYOUTS, layout_of
from cbl_assets.feeds.tables.meter.day_rows import DayColumns, day_columns, interval_columns
from cbl_assets.feeds.values.headings import METER_ID, Headings
from cbl_assets.feeds.values.units_and_flags import NET, Meaning, meaning
from cbl_assets.feeds.values.vocabulary import key, words

SYNONYMS = {
    "meter_id": f"{METER_ID} siteid site customerid customer householdid household buildingid accountnumber account id",
    "hour_number": "hourending he hourofday hournumber settlementperiod periodnumber intervalnumber hour period",
    "period": "timeperiod",
    "interval_start": "intervalstart intervalstarttime startintervaldatetime startdatetime starttime usagestarttime "
    "start periodstart startsat startat intervalbeginning from von datumvon zeitvon beginn",
    "interval_end": "intervalend intervalendtime intervalending enddatetime endtime usageendtime readdateandendtime "
    "end periodend periodending endsat endat to bis datumbis zeitbis ende",
    "date": "date usagedate readingdate readdate intervaldate settlementdate startdate day datum fecha giorno data",
    "time": "timestamp datetime dateandtime readingtime readingdatetime readingtimestamp readtime readdatetime "
    "readtimestamp usagedatetime usagetime intervaldatetime intervaltime localtime localdatetime tstp ts time "
    "zeitstempel zeit uhrzeit",
    "interval_minutes": "intervalminutes duration durationminutes intervallength interval",
    "timezone": "timezone intervaltimezone tz utcoffset",
    "unit": "unit units uom unitofmeasure unitofmeasurement einheit",
    "direction": "direction flow flowdirection energydirection importexport",
    "channel": "channel channelid register registerid suffix nmisuffix obis",
    "type": "type readtype readingtype measurementtype measurement commodity fuel servicetype",
    "quality": "quality qualityflag readingquality dataquality qualitycode qualitymethod estimatedactual "
    "metodoobtencion",
    "estimated": "estimated isestimated estimate ersatzwert",
    "notes": "readstatus status flag",
    "revised_at": "revisedat revisiondate",
    "kwh": "",
    "import_kwh": "",
    "export_kwh": "",
}
TIME_ROLES = ("date", "time", "interval_start", "interval_end", "period")
_VALUE_ROLES = {"import_kwh": IMPORT, "export_kwh": EXPORT, "kwh": None}
_VALUE_WORDS = {"value", "readvalue", "reading", "energy", "quantity", "power", "wert"}
_FLAG_WORDS = {"quality", "flag", "status", "q", "qual", "type"}


@dataclass(frozen=True)
class Values:
    """A column of readings, or the run of columns that make up a day."""

    positions: list[int]
    meaning: Meaning
    day: DayColumns | None = None
    paired: bool = False  # one of an import and an export that stand side by side


class MeterColumns(Headings):
    def __init__(self, names: Sequence[str], mapping: FileMapping) -> None:
        self.layout = layout_of(names, METER_LAYOUTS)
        if self.layout.last_of_repeats:
            keys = list(map(key, names))
            names = ["" if keys[at] in keys[at + 1 :] else name for at, name in enumerate(names)]
        super().__init__(names, mapping, {**SYNONYMS, **self.layout.columns})
        self.mapping = mapping
        self.runs = {} if self._named_values() else interval_columns(self.names, self.free)

    def fit(self) -> tuple[bool, int]:
        values = len(self.runs) or len(self._named_values()) or len(self._value_candidates())
        timed = bool(self.positions(*TIME_ROLES))
        return bool(values) and timed, len(self.roles) + bool(values)

    def names_energy(self) -> bool:
        """Whether the readings are plainly a meter's. A weather table can have watts of sunshine."""
        said = [each.meaning for each in self._value_candidates()]
        return bool(self.runs or self._named_values()) or any(
            each.is_usage or each.unit in ("wh", "kwh", "mwh", "kw") for each in said
        )

    def values(self, line: int | None) -> tuple[list[Values], Values | None]:
        """The readings, and the net value to use in rows where those are all empty."""
        self.check(line)
        found = self._day_runs(line) or self._named_values() or self._value_candidates()
        if not found:
            raise self.lacking("kwh", line)
        if not self.positions(*TIME_ROLES):
            raise self.lacking("date" if self.runs else "interval_start", line)
        interval = [each for each in found if not each.meaning.is_cumulative or self.mapping.allow_rising]
        if not interval:
            raise FeedError(
                f"Column {quoted(self.names[found[0].positions[0]])} holds cumulative register values. "
                "Export the energy used in each interval instead.",
                line=line,
            )
        return self._chosen(self._most_telling(interval), line)

    def flag_columns(self, values: Values) -> list[int]:
        """The quality flags that stand beside a day's columns, if there is one for each."""
        runs = [
            [at for at, _ in run] for (label, _), run in self.runs.items() if _FLAG_WORDS.intersection(words(label))
        ]
        if len(runs) != 1 or len(runs[0]) != len(values.positions):
            return []
        flag_of = dict(zip(sorted(values.positions), runs[0], strict=True))
        return [flag_of[at] for at in values.positions]

    def _named_values(self) -> list[Values]:
        named = {role: self.roles[role] for role in _VALUE_ROLES if role in self.roles}
        if self.mapped.keys() & _VALUE_ROLES:
            named = {role: at for role, at in named.items() if role in self.mapped}
        return [
            Values(
                [at],
                Meaning(meaning(self.names[at]).unit, _VALUE_ROLES[role] or self._stated_direction(at, len(named))),
            )
            for role, at in named.items()
        ]

    def _stated_direction(self, position: int, value_columns: int) -> str | None:
        return NET if value_columns > 1 else meaning(self.names[position]).direction

    def _value_candidates(self) -> list[Values]:
        said = [Values([at], meaning(self.names[at])) for at in self.free]
        return [
            each
            for each in said
            if not each.meaning.is_other
            and (each.meaning != Meaning() or self.keys[each.positions[0]] in _VALUE_WORDS)
            and not {"date", "time", "id", "type", "quality", "flag"}.intersection(words(self.names[each.positions[0]]))
        ]

    def _day_runs(self, line: int | None) -> list[Values]:
        found = []
        for (label, timed), run in self.runs.items():
            if not meaning(label).is_other and not _FLAG_WORDS.intersection(words(label)):
                day = day_columns(label, timed, run, self.mapping.stamps, line)
                found.append(Values(day.positions, meaning(label), day))
        return found

    def _chosen(self, found: list[Values], line: int | None) -> tuple[list[Values], Values | None]:
        if len(found) == 1 and not (found[0].meaning.is_generation and not found[0].meaning.direction):
            return found, None
        exports = [each for each in found if each.meaning.direction == EXPORT]
        nets = [each for each in found if each.meaning.direction == NET]
        imports = [each for each in found if each.meaning.direction == IMPORT]
        imports = imports or [each for each in found if each.meaning.is_usage and not each.meaning.direction]
        if len(imports) == len(exports) == 1:
            taken = replace(imports[0], meaning=replace(imports[0].meaning, direction=IMPORT), paired=True)
            return [taken, replace(exports[0], paired=True)], next((each for each in nets if not each.day), None)
        nets = [each for each in found if self.keys[each.positions[0]] == "kwh" and not exports] or nets
        if len(nets) == 1:
            return nets, None
        names = ", ".join(quoted(self.names[each.positions[0]]) for each in found[:6])
        remedy = setting("columns.kwh, or columns.import_kwh and columns.export_kwh,")
        raise FeedError(f"It is not clear which columns hold the energy bought and sold: {names}. {remedy}", line=line)

    def _most_telling(self, found: list[Values]) -> list[Values]:
        """Energy before power, and both before columns with no unit, unless those are named just for a direction."""
        with_unit = [each for each in found if each.meaning.unit]
        energy = [each for each in with_unit if (each.meaning.unit or "").endswith("h")]
        directed = [each for each in found if each.meaning.direction and not each.meaning.unit]
        plainly = [each for each in directed if self.mapped or len(words(self.names[each.positions[0]])) == 1]
        return (energy or with_unit) + plainly if with_unit else found
