"""A day per row: the columns that are its intervals, and when each of them starts."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.values.vocabulary import key, phrase
from cbl_assets.feeds.values.zones import DAY_S, HOUR_S, Change, changes_near, to_instants

Runs = dict[tuple[str, bool], list[tuple[int, int]]]

_PER_DAY = (24, 48, 96, 144, 288)
_TIME = r"(\d\d?)(?:[:._h](\d\d)(?::00)?\s?([ap]m)?|\s?([ap]m))"
_TIMED = re.compile(rf"(\D*?){_TIME}(\s?(?:-|–|to)\s?{_TIME})?(\D*)", re.ASCII)
_FOUR_DIGITS = re.compile(r"(?<!\d)([0-2]\d)([0-5][05])(?!\d)")
_NUMBERED = re.compile(r"(\D*)(\d{1,3})(?:\s?[-–]\s?\d{1,2})?(\D*)", re.ASCII)
_REPEAT_MARK = re.compile(r"\s?(\*|\(?dst\)?|(?<=\d)[abx])$")


@dataclass(frozen=True, eq=False)
class DayColumns:
    """Columns in the order of time, as on a day of 25 hours if there are spare ones for that."""

    positions: list[int]
    step_s: int
    offsets_s: Ints  # from midnight, on the wall clock
    spare: Bools  # only for the day with 25 hours
    named_by: str


def interval_columns(headings: Sequence[str], free: Sequence[int]) -> Runs:
    """Runs of alike headings by (label, whether named by time), as (position, seconds or number)."""
    if len(free) < 23:
        return {}
    runs = defaultdict(list)
    # Beside 2300, the headings 30 and 100 are times that a spreadsheet took for numbers.
    clock_forms = {headings[at].replace("2300", "#") for at in free if "2300" in headings[at]}
    for at in free:
        heading = headings[at]
        if re.sub(r"\d+", "#", heading) in clock_forms:
            heading = re.sub(r"\d+", lambda digits: digits[0].zfill(4), heading)
        heading = _FOUR_DIGITS.sub(r"\1:\2", _REPEAT_MARK.sub("", heading.lower()[:80]))
        if timed := _TIMED.fullmatch(heading):
            half = timed[4] or timed[5]
            hour = int(timed[2]) % 12 + 12 * (half == "pm") if half else int(timed[2])
            runs[_label(timed[1], timed[11]), True].append((at, hour * HOUR_S + int(timed[3] or 0) * 60))
        elif numbered := _NUMBERED.fullmatch(heading):
            runs[_label(numbered[1], numbered[3]), False].append((at, int(numbered[2])))
    return {label: run for label, run in runs.items() if len(run) >= 23}


def is_flag_label(label: str) -> bool:
    return label.lower() in ("q", "f") or (phrase(label).has("quality", "type") and not phrase(label).has("symbol"))


def flags_beside(headings: Sequence[str], runs: Runs, ignored: Collection[int]) -> dict[int, int]:
    """The column of quality flags of each of a day's columns: the one beside it, or its match in another run."""
    flag_runs = [[at for at, _ in run] for (label, _), run in runs.items() if is_flag_label(label)]
    found: dict[int, int] = {}
    for (label, _), run in runs.items():
        positions = [] if is_flag_label(label) else [at for at, _ in run]
        beside = [[at + side for at in positions] for side in (1, -1)]
        if flags := next((each for each in beside if _are_flags(headings, each, {*positions, *ignored})), None):
            found |= zip(positions, flags, strict=True)
        elif len(flag_runs) == 1 and len(flag_runs[0]) == len(positions):
            found |= zip(positions, flag_runs[0], strict=True)
    return found


def _are_flags(headings: Sequence[str], positions: list[int], taken: set[int]) -> bool:
    if not positions or not all(0 <= at < len(headings) and at not in taken for at in positions):
        return False
    label, *others = {re.sub(r"[\W\d_]", "", headings[at]) for at in positions}
    return not others and (not label or is_flag_label(label))


def _label(before: str, after: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", f"{before} {after}"))


def day_columns(
    label: str, timed: bool, run: list[tuple[int, int]], stamps: str | None, line: int | None
) -> DayColumns:
    per_day = min(_PER_DAY, key=lambda count: abs(count - len(run)))
    step_s = DAY_S // per_day
    is_reversed = run[2][1] < run[1][1] and run[-2][1] < run[-3][1]
    positions, names = np.array(run[::-1] if is_reversed else run).T
    if timed:
        ends = (
            stamps == "end"
            if stamps
            else (names[0] != 0 and (names[-1] % DAY_S == 0 or DAY_S in names)) or "end" in key(label)
        )
        names = np.where((names == 0) & (np.arange(len(names)) > 0) & ends, DAY_S, names)
        offsets_s, named_by = names - step_s * ends, "end" if ends else "start"
    else:
        offsets_s, named_by = (names - min(names.min(), 1)) * step_s, "number"
    again = np.array([offset in offsets_s[:at] for at, offset in enumerate(offsets_s)])
    spare = again | (offsets_s >= DAY_S)
    regular = offsets_s[~spare] if timed else np.sort(offsets_s[~spare])
    if len(regular) != per_day or (np.diff(regular) != step_s).any() or regular[0] > 0 or spare.sum() > per_day // 24:
        raise FeedError(
            f"The {len(run)} interval columns do not run from midnight to midnight in equal steps. "
            "Give each interval one column, and list any others in the mapping's ignore_columns.",
            line=line,
        )
    order = np.lexsort((offsets_s, again, offsets_s // HOUR_S))
    return DayColumns(positions[order].tolist(), step_s, offsets_s[order], spare[order], named_by)


def change_days(zone: tzinfo, midnights: Ints) -> list[tuple[Change, Bools]]:
    """Each clock change with the rows that are on its day."""
    changes = changes_near(zone, midnights)
    return [(change, midnights == change.first_wall // DAY_S * DAY_S) for change in changes]


def cell_starts(columns: DayColumns, zone: tzinfo, midnights: Ints, values: Floats) -> tuple[Ints, Bools, Bools]:
    """For each cell: its start, whether that is an instant already, and whether its day has such an interval."""
    starts = midnights[:, None] + columns.offsets_s
    placed = np.zeros(values.shape, bool)
    exists = np.tile(~columns.spare, (len(values), 1))
    for change, on_day in change_days(zone, midnights):
        rows = np.flatnonzero(on_day)
        rows = rows[_runs_on(columns, change, values[rows])]
        used = np.ones(len(columns.spare), bool) if change.repeats else ~columns.spare
        elapsed_s = (np.cumsum(used) - 1) * columns.step_s
        starts[rows] = to_instants(zone, midnights[rows])[:, None] + elapsed_s
        placed[rows] = True
        exists[rows] = used & (elapsed_s < DAY_S + change.before_s - change.after_s)
    return starts, placed, exists


def _runs_on(columns: DayColumns, change: Change, values: Floats) -> Bools:
    """Which rows of a clock-change day list its real intervals one after another, whatever the headings say."""
    filled, used = ~np.isnan(values), np.nan_to_num(values) != 0
    if change.repeats:
        return np.asarray(filled[:, columns.spare].any(axis=1))
    skipped = change.covers(change.first_wall // DAY_S * DAY_S + columns.offsets_s) & ~columns.spare
    last_hour = columns.offsets_s >= DAY_S - change.shift_s
    ends_early = filled[:, skipped].any(axis=1) & ~filled[:, last_hour].any(axis=1)
    return ends_early | (used[:, skipped].any(axis=1) & ~used[:, last_hour].any(axis=1))
