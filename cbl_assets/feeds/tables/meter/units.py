"""The unit of a column of readings, where its rows do not give one."""

from collections.abc import Callable

import numpy as np

from cbl_assets.core.arrays import Floats
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Table
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables.meter.title import Title
from cbl_assets.feeds.tables.meter.value_columns import Values
from cbl_assets.feeds.values.units_and_directions import PER_KILO, SYMBOLS, Meaning, meaning
from cbl_assets.feeds.values.vocabulary import phrase, words
from cbl_assets.feeds.values.zones import HOUR_S

# As kWh in an interval, a median outside these is no home, shop or factory that writes its values so.
LEAST_KWH, MOST_KWH, MOST_WHOLE_KWH = 0.003, 2000, 20


def unit_answers(likely: str | None = None) -> list[Answer]:
    return [Answer(f"values are in {symbol}", {"unit": symbol}, unit == likely) for unit, symbol in SYMBOLS.items()]


class ColumnUnits:
    """`first_values` gives the values of a column's first rows."""

    def __init__(
        self, source: Source, table: Table, usual: str | None, title: Title, first_values: Callable[[Values], Floats]
    ) -> None:
        self.source, self.table, self.usual, self.title, self.first_values = source, table, usual, title, first_values
        self.found: dict[tuple[int, str | None], str] = {}

    def of(self, values: Values, heading: Meaning, title: Title) -> str:
        stated = self.source.mapping.unit or heading.unit or title.unit() or self.title.unit()
        if (values.positions[0], stated) not in self.found:
            unit = (stated or self._unstated(values)).lower()
            if unit != "kwh":
                self.source.note(f"Values are in {SYMBOLS[unit]} and are converted to kWh.")
            self.found[values.positions[0], stated] = unit
        return self.found[values.positions[0], stated]

    def _unstated(self, values: Values) -> str:
        headings = enumerate(self.table.headings)
        totals = {at: unit for at, name in headings if phrase(name).has("total") and (unit := meaning(name).unit)}
        mentioned = self.title.mentioned_units() | (set(totals.values()) - {"w"})
        if values.day and len(mentioned) == 1 and not self.usual:
            for at in totals:
                self._check_against_total(values, at, totals[at])
            return mentioned.pop()
        is_plausible = _is_plausible_as_kwh(self.first_values(values))
        if self.usual and (is_plausible or self.usual != "kWh" or "kwh" in mentioned):
            return self.usual
        if values.day and not mentioned and is_plausible:
            self.source.note("The file gives no unit, so values are taken as kWh (setting: unit).")
            return "kwh"
        raise self._question(values, mentioned, is_plausible)

    def _check_against_total(self, values: Values, position: int, unit: str) -> None:
        """A day's cells share the unit of its total only if they add up to it."""
        assert values.day
        cells, totals = self.first_values(values), self.first_values(Values([position], Meaning()))
        total = np.nansum(totals[: len(cells)]) / self.source.mapping.scale
        if total and unit.endswith("h") and not 0.9 < (ratio := np.nansum(cells) / total) < 1.1:
            hours = values.day.step_s / HOUR_S
            ratios = {each: PER_KILO[each] / PER_KILO[unit] / (1 if "h" in each else hours) for each in SYMBOLS}
            likely = next((each for each in SYMBOLS if 0.98 < ratio / ratios[each] < 1.02), None)
            heading = quoted(self.table.headings[position])
            cause = f"The file gives no unit but that of {heading}, which is not the day's sum."
            raise Question(cause, unit_answers(likely), line=self.table.header_line)

    def _question(self, values: Values, mentioned: set[str], is_plausible: bool) -> FeedError:
        heading = self.table.headings[values.positions[0]]
        subject = "The file" if values.day else f"Column {quoted(heading)}"
        mentioned = mentioned or {unit for name in self.table.headings if (unit := meaning(name).unit)}
        said = phrase(heading)
        names_energy = said.has("usage", "import", "export", "value") and words(heading) not in (("value",), ())
        names_power = bool({"power", "load", "demand", "leistung", "puissance", "potencia"} & set(words(heading)))
        likely = "kwh" if is_plausible and names_energy and not names_power and not mentioned else None
        doubt = "" if is_plausible else ", and its values are not like those of kWh"
        mentioned -= set() if is_plausible else {"kwh"}
        answers = unit_answers(mentioned.pop() if len(mentioned) == 1 else likely)
        return Question(f"{subject} has no unit{doubt}.", answers, line=self.table.header_line)


def _is_plausible_as_kwh(values: Floats) -> bool:
    sizes = np.abs(values[~np.isnan(values) & (values != 0)])
    if not len(sizes):
        return True
    are_whole = not (sizes % 1).any()
    return bool(LEAST_KWH <= np.median(sizes) <= (MOST_WHOLE_KWH if are_whole else MOST_KWH))
