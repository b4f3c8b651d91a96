"""Columns that no heading claimed, but that could change what the values mean. Each is applied, or asked about."""

from collections.abc import Mapping

import numpy as np

from cbl_assets.core.arrays import Floats
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Rows, Table
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables.accounting import SECOND_ID, Accounts, Suspect
from cbl_assets.feeds.tables.data_rows import opening_rows
from cbl_assets.feeds.tables.meter.columns import TIME_ROLES, MeterColumns
from cbl_assets.feeds.tables.meter.grades import GRADING_ROLES
from cbl_assets.feeds.tables.meter.kinds import DESCRIBING_ROLES
from cbl_assets.feeds.tables.meter.title import Title
from cbl_assets.feeds.tables.meter.value_columns import ValueColumns
from cbl_assets.feeds.tables.reshaping import joined
from cbl_assets.feeds.values.numbers import is_absent, is_number, rough_number
from cbl_assets.feeds.values.quality_flags import known_grade
from cbl_assets.feeds.values.units_and_directions import meaning, register_meaning
from cbl_assets.feeds.values.vocabulary import phrase

_USES = {
    "meter_id": "the meter id",
    "date": "the date",
    "time": "the time",
    "interval_start": "the start",
    "interval_end": "the end",
    "period": "the start and the end",
    "hour_number": "the interval's number",
    "interval_minutes": "the interval's length",
    "timezone": "the time zone",
    "unit": "the unit",
    "direction": "the direction",
    "channel": "the register",
    "type": "what is measured",
    "quality": "the quality",
    "status": "the quality",
    "estimated": "the quality",
    "notes": "remarks, of which only estimated and missing count",
    "revised_at": "when the value was revised",
    "multiplier": "the multiplier",
    "date_parts": "part of the date",
    "time_parts": "part of the time",
}
_ABOUT_VALUES = (
    *("quality", "direction", "register", "unit", "commodity", "type", "id", "aside", "meter"),
    *("value", "symbol", "usage", "import", "export", "generation"),
)
_FEWEST_ROW_NUMBERS = 12


