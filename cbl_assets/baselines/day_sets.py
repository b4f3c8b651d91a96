"""Sets of earlier days, one for each meter: masks of meters x days, oldest day first."""

from collections.abc import Callable

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import DayVerdict
from cbl_assets.baselines.wording import UNUSED
from cbl_assets.core.arrays import Bools, Floats, Ints


def latest(days: Bools, count: int | Ints) -> Bools:
    """The latest `count` of each meter's days."""
    from_the_end = np.cumsum(days[:, ::-1], axis=1, dtype=np.int16)[:, ::-1]
    return np.asarray(days & (from_the_end <= np.reshape(count, (-1, 1))))


def listed(days: Bools, places: int) -> tuple[Ints, Bools]:
    """Each meter's days (at most `places`) as indices, latest first, and which places hold one.

    An empty place points one past the last day, which in `History.each_day` is the event's own.
    """
    held = np.arange(places) < days.sum(axis=1)[:, None]
    indices = np.full(held.shape, days.shape[1])
    indices[held] -= 1 + np.nonzero(days[:, ::-1])[1]
    return indices, held


def on_days(values: np.ndarray, indices: Ints) -> np.ndarray:
    """From meters x days x ..., each meter's own listed days."""
    return np.asarray(values[np.arange(len(indices))[:, None], indices])


def weighted_mean(values: Floats, weights: Floats | Bools) -> Floats:
    """The mean over the second axis, blind to values with no weight; zero where none has any."""
    total = weights.sum(axis=1)
    summed = np.einsum("md...,md...->m...", np.where(weights > 0, values, 0), weights, dtype=np.float64)
    return np.asarray(summed / np.where(total > 0, total, 1))


def other_type(history: History) -> str:
    """Words for a day that is not of the event's type."""
    return "not a working day" if history.calendar.working[history.today] else "a working day"


def verdicts(history: History, used: Bools, why: Callable[[int], str], oldest: int = 0) -> tuple[DayVerdict, ...]:
    """For a History of one meter, its days from the latest back to `oldest`, or to its first reading."""
    totals_kwh = history.window_kwh[0].sum(axis=1)
    has_readings = history.panel.measured[0, : history.today].any(axis=1) | used
    first = max(oldest, int(np.argmax(has_readings))) if has_readings.any() else history.today
    return tuple(
        DayVerdict(
            history.calendar.day(day),
            bool(used[day]),
            why(day),
            None if np.isnan(totals_kwh[day]) else float(totals_kwh[day]),
        )
        for day in reversed(range(first, history.today))
    )


def why_no_reference(history: History, day: int) -> str | None:
    """For a History of one meter, why an earlier day is no reference day; None if it is one."""
    return history.why_unusable(0, day) if history.like_days[day] else other_type(history)


def reference_verdicts(history: History, used: Bools, role: str, passed_over: str) -> tuple[DayVerdict, ...]:
    """`verdicts` for a fitted method: a used day has a `role`, and an unused reference day is `passed_over`."""
    unused = passed_over if used.any() else UNUSED
    return verdicts(history, used, lambda day: why_no_reference(history, day) or (role if used[day] else unused))
