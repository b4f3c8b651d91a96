"""One date, time or both, in any usual spelling."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from cbl_assets.feeds.files.table import Unreadable
from cbl_assets.feeds.values.numbers import ABSENT
from cbl_assets.feeds.values.zones import DAY_S, HOUR_S, midnight

# The parts that a stamp has. With OFFSET its seconds are an instant; without, a wall-clock time.
DATE, TIME, OFFSET = 1, 2, 4

_MONTH_NAMES = (
    "january januar janvier enero gennaio janv jänner",
    "february februar février febrero febbraio févr",
    "march märz mars marzo mrz",
    "april avril abril aprile",
    "may mai mayo maggio",
    "june juni juin junio giugno",
    "july juli juillet julio luglio juil",
    "august août agosto",
    "september septembre septiembre settembre sept",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember décembre diciembre dicembre",
)
_MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
    if spelling != "jui"
}
# Those that mean one offset the world over; BST, CST and IST count only where the file's zone uses them.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "aest": 10, "aedt": 11}
_ZONE_HOURS |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?(Z|[-+]\d\d:\d\d)?", re.ASCII)
_CLOCK = re.compile(
    r"(?:^|(?<=[\s,_])|(?<=\d[t:-]))(?P<hour>\d{1,2})"
    r"(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=\s?[ap]\.?m))"
    r"\s?(?:(?P<half>[ap])\.?\s?m\b\.?)?",
    re.ASCII,
)
_DOTTED_CLOCK = re.compile(r"(^|[\st])(\d{1,2})\.(\d\d)(?:\.(\d\d))?(?=\s?[ap]m|z?$)", re.ASCII)
_COMPACT = re.compile(
    r"((?:19|20)\d\d|9999)-?(\d\d)-?(\d\d)(?:[t _]?(\d\d)(\d\d)?(\d\d)?(z|[-+]\d\d:?\d\d)?)?", re.ASCII
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s")
_NUMERIC = re.compile(r"\s*(?:[A-Za-z]{3,9},? )?(\d{1,2})([-/. ]) ?(\d{1,2})[-/. ] ?(\d{4}|\d\d)(?![\d:])", re.ASCII)


def day_and_month(text: str) -> tuple[int, int, str] | None:
    """The two leading numbers of a date like 03/04/2025, and the mark between them."""
    match = _NUMERIC.match(text.removeprefix("'"))
    return (int(match[1]), int(match[3]), match[2]) if match else None


@lru_cache(maxsize=1 << 17)
def parse_moment(order: str | None, zone: tzinfo, text: str) -> tuple[int, int]:
    """Seconds, and which of DATE, TIME and OFFSET the text has: none, if it is empty."""
    if text.lower() in ABSENT:
        return 0, 0
    try:
        if _ISO.fullmatch(text) and text[11:13] != "24":
            moment = datetime.fromisoformat(text)
            parts = DATE | TIME | (OFFSET if moment.tzinfo else 0)
            return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()), parts
        if len(text) > 100:
            raise ValueError
        text = " ".join(text.removeprefix("'").split())
        return _counted(text) or _written(text, order, zone)
    except Unreadable:
        raise
    except (ValueError, OverflowError):
        how = f" in the file's date order, {order}" if order and day_and_month(text) else ""
        raise Unreadable(f"is not a date or time{how}. Write it like 2025-07-31 16:00.") from None


def parts_in(text: str, zone: tzinfo) -> int:
    """Which of DATE, TIME and OFFSET a cell has in any date order; none if it is no stamp."""
    for order in ("dmy", "mdy"):
        with suppress(Unreadable):
            return parse_moment(order, zone, text)[1]
    return 0


def _counted(text: str) -> tuple[int, int] | None:
    """Unix time in seconds or finer, or a spreadsheet's days since 1899."""
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text, re.ASCII):
        return midnight(date(1899, 12, 30)) + round(float(text.replace(",", ".")) * DAY_S), DATE | TIME
    if unix := re.fullmatch(r"(1[0-8]\d{8})(?:\d{3}){0,3}(?:\.0*)?", text, re.ASCII):
        return int(unix[1]), DATE | TIME | OFFSET
    return None


