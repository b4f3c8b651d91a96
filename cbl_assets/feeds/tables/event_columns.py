"""Which columns of an events file are read, and the questions that the others raise."""

import difflib
import re
from collections.abc import Sequence

from cbl_assets.core.arrays import Bools
from cbl_assets.core.feed_settings import FileMapping
from cbl_assets.feeds.files.source import quoted
from cbl_assets.feeds.files.table import Cells, reference
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.tables import event_words
from cbl_assets.feeds.tables.schedules import ZONE
from cbl_assets.feeds.values.headings import MOST_CHOICES, Headings, Synonyms
from cbl_assets.feeds.values.numbers import is_absent
from cbl_assets.feeds.values.quality_flags import is_listed
from cbl_assets.feeds.values.stated_zones import without_zone
from cbl_assets.feeds.values.vocabulary import Phrase, heading_keys, is_code, key, phrase

SYNONYMS = {
    "event_id": "eventid event id eventname eventnumber eventno eventcode eventref eventreference",
    "start": "start starttime startsat startat eventstart startdatetime startdate",
    "end": "end endtime endsat endat eventend enddatetime enddate",
    "date": "date eventdate startdate",
    "end_date": "enddate",
    "period": "",
    "duration": "",
    "timezone": "timezone tz",
    "kind": "kind",
    "notified_at": "notifiedat",
    "price_per_kwh": "priceperkwh",
    "price_per_mwh": "",
    "status": " ".join(heading_keys("event_status")),
    "cancelled": "",
    "zone": f"{ZONE} zones",
}
# Headings that look like a column which the file lacks.
_HINTS = {
    "kind": "^(event)?(type|kind)$|exclu",
    "notified_at": "^noti[fc]",
    "price_per_kwh": "price|per[km]wh|^rate|incentive|reward|^(prix|preis|precio|prijs|preco|pris|hinta)",
}
_SMALL_MONEY = re.compile("point|pence|cent|^(price|rate)?(p|c|ct|ore)(per)?kwh")
_MOST_WORDS = 30


class EventColumns(Headings):
    """With no column of ends, `end` is that of the `duration`. A `period` in one cell is both `start` and `end`."""

    def __init__(self, names: Sequence[str], mapping: FileMapping, synonyms: Synonyms = SYNONYMS) -> None:
        super().__init__(names, mapping, synonyms)
        self.words = mapping.words
        # A data portal's download numbers its rows as _id. Beside plain headings it has always been the event's id.
        if "start" not in self.roles and "event_id" not in self.mapped and "_id" in names:
            self.keys[names.index("_id")] = ""
            self.roles = {role: at for role, at in self.roles.items() if names[at] != "_id"}
        self._claim_side("start", "date")
        self._claim_side("end", "end_date")
        self._claim("date", [at for at, said in self._said() if said.has("date") and said.has_only("date", "event")])
        if not self.positions("start", "end"):
            self._claim("period", [at for at in self.free if self.keys[at] in heading_keys("event_period")])
        if "period" in self.roles:
            self.roles["start"] = self.roles["end"] = self.roles["period"]
        if "end" not in self.roles:
            lengths = ("duration", "time", "event", "hours")
            self._claim(
                "duration", [at for at, said in self._said() if said.has("duration") and said.has_only(*lengths)]
            )
            self._claim("end", self.positions("duration"))
        self._claim("cancelled", [at for at in self.free if _is_cancelled_heading(self.names[at])])

    def _said(self) -> list[tuple[int, Phrase]]:
        """Those in UTC come first, since they need no guessing."""
        free = sorted(self.free, key=lambda at: at not in self.in_utc)
        return [(at, phrase(without_zone(self.names[at]))) for at in free]

    def _claim_side(self, side: str, date_role: str) -> None:
        """A start or an end in any language, whose date may have a column of its own."""
        fitting = [
            (at, said) for at, said in self._said() if said.has(side) and said.has_only(side, "date", "time", "event")
        ]
        dates = [at for at, said in fitting if said.has("date") and not said.has("time")]
        times = [at for at, _ in fitting if at not in dates]
        if side not in self.roles and side not in self.mapped:
            self._claim(side, times or dates)
            self._claim(date_role, dates if times else [])

    def _claim(self, role: str, candidates: list[int]) -> None:
        if candidates and role not in self.roles and role not in self.mapped:
            self.roles[role] = candidates[0]

    @property
    def unread(self) -> list[int]:
        """With the columns that have no heading."""
        taken = set(self.roles.values()).union(self.ignored, *self.several.values())
        return [at for at in range(len(self.names)) if at not in taken]

    def statuses(self) -> list[int]:
        return self.several.get("status") or self.positions("status")


def _is_cancelled_heading(heading: str) -> bool:
    return is_code(re.sub("^(is|was|event)|(at|on|date|flag|yn)$", "", key(heading)), "event_cancelled")


