"""The clock that a heading or a title names: UTC, a fixed offset, or standard time all year."""

import re
from collections.abc import Sequence
from datetime import UTC, timedelta, timezone, tzinfo

from cbl_assets.feeds.values.vocabulary import phrase, words

_OFFSET = re.compile(r"(?<![a-z])(?:utc|gmt)\s?([-+−])\s?(\d\d?)(?::?([0-5]\d))?(?!\d)")
_STAMP_WITH_ZONE = re.compile(r"\d:\d\d(:\d\d)?\s?\(?(utc|gmt)[-+\d:]*", re.IGNORECASE)
ABBREVIATION = re.compile(r"(?<![A-Za-z])([ECMP]P?T|[A-Z]{1,2}[ESD]T|MES?Z)(?![A-Za-z])")  # such as PT, EST or CET
_UTC = re.compile(r"(?<![a-z])(utc|gmt|zulu|universal time|weltzeit)(?![a-z])")
_STANDARD = re.compile(
    r"(?<![a-z])(lst|hnl)(?![a-z])|(standard|normal|winter|vinter)[ _]?(time|zeit|tid|tijd)|heure normale"
)


def fixed_zone(text: str) -> tzinfo | None:
    """UTC, or an offset from it."""
    text = _spaced(text)
    if (offset := _OFFSET.search(text)) and int(offset[2]) <= 14:
        ahead = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(ahead if offset[1] == "+" else -ahead)
    return UTC if _UTC.search(text) else None


def says_standard_time(text: str) -> bool:
    return bool(_STANDARD.search(_spaced(text)))


def without_zone(heading: str) -> str:
    """A heading in lower case, without the words that name its clock."""
    text = _spaced(ABBREVIATION.sub(" ", heading))
    for pattern in (_OFFSET, _UTC, _STANDARD):
        text = pattern.sub(" ", text)
    return text


def about_times(title: Sequence[Sequence[str]]) -> str:
    """The lines of a title that speak of times, apart from stamps such as the moment of the download."""
    lines = (_STAMP_WITH_ZONE.sub("", " ".join(cells)) for cells in title)
    return " ".join(line for line in lines if phrase(line).has("time", "date", "timezone") or "times" in words(line))


def _spaced(text: str) -> str:
    """In lower case, with the words of startTimeUTC apart."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()
