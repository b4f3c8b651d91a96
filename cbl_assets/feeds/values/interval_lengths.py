"""The length of intervals: as a cell states it, or from the spacing of each meter's stamps."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools, Ints
from cbl_assets.feeds.arrow_buffers import encode, to_arrow, to_numpy
from cbl_assets.feeds.files.table import Unreadable
from cbl_assets.feeds.questions import Answer
from cbl_assets.feeds.values.numbers import is_absent
from cbl_assets.feeds.values.vocabulary import phrase
from cbl_assets.feeds.values.zones import DAY_S, HOUR_S

FEW_STAMPS = 12  # below this, gaps could pass for the interval, and the other meters decide
# So many stamps in a row at one spacing are a stretch with that interval, and no gaps in a finer one.
STRETCH, STRETCH_AT_AN_END = 8, 3

_DURATION = re.compile(
    r"(?:pt)?(\d{1,5})(?:[.,]0+)?[ -]?(m|min\w*\.?|h|hrs?|hours?|s|secs?|seconds?)?|(\d\d?):(\d\d)(?::00)?"
)
_IN_WORDS = {"half_hour": 30, "quarter_hour": 15, "hour": 60}
_METER_SHIFT, _STAMP_RANGE = 40, 2**39  # a meter's number and a stamp as one integer

Pieces = Callable[[], Iterable[tuple[pa.Array, Ints]]]  # each call reads the ids and stamps again


def length_answers() -> list[Answer]:
    return [Answer(f"each lasts {minutes} minutes", {"interval_minutes": minutes}) for minutes in (5, 15, 30, 60)]


def duration_minutes(usual: int | None, column: str, text: str) -> int:
    """`usual` is the mapping's length, for a cell that gives none."""
    minutes: float = 0
    if match := _DURATION.fullmatch(text.lower()):
        # No meter has intervals of 300 or 3,600 minutes, so those are seconds.
        unit = (match[2] or ("s" if match[1] in ("300", "600", "900", "1800", "3600") else "m"))[0]
        minutes = (
            int(match[3]) * 60 + int(match[4]) if match[3] else int(match[1]) * {"s": 1, "m": 60, "h": 3600}[unit] / 60
        )
    elif len((said := phrase(text)).topics) == 1:
        minutes = next((length for topic, length in _IN_WORDS.items() if said.has(topic)), 0)
    if not minutes % 1 and 1 <= minutes <= 1440:
        return int(minutes)
    if usual and is_absent(text):
        return usual
    answers = [Answer("the stamps show the length", {"ignore_columns": [column]})]
    raise Unreadable("is not an interval's length. Give it in minutes, up to a day.", answers)


def shows_two_steps(ids: pa.Array, stamps: Ints) -> bool:
    """A quick look, in the order of the rows, for a meter that goes from one steady spacing to another."""
    moves = np.flatnonzero(np.diff(stamps))
    gaps = np.abs(stamps[moves + 1] - stamps[moves])
    firsts = np.flatnonzero(np.diff(gaps, prepend=0))
    firsts = firsts[(np.diff(firsts, append=len(gaps)) >= FEW_STAMPS) & (gaps[firsts] <= HOUR_S)]
    changes = np.flatnonzero(np.diff(gaps[firsts]))
    before, after = (ids.take(to_arrow(moves[firsts[each]] + 1)) for each in (changes, changes + 1))
    return bool(len(changes) and pc.equal(before, after).true_count)


class Steps:
    """Each meter's interval, stretch by stretch where it changes. A length of 0 is one that the stamps do not show."""

    def __init__(self, pieces: Pieces, are_ends: bool) -> None:
        summaries: list[pa.Table] = []
        for ids, stamps in pieces():
            summaries.append(_summary(ids, stamps))
            if sum(map(len, summaries[1:])) > max(len(summaries[0]), 1_000_000):
                summaries = [_merged(summaries)]
        self.meters = _merged(summaries) if summaries else None
        self.steps_s = _settled(self.meters) if self.meters else np.zeros(0, np.int64)
        # Of the meters whose interval changes: each stamp, its length, and whether they change just once.
        self.keys: Ints = np.zeros(0, np.int64)
        self.stretch_s: Ints = np.zeros(0, np.int64)
        self.once: Bools = np.zeros(0, bool)
        if self.meters and (has_gaps := _has_gaps(self.meters)).any():
            keys = (self._keys(ids, stamps) for ids, stamps in pieces())
            own = np.unique(np.concatenate([each[has_gaps[each >> _METER_SHIFT]] for each in keys]))
            self.keys, self.stretch_s, self.once = _stretches(own, self.steps_s, are_ends)

    def lengths_s(self) -> Ints:
        return np.setdiff1d(np.concatenate([self.steps_s, self.stretch_s]), [0])

    def of(self, ids: pa.Array, stamps: Ints) -> Ints:
        if self.meters is None or not len(ids):
            return np.zeros(len(ids), np.int64)
        if self.steps_s.min() == self.steps_s.max() and not len(self.keys):
            return np.repeat(self.steps_s[:1], len(ids))
        keys = self._keys(ids, stamps)
        return self._in_stretches(keys, self.stretch_s, self.steps_s[keys >> _METER_SHIFT])

    def changing_once(self, ids: pa.Array, stamps: Ints) -> Ints:
        """As `of`, but 0 for all meters other than those that go from one interval to another."""
        nothing = np.zeros(len(ids), np.int64)
        return self._in_stretches(self._keys(ids, stamps), self.stretch_s * self.once, nothing)

    def _in_stretches(self, keys: Ints, found: Ints, otherwise: Ints) -> Ints:
        if not len(self.keys):
            return otherwise
        at = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[at] == keys, found[at], otherwise)

    def _keys(self, ids: pa.Array, stamps: Ints) -> Ints:
        assert self.meters is not None
        numbers = to_numpy(pc.index_in(ids, self.meters["id"]), 0).astype(np.int64)
        return numbers << _METER_SHIFT | stamps.clip(-_STAMP_RANGE, _STAMP_RANGE - 1) + _STAMP_RANGE