class FurtherColumns:
    """May add to `columns.roles`."""

    def __init__(
        self,
        source: Source,
        table: Table,
        columns: MeterColumns,
        values: ValueColumns,
        repeating: set[int],
        title: Title,
    ) -> None:
        self.source, self.table, self.columns, self.values, self.title = source, table, columns, values, title
        self.anchor = columns.positions(*TIME_ROLES)[0]
        self.describing, self.grading = self._with_roles(DESCRIBING_ROLES), self._with_roles(GRADING_ROLES)
        self.second_ids: list[int] = []  # rows of one time that differ in these are never corrections
        self.must_stay: dict[int, Suspect] = {}  # harmless only while they hold what their first rows do
        self.accounts = Accounts(source, table, columns, self.anchor, ("weather", "tariff", "rate"))
        self._drop_row_numbers()
        self._record_uses(repeating)
        suspects = self.accounts.suspects()
        self._take_ids([suspect for suspect in suspects if suspect.role == SECOND_ID])
        for suspect in suspects:
            if suspect.role != SECOND_ID:
                self._take(suspect)
        self.grading |= {at: "type" for at, role in self.describing.items() if role == "type"}
        self._check_title_multiplier()
        self.accounts.publish()

    @property
    def watched(self) -> list[int]:
        return [*self.accounts.watched, *self.must_stay]

    def _with_roles(self, roles: tuple[str, ...]) -> dict[int, str]:
        columns = self.columns
        return {at: role for role in roles for at in columns.several.get(role) or columns.positions(role)}

    def _record_uses(self, repeating: set[int]) -> None:
        use, columns = self.accounts.use, self.columns
        for at in repeating:
            use(at, "not read: other columns give the time")
        for at in (*self.values.passed_over, *columns.in_runs):
            use(at, _why_passed_over(self.table.headings[at], bool(columns.positions("kwh", "import_kwh"))))
        for role, positions in columns.several.items():
            twins = {columns.keys[at] for at in positions}
            for at in (at for at in columns.free if columns.keys[at] in twins and role not in GRADING_ROLES):
                use(at, "not read: the mapping names another column with this heading")
        for role, positions in ({role: [at] for role, at in columns.roles.items()} | columns.several).items():
            for at in positions if role in _USES and (role in columns.roles or "_parts" in role) else ():
                use(at, _USES[role])
        for at in columns.interval_flags.values():
            use(at, "the quality of the interval beside it")
        for each in filter(None, (*self.values.chosen, self.values.net)):
            what = "readings" if not each.paired else f"readings of {each.meaning.direction}"
            what = "net readings, for rows with no import or export" if each is self.values.net else what
            for at in each.positions:
                use(at, f"{what}, added up" if len(each.positions) > 1 and not each.day else what)

    def _drop_row_numbers(self) -> None:
        at = self.columns.roles.get("meter_id")
        is_bare_id = (
            at is not None and self.columns.keys[at : at + 1] == ["id"] and "meter_id" not in self.columns.mapped
        )
        if at is not None and is_bare_id and not self.columns.runs and self._numbers_rows(at):
            del self.columns.roles["meter_id"]

    def _numbers_rows(self, position: int) -> bool:
        """Whether a column has another value in each row, even as time goes on."""
        times = self.columns.positions(*TIME_ROLES, "hour_number")
        rows = opening_rows(self.table, [position, *times], self.anchor)
        if rows is None or len(rows) < (2 if self.columns.runs else _FEWEST_ROW_NUMBERS):
            return False
        moments = len(joined([rows[at] for at in times]).unique())
        return len(rows[position].texts) == len(rows) and moments > len(rows) / 3

    def _take_ids(self, suspects: list[Suspect]) -> None:
        self.second_ids = [suspect.position for suspect in suspects]
        for suspect in suspects:
            self.accounts.use(suspect.position, "not read: a second id, which matters only if times repeat")
        if "meter_id" in self.columns.roles or self.source.mapping.meter_id:
            return
        named = [each for each in suspects if each.texts and not phrase(each.heading).has("phase")]
        named = [each for each in named if not self._numbers_rows(each.position) or _names_an_owner(each)]
        varied = [suspect for suspect in named if len(suspect.texts) > 1]
        owners = [suspect for suspect in varied or named if _names_an_owner(suspect)]
        if owners and len(varied) <= 1 and (varied or not self.title.meter_id()):
            self._take_as_id(owners[0])
        elif len(varied) == 1 and varied[0].by_cells and not phrase(varied[0].heading).has("serial"):
            self._take_as_id(varied[0])
        elif varied:
            raise self._which_meter(owners or varied)
        else:
            self.must_stay |= {suspect.position: suspect for suspect in named}

    def _take_as_id(self, suspect: Suspect) -> None:
        self.columns.roles["meter_id"] = suspect.position
        self.second_ids.remove(suspect.position)
        self.accounts.use(suspect.position, _USES["meter_id"])

    def _which_meter(self, suspects: list[Suspect]) -> FeedError:
        names = [self.table.reference(suspect.position) for suspect in suspects[:4]]
        answers = [Answer(f"{quoted(name)} names them", {"columns.meter_id": name}, len(names) == 1) for name in names]
        answers.append(Answer("all rows are one meter's", {"meter_id": self.title.meter_id() or self.source.stem}))
        cause = (
            f"No column gives a meter_id, but column {quoted(names[0])} has several values. Are they several meters?"
        )
        return Question(cause, answers, line=self.table.header_line)

    def _take(self, suspect: Suspect) -> None:
        at, role, said = suspect.position, suspect.role, phrase(suspect.heading)
        is_plainly_named = said.says_just(*_ABOUT_VALUES)
        if role == "multiplier":
            self.must_stay[at] = suspect
            self.accounts.use(at, "not read: a multiplier of 1")
        elif role == "timezone" and (self.source.mapping.timezone or "timezone" in self.columns.roles):
            self.accounts.use(at, "not read: the zone is given elsewhere")
        elif role == "timezone":
            self.columns.roles["timezone"] = at
            self.accounts.use(at, _USES[role])
        elif role == "quality" and (is_plainly_named or self._are_flags(suspect)):
            self.grading[at] = "status"
            self.accounts.use(at, _USES[role])
        elif role == "channel" and (self.describing or suspect.texts) and not _are_registers(suspect):
            self._take_unknown_register(suspect)
        elif role in DESCRIBING_ROLES and (is_plainly_named or suspect.by_cells) and self._may_describe(suspect):
            # Under a heading that does not say direction, "Production" is asked about, not taken for export.
            is_direction = said.has("direction", "register") or said.has("export", "generation")
            self.describing[at] = "type" if role == "direction" and not is_direction else role
            self.accounts.use(at, _USES[role])
        else:
            raise self.accounts.question(suspect)

    def _are_flags(self, suspect: Suspect) -> bool:
        """Words such as "estimated" speak for themselves. Letters could be classes of meter, unless one has several."""
        if None in map(known_grade, suspect.texts):
            return False
        if any(len(text) > 2 for text in suspect.texts) or set(suspect.texts) <= {"A"}:
            return True
        owners = self.columns.positions("meter_id")
        rows = opening_rows(self.table, [suspect.position, *owners], self.anchor)
        pairs = len(joined([rows[at] for at in (suspect.position, *owners)]).unique()) if rows else 0
        return set(suspect.texts) <= set("AE") and pairs > (len(rows[owners[0]].texts) if rows and owners else 1)

    def _may_describe(self, suspect: Suspect) -> bool:
        """Codes such as E1 under a heading that says nothing could be anything."""
        return suspect.role != "channel" or phrase(suspect.heading).has("register")

    def _take_unknown_register(self, suspect: Suspect) -> None:
        if {"direction", "channel"} & set(self.describing.values()) or self.values.chosen[0].paired:
            self.second_ids.append(suspect.position)
            self.accounts.use(suspect.position, "not read: a register, which matters only if times repeat")
        else:
            self.describing[suspect.position] = "channel"
            self.accounts.use(suspect.position, _USES["channel"])

    def watch(self, rows: Rows, readings: Floats) -> None:
        self.accounts.watch(rows)
        for at, suspect in self.must_stay.items():
            texts = [text for text in rows[at].texts if not is_absent(text)]
            if suspect.role == SECOND_ID and set(texts) - set(suspect.texts):
                raise self._which_meter([suspect])
            if suspect.role == "multiplier" and any(rough_number(text) != 1 for text in texts):
                factors = rows[at].convert(rough_number, np.float64)
                apply = {"columns.multiplier": self.table.reference(at)} if all(map(is_number, texts)) else None
                raise self._is_applied(f"Column {quoted(suspect.heading)}", suspect.heading, apply, readings, factors)

    def _check_title_multiplier(self) -> None:
        label, factor = self.title.multiplier() or ("", 1)
        mapping = self.source.mapping
        if label and label not in mapping.ignore_columns and mapping.scale == 1 and not mapping.columns.multiplier:
            raise self._is_applied(
                f"The title's {quoted(label)}", label, {"scale": factor}, np.zeros((0, 1)), np.zeros(0)
            )

    def _is_applied(
        self, subject: str, name: str, apply: Mapping[str, object] | None, readings: Floats, factors: Floats
    ) -> FeedError:
        applied = (
            _shows_multiplied(readings, factors) if phrase(name).has_only("multiplier", "meter", "value") else None
        )
        answers = [Answer("the values must still be multiplied by it", apply, applied is False)] if apply else []
        answers.append(
            Answer("they include it already, or it is no multiplier", {"ignore_columns": [name]}, bool(applied))
        )
        cause = (
            f"{subject} looks like a multiplier. Some exports have applied theirs to the values, and others have not."
        )
        return Question(cause, answers, line=self.table.header_line)


