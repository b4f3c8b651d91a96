"""What a cell of an events file says: the event's kind, and whether it is off."""

import re

from cbl_assets.core.events import EventKind, EventStatus
from cbl_assets.feeds.files.table import Unreadable
from cbl_assets.feeds.values.vocabulary import words

# All words are as `words` gives them, joined: lower case, with no accents, spaces or marks.
_KINDS: dict[EventKind, str] = {
    "reduce": "reduce reduction down downward downwards turndown demandturndown curtail curtailment shed",
    "exclude": "exclude excluded exclusion",
    "outage": "outage powercut poweroutage blackout",
}
_TURN_UP = "increase up upward upwards turnup demandturnup"
_CANCELLED = (
    "cancel cancell?ed cancell?ation calledoff withdrawn rescinded revoked retracted void voided deleted scrapped "
    "stooddown notcalled notdispatched abgesagt storniert annulliert zuruckgezogen annulee? geannuleerd ingetrokken "
    "cancelad[oa] anulad[oa] annullat[oa] annullerad annulleret annullert avlyst aflyst installd peruttu peruutettu"
)
_SCHEDULED = (
    "scheduled planned confirmed active live ok valid issued notified announced published called dispatched "
    "activated upcoming far near started running ongoing inprogress completed? done ended finished past closed final "
    "settled paid geplant bestatigt aktiv abgeschlossen beendet planifiee? prevue? confirmee? actif terminee? gepland "
    "bevestigd actief voltooid programad[oa] confirmad[oa] activ[oa] ativ[oa] finalizad[oa] concluid[oa] planlagt "
    "planerad bekreftet bekraftad gjennomfort genomford suunniteltu vahvistettu"
)
# These put an event in doubt without settling it.
_DOUBTFUL = (
    "cancel\\w* cxl cnx postponed rescheduled superseded aborted suspended withdraw inactive disabled draft tentative "
    "provisional unconfirmed didnot(happen|run|takeplace|goahead) notheld notrun donotpay noevent verschoben entfallt "
    "ausgefallen uitgesteld aplazad[oa] adiad[oa]"
)
_YES = "1 10 x y yes t true ja j wahr oui o vrai si sim waar kylla"  # "10" is 1.0
_NO = "0 00 n no f false nein falsch non faux nao nee onwaar nei nej ei none null na"


def _any_of(*lists: str) -> re.Pattern[str]:
    return re.compile("|".join(" ".join(lists).split()))


_IS_CANCELLED, _IS_SCHEDULED = _any_of(_CANCELLED), _any_of(_SCHEDULED)
_SEEMS_OFF = _any_of(_CANCELLED, _DOUBTFUL)


def _joined(text: str) -> str:
    return "".join(words(text))


def _is_blank(text: str) -> bool:
    """Not the same as having no words: `words` drops other alphabets, and marks such as a tick."""
    return not text.strip("-–— ")


def kind_named(text: str) -> EventKind | None:
    return next((kind for kind, names in _KINDS.items() if _joined(text) in names.split()), None)


def names_a_kind(text: str) -> bool:
    return bool(kind_named(text)) or _joined(text) in _TURN_UP.split()


def kind(text: str) -> EventKind:
    if not text:
        return "reduce"
    if found := kind_named(text):
        return found
    raise Unreadable("is no kind of event. Use outage, reduce or exclude.")


def says_cancelled(text: str) -> bool:
    """Plainly so: "Cancelled", or "Cancelled (storm)", but not "cancellation pending"."""
    before_reason = re.split(r"[(:,;]|\s[-–]\s|\s(?:by|due|on)\s", text)[0]
    return bool(_IS_CANCELLED.fullmatch(_joined(before_reason)))


def status_named(text: str) -> EventStatus | None:
    if says_cancelled(text):
        return "cancelled"
    return "scheduled" if _is_blank(text) or _IS_SCHEDULED.fullmatch(_joined(text)) else None


def seems_off(text: str) -> bool:
    """Whether free text, or a heading, speaks anywhere of an event not taking place."""
    said = words(text)
    phrases = ("".join(said[first : first + length]) for first in range(len(said)) for length in (1, 2, 3, 4))
    return _joined(text) == "off" or any(map(_SEEMS_OFF.fullmatch, phrases))


def yes_or_no(text: str) -> bool | None:
    """None if the text is neither. An empty cell is no."""
    if _is_blank(text) or _joined(text) in _NO.split():
        return False
    return True if _joined(text) in _YES.split() else None