class UnreadColumn:
    """A column that no role has claimed, judged by its heading and by the rows that would be paid."""

    def __init__(self, columns: EventColumns, position: int, cells: Cells, is_paid: Bools, line: int | None) -> None:
        self.columns, self.cells, self.is_paid, self.line = columns, cells, is_paid, line
        self.name, self.key = reference(columns.names, position), key(cells.heading)
        self.ignored = Answer("it changes nothing", {"ignore_columns": [self.name]})
        self.texts: list[str] = list(dict.fromkeys(cells.convert(str, object)[is_paid]))

    def check(self) -> None:
        if any(not is_absent(text) for text in self.texts):
            self._check_that_none_is_off()
            self._check_kind()
            self._check_near_miss()
            self._check_who_is_called()

    def _check_that_none_is_off(self) -> None:
        harmless = self.ignored
        if event_words.seems_off(self.cells.heading) or self.key in heading_keys("event_test"):
            off = [text for text in self.texts if event_words.yes_or_no(text) is not False]
        elif self.key.removeprefix("is") in heading_keys("event_held"):
            off = [text for text in self.texts if event_words.yes_or_no(text) is False]
        else:
            cleared = self.columns.words.scheduled
            off = [text for text in self.texts if event_words.seems_off(text) and not is_listed(text, cleared)]
            if not any(map(event_words.says_cancelled, off)):  # clear these remarks, and keep watching the column
                harmless = Answer("it takes place", {"words.scheduled": off[:_MOST_WORDS]})
        if not off:
            return
        others = [text for text in self.cells.texts if text not in off and not is_absent(text)]
        statuses = [reference(self.columns.names, at) for at in self.columns.statuses()]
        keys = {
            "columns.status": [*statuses, self.name] if statuses else self.name,
            "words.cancelled": off[:_MOST_WORDS],
            "words.scheduled": others[:_MOST_WORDS] or None,
        }
        is_plain = all(map(event_words.says_cancelled, off))
        is_off = self.is_paid & self.cells.convert(off.__contains__, bool)
        answers = [
            Answer("it is, and is not paid", {key: value for key, value in keys.items() if value}, is_plain),
            harmless,
        ]
        self.cells.refuse(is_off, "seems to say that the event is off.", answers)

    def _check_kind(self) -> None:
        answers = [Answer("it is the kind", {"columns.kind": self.name}), self.ignored]
        is_other = self.is_paid & self.cells.convert(event_words.names_another_kind, bool)
        self.cells.refuse(is_other, "seems to say that this is no call to use less.", answers)

    def _check_near_miss(self) -> None:
        roles = set(self.columns.roles) | ({"price_per_kwh"} if "price_per_mwh" in self.columns.roles else set())
        for role, pattern in _HINTS.items():
            is_alike = difflib.SequenceMatcher(None, key(role), self.key).ratio() >= 0.75
            if role not in roles and (is_alike or re.search(pattern, self.key)):
                cause = f"Column {quoted(self.cells.heading)} would be ignored, but looks like {role}."
                answers = [Answer(f"it is {role}", {f"columns.{role}": self.name}), self.ignored]
                raise Question(cause, self._price_answers() if role == "price_per_kwh" else answers, line=self.line)

    def _price_answers(self) -> list[Answer]:
        """A price in points or pence has no answer but to ignore it, or to convert it in the file."""
        unit = "mwh" if "mwh" in self.key else "kwh"
        ignored = Answer("customers are paid the programme's own price instead", self.ignored.keys, "point" in self.key)
        when = f"customers are paid this, in the programme's currency per {unit[0].replace('m', 'M')}Wh"
        paid = Answer(when, {f"columns.price_per_{unit}": self.name})
        return [ignored] if _SMALL_MONEY.search(self.key) else [ignored, paid]

    def _check_who_is_called(self) -> None:
        """An operator's list may hold the events of all its programmes, or of single sites."""
        said = phrase(self.cells.heading)
        names_a_meter = said.has("meter") and said.has_only("meter", "id")
        if names_a_meter or (
            len(self.texts) > 1
            and said.has("audience")
            and said.has_only("audience", "id", "event", "account", "type", "aside")
        ):
            answers = [Answer("every row calls the whole programme", self.ignored.keys)]
            if not names_a_meter and "zone" not in self.columns.roles:
                answers.append(Answer("it is the zone, as in the meters file", {"columns.zone": self.name}))
            for text in [] if names_a_meter else self.texts[:MOST_CHOICES]:
                others = [each for each in self.texts if each not in (text, "")]
                answers += [Answer(f"only {quoted(text)} is this programme", {"words.skip": others})] * bool(
                    text and others
                )
            cause = f"Column {quoted(self.cells.heading)} seems to say whom each event calls, yet all would be paid."
            raise Question(cause, answers, line=self.line)