def _written(original: str, order: str | None, zone: tzinfo) -> tuple[int, int]:
    text = original.lower()
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, offset = compact.groups("")
        text = f"{year}-{month}-{day}" + (f" {hour}:{minute or '00'}:{second or '00'}{offset}" if hour else "")
    elif ":" not in text and not re.fullmatch(r"\d\d?\.\d\d\.\d\d", text):
        text = _DOTTED_CLOCK.sub(lambda time: f"{time[1]}{time[2]}:{time[3]}:{time[4] or '00'}", text)
    clock = _CLOCK.search(text)
    if not clock:
        return _date(text, order), DATE
    before, after = text[: clock.start()], text[clock.end() :].strip()
    if year_last := re.search(r"(?:^|\s)(\d{4})$", after):  # Mon Jul 1 16:00:00 UTC 2024
        before, after = f"{before} {year_last[1]}", after[: year_last.start()]
    seconds, parts = _time(clock), TIME
    if before.strip():
        seconds, parts = seconds + _date(before, order), DATE | TIME
    if after in ("", "uhr", "h", "hrs"):
        return seconds, parts
    start = original.lower().rfind(after)
    return seconds - offset_s(
        original[start : start + len(after)] if start >= 0 else after, zone, seconds
    ), parts | OFFSET


def _time(clock: re.Match[str]) -> int:
    hour, minute, second = (
        int(clock["hour"]),
        int(clock["minute"] or 0),
        float((clock["second"] or "0").replace(",", ".")),
    )
    if clock["half"]:
        if hour > 12:
            raise ValueError
        hour = hour % 12 + 12 * (clock["half"] == "p")
    seconds = hour * HOUR_S + minute * 60 + round(second)
    if minute > 59 or second >= 60 or seconds > DAY_S:
        raise ValueError
    return seconds


def _date(text: str, order: str | None) -> int:
    text = re.sub(r"(?<=\d)(st|nd|rd|th|t$)|\b(at|of|de)\b|[年月日]", " ", _WEEKDAY.sub("", text))
    words = re.findall(r"[0-9]+|[^\s0-9.,/_:-]+", text)
    if len(words) != 3:
        raise ValueError
    named = [word for word in words if word in _MONTHS]
    if named:
        first, second = (word for word in words if word not in _MONTHS)
        month = str(_MONTHS[named[0]])
        year, day = (first, second) if len(first) == 4 or (order == "ymd" and len(second) < 4) else (second, first)
    elif len(words[0]) == 4 or order == "ymd":
        year, month, day = words
    elif order is None and int(words[0]) != int(words[1]):
        raise Unreadable("is not spelled like the file's other dates. Write it like 2025-07-31 16:00.")
    else:
        day, month, year = words if order == "dmy" else (words[1], words[0], words[2])
    if len(year) not in (2, 4) or not (year + month + day).isdigit():
        raise ValueError
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    return midnight(date(century + int(year), int(month), int(day)))


def named_zone(name: str) -> tzinfo | None:
    try:
        return ZoneInfo(name) if "/" in name else None
    except (KeyError, ValueError, OSError):
        return None


def is_zone(text: str) -> bool:
    """Whether a cell can be nothing but a zone or an offset."""
    is_offset = re.fullmatch(r"(utc|gmt)\s?[-+−][\d:]{1,5}|[-+−]\d\d:\d\d", text.lower())
    is_name = text.lower() in (*_ZONE_HOURS, "bst", "cst", "cdt") and text.isupper() and len(text) > 1
    return bool(is_offset or is_name or (re.fullmatch(r"[A-Za-z]+/[\w/+-]{3,40}", text) and named_zone(text)))


def offset_s(text: str, zone: tzinfo, wall: int) -> int:
    """The offset from UTC that "+01:00", "PDT" or "Europe/Paris" gives to a wall-clock time."""
    numeric = re.fullmatch(r"(?:utc|gmt)?\s?([-+−])(\d\d?)(?::?([0-5]\d))?\s?(\[.*\]|\(.*\)|[a-z]{3,4})?", text.lower())
    if numeric and int(numeric[2]) <= 14:
        return (1 if numeric[1] == "+" else -1) * (int(numeric[2]) * HOUR_S + int(numeric[3] or 0) * 60)
    name = text.strip("[]()")
    moment = datetime(1970, 1, 1) + timedelta(seconds=wall)
    if named := named_zone(name):
        return int((named.utcoffset(moment) or timedelta()).total_seconds())
    for nearby in (moment + timedelta(days=days) for days in (0, 1, -1, 182)):
        if (zone.tzname(nearby) or "").lower() == name.lower():
            return int((zone.utcoffset(nearby) or timedelta()).total_seconds())
    if name.lower() in _ZONE_HOURS:
        return _ZONE_HOURS[name.lower()] * HOUR_S
    raise Unreadable("ends in no zone that cbl is sure of. Write an offset, as in 2025-07-31 16:00+01:00.")
