"""One home's summer day in Paris, written as publishers write it, and an operator who pastes what refusals print."""

import re
import tomllib
from collections import defaultdict
from datetime import datetime, timedelta
from typing import NamedTuple

import pytest

from cbl_assets.core.errors import FeedError

ZONE = "Europe/Paris"
MIDNIGHT = datetime(2024, 6, 17)


class Slot(NamedTuple):
    start: datetime  # on the local clock
    end: datetime
    used: float
    sold: float
    number: int

    @property
    def is_night(self):
        return not 7 <= self.start.hour < 22


def day(minutes=30, days=1, first=MIDNIGHT):
    step = timedelta(minutes=minutes)
    starts = [first + n * step for n in range(days * 1440 // minutes)]
    return [
        Slot(start, start + step, round(0.2 + n * 7 % 11 * 0.03, 2), 0.4 * (10 <= start.hour < 15), n)
        for n, start in enumerate(starts)
    ]


DAY, HOURS = day(), day(60)


def written(header, *templates, slots=DAY):
    """A line for each slot and template. {s} and {e} are its start and end, {u} what it used and {x} what it sold."""
    rows = [
        (template(slot) if callable(template) else template).format(
            s=slot.start, e=slot.end, u=slot.used, x=slot.sold, n=slot.number, wh=round(slot.used * 1000)
        )
        for slot in slots
        for template in templates
    ]
    return "\n".join([header, *rows] if header else rows) + "\n"


def with_commas(content):
    return re.sub(r"(?<=;)(\d+)\.(\d+)(?=[;\n])", r"\1,\2", content)


def net(value=lambda slot: slot.used, slots=DAY):
    """The right answer: kWh by start in UTC."""
    return {f"{slot.start - timedelta(hours=2):%Y-%m-%d %H:%M}": round(value(slot), 6) for slot in slots}


USED, BOTH, SOLD = net(), net(lambda slot: slot.used - slot.sold), net(lambda slot: -slot.sold)


def as_settled(rows):
    """Each meter's net kWh by start. Channels add up, and an import channel that lacks a time makes it a gap."""
    latest, imports = {}, defaultdict(set)
    for row in rows:
        channel = row.get("channel", "import")
        latest[row["meter_id"], f"{row['interval_start']:%Y-%m-%d %H:%M}", channel] = row["kwh"]
        imports[row["meter_id"]] |= {channel} if channel.startswith("import") else set()
    meters = defaultdict(dict)
    for (meter_id, start, _), kwh in latest.items():
        if kwh is not None and all(latest.get((meter_id, start, each)) is not None for each in imports[meter_id]):
            meters[meter_id][start] = round(meters[meter_id].get(start, 0) + kwh, 6)
    return dict(meters)


def printed_mapping(error, answer=None):
    """The entry in a refusal: as printed, or with only the answer whose condition has the words `answer`."""
    lines = str(error)[str(error).index("[[feeds.files]]\n") :].splitlines()
    if answer:
        assert any(answer in line for line in lines if line.startswith(("# If", "# Or"))), str(error)
        chosen, kept = True, []
        for line in lines:
            if line.startswith(("# If", "# Or")):
                chosen = answer in line
            elif chosen:
                kept.append(line.removeprefix("# "))
        lines = kept
    (entry,) = tomllib.loads("\n".join(lines))["feeds"]["files"]
    return entry


def follow_remedies(attempt, answers=(), mapping=None):
    """Paste each printed mapping until `attempt(mapping)` succeeds. Returns its result and the refusals on the way.

    Where a refusal leaves its question open, its mapping must load nothing, and the next of `answers` is taken.
    """
    mapping, answers, refusals = mapping or {}, list(answers), []
    for _ in range(8):
        try:
            result = attempt(mapping)
        except FeedError as error:
            if error.__cause__ or "[[feeds.files]]\n" not in str(error):
                raise
            mapping = printed_mapping(error)
            refusals.append(error)
            if "Take the # off" in str(error):
                assert answers, f"the question is left open: {error}"
                with pytest.raises(FeedError):
                    attempt(mapping)
                mapping = printed_mapping(error, answers.pop(0))
        else:
            assert not answers, "the file was read without asking"
            return result, refusals
    raise AssertionError(f"the questions never end: {refusals[-1]}")