def _summary(ids: pa.Array, stamps: Ints) -> pa.Table:
    codes = encode(ids)[0]
    order = np.lexsort((stamps, codes))
    order = order[(np.diff(codes[order], prepend=-1) != 0) | (np.diff(stamps[order], prepend=0) != 0)]
    gaps = np.diff(stamps[order], prepend=0) * (np.diff(codes[order], prepend=-1) == 0)
    columns = {"first": stamps[order], "last": stamps[order], "step": gaps, "count": np.ones_like(gaps), "widest": gaps}
    table = pa.table({"id": ids.take(to_arrow(order))} | {name: to_arrow(values) for name, values in columns.items()})
    return _merged([table])


def _merged(summaries: list[pa.Table]) -> pa.Table:
    """One row a meter, with the greatest step of which all its spacings are multiples."""
    table = pa.concat_tables(summaries)
    codes, ids = encode(table["id"])
    order = np.argsort(codes, kind="stable")
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    first, last, step, count, widest = (to_numpy(column)[order] for column in table.columns[1:])
    merged = {
        "first": np.minimum.reduceat(first, starts),
        "last": np.maximum.reduceat(last, starts),
        "step": np.gcd.reduceat(np.gcd(step, first - first[starts][codes[order]]), starts),
        "count": np.add.reduceat(count, starts),
        "widest": np.maximum.reduceat(widest, starts),
    }
    return pa.table({"id": ids} | {name: to_arrow(values) for name, values in merged.items()})


def _settled(meters: pa.Table) -> Ints:
    steps_s, count = to_numpy(meters["step"]), to_numpy(meters["count"])
    seen, inverse = np.unique(steps_s, return_inverse=True)
    usual_s = seen[np.bincount(inverse, count * (steps_s > 0)).argmax()]
    return _if_usable(np.where((count < FEW_STAMPS) & (steps_s % max(usual_s, 1) == 0), usual_s, steps_s))


def _if_usable(steps_s: Ints) -> Ints:
    return np.where((steps_s % 60 == 0) & (DAY_S % np.maximum(steps_s, 1) == 0), steps_s, 0)


def _has_gaps(meters: pa.Table) -> Bools:
    """`count` takes a stamp twice if two pieces have it, and `widest` misses a gap between pieces, so both count."""
    first, last, step, count, widest = map(to_numpy, meters.columns[1:])
    lacking = (last - first) // np.maximum(step, 1) + 1 - count
    return (lacking >= STRETCH_AT_AN_END) | ((widest > step) & (lacking < 0))


def _stretches(keys: Ints, steps_s: Ints, are_ends: bool) -> tuple[Ints, Ints, Bools]:
    """Of sorted keys, those of meters that have a stretch wider than their step, with each one's length."""
    # Turned round, ends are like starts: each lasts until the next.
    keys = keys[::-1] if are_ends else keys
    meters = keys >> _METER_SHIFT
    is_first, is_last = np.diff(meters, prepend=-1) != 0, np.diff(meters, append=-1) != 0
    gaps = np.where(is_last, DAY_S, np.abs(np.diff(keys, append=0)))
    run = np.cumsum((np.diff(gaps, prepend=-1) != 0) | is_first) - 1
    at_an_end = np.bincount(run, is_first | np.roll(is_last, -1))[run] > 0
    run_size = np.bincount(run)[run]
    is_steady = (gaps <= HOUR_S) & (run_size >= np.where(at_an_end, STRETCH_AT_AN_END, STRETCH))

    # A stamp before a gap goes with the stretch before it, or else with its meter's first.
    position = np.arange(len(keys))
    before = np.maximum.accumulate(np.where(is_steady, position, 0))
    after = np.minimum.accumulate(np.where(is_steady, position, len(keys) - 1)[::-1])[::-1]
    nearest = np.where(is_steady[before] & (meters[before] == meters), before, after)
    lengths_s = _if_usable(np.minimum(gaps, gaps[nearest]))

    def per_meter(flags: Bools) -> Ints:
        return np.bincount(meters, flags)[meters].astype(np.int64)

    changes = per_meter(~is_first & (gaps[nearest] != np.roll(gaps[nearest], 1)))
    is_short = per_meter(is_steady & (gaps > steps_s[meters]) & (run_size >= FEW_STAMPS)) == 0
    keep = np.flatnonzero(per_meter(is_steady & (gaps > steps_s[meters])) > 0)
    keep = keep[::-1] if are_ends else keep
    return keys[keep], lengths_s[keep], ((changes == 1) & ~is_short)[keep]