def _names_an_owner(suspect: Suspect) -> bool:
    said = phrase(suspect.heading)
    return said.has("meter", "account") and not said.has("serial", "type") and said.has_only("meter", "account", "id")


def _are_registers(suspect: Suspect) -> bool:
    return all((said := register_meaning(text)).direction or said.is_other for text in suspect.texts)


def _why_passed_over(heading: str, is_mapped: bool) -> str:
    said = meaning(heading)
    if said.is_other or said.is_cumulative:
        return "not read: no active electrical energy" if said.is_other else "not read: a cumulative register"
    return "not read: the mapping names other readings" if is_mapped else "not read: other columns give the energy"


def _shows_multiplied(readings: Floats, factors: Floats) -> bool | None:
    """A meter counts in steps of 1, 0.1 or the like, and multiplied values step by that times the factor."""
    telling = ~np.isnan(factors) & (factors > 1) & ~np.isclose(np.log10(np.fmax(factors, 1)) % 1, 0)
    values = readings[telling][:1000]
    unmultiplied = values / factors[telling][:1000, None]
    as_is, divided = (_steps_by_a_power_of_ten(each[~np.isnan(each)]) for each in (values, unmultiplied))
    return divided if as_is != divided else None


def _steps_by_a_power_of_ten(values: Floats) -> bool:
    millionths = np.round(np.abs(values[np.abs(values) < 1e9]) * 1e6).astype(np.int64)
    return len(np.unique(millionths)) > 2 and int(np.gcd.reduce(millionths)) in (10**power for power in range(2, 8))
