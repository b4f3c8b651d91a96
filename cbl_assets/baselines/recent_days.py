"""What the methods fitted to each meter's recent reference days have in common."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Method
from cbl_assets.baselines.refusals import Refusal, Refusals
from cbl_assets.core.arrays import Bools, Columns, Floats

Lookback = Annotated[int, Field(ge=1, le=1100)]

_BLOCK_VALUES = 2**19  # few enough for a block's temporary arrays to stay in the processor's cache


class RecentDays(Method):
    """A method that sees the reference days within a look-back, which is longer where such days are scarce."""

    lookback_days: Lookback = 45
    non_working_lookback_days: Lookback = 90

    def history_days(self, working: bool) -> int:
        return self.lookback_days if working else self.non_working_lookback_days


def row_blocks(rows: int, values_per_row: int) -> Iterator[slice]:
    """Slices that cover the rows, and bound the memory of work on each."""
    size = max(_BLOCK_VALUES // max(values_per_row, 1), 1)
    return (slice(first, first + size) for first in range(0, rows, size))


def refuse_short(days: Bools, has_weather: Bools, needed: int) -> Refusals:
    """Refuse meters with too few days, or too few with temperatures. `has_weather` also has the event's day, last."""
    return (
        Refusals.none(len(days))
        .unless_enough(Refusal.NO_WEATHER, has_weather[:, -1].astype(int), 1)
        .unless_enough(Refusal.INSUFFICIENT_HISTORY, days.sum(axis=1), needed)
        .unless_enough(Refusal.NO_WEATHER, (days & has_weather[:, :-1]).sum(axis=1), needed)
    )


def served_only(refusals: Refusals, **learned: Floats) -> Columns:
    """Per-meter figures, with NaN for refused meters."""
    return {name: np.where(refusals.refused, np.nan, values) for name, values in learned.items()}


def event_total(history: History, kwh: Floats) -> float:
    """The sum over the event's real intervals, from one value for each of the window's wall-clock slots."""
    return float(kwh[np.array(history.window.slots) - history.window.first_slot].sum())
