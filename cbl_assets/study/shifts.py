"""What the grid got from an event: the load that went before it and came after it, as well as the cut."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel, end_to_end
from cbl_assets.study.yardstick.hours import LEAST_DAYS, Hours
from cbl_assets.study.yardstick.totals import combined, total_of

SHIFT_HOURS = 4


@dataclass(frozen=True)
class Usual:
    """Many meters' usual load in some hours."""

    kwh: Floats  # per wall-clock slot
    spread_kwh: float  # of the error in its sum
    days: float  # the effective number of errors behind that


@dataclass(frozen=True, eq=False)
class Trace:
    """The total load in each real interval of an event's days, and of the hours on each side. NaN where unknown."""

    starts: Ints
    on_the_day: Bools
    before: Bools
    during: Bools
    after: Bools
    baseline_kwh: Floats
    actual_kwh: Floats
    before_spread_kwh: float
    after_spread_kwh: float
    meters: int

    def extra_kwh(self, part: Bools) -> float:
        return float((self.actual_kwh - self.baseline_kwh)[part].sum())


def surroundings(window: Window) -> Window:
    """The event's days, and the shifted hours where they pass midnight."""
    per_day, reach = window.clock.slots_per_day, SHIFT_HOURS * window.clock.slots_per_hour
    first, end = min(window.first_slot - reach, 0), max(window.end_slot + reach, (window.extra_days + 1) * per_day)
    days_back = int(first < 0)
    return Window.between(
        window.clock, window.day - days_back * DAY, first + days_back * per_day, end + days_back * per_day
    )


def with_history(panel: Panel, window: Window) -> Bools:
    """The meters with enough ordinary days of the window's type."""
    calendar = panel.calendar
    like_days = calendar.ordinary & (calendar.working == calendar.working[calendar.index(window.day)])
    return np.asarray((panel.sound & like_days).sum(axis=1) >= LEAST_DAYS)


def usual_total(total: Panel, controls: Panel, window: Window, first_slot: int, end_slot: int) -> Usual | None:
    """From `combined` Panels, for some hours of the window's day. None with too few ordinary days."""
    today = np.array([total.calendar.index(window.day)])
    # The day after may hold the rebound.
    unfit = total.calendar.blocked | ~total.sound[0] | (np.arange(len(total.calendar)) > today)
    known = replace(total, calendar=replace(total.calendar, blocked=unfit))
    hours = Hours(known, first_slot, end_slot, today)
    fitted = total_of(hours, total, controls)
    if fitted is None:
        return None
    shape_kwh = fitted.day_weights[:, 0] @ hours.by_slot(total.kwh[0], hours.fitted)
    sizes_kwh = np.abs(shape_kwh) + 1e-9
    kwh = shape_kwh + (fitted.usual_kwh[0] - shape_kwh.sum()) * sizes_kwh / sizes_kwh.sum()
    return Usual(kwh, float(np.sqrt(fitted.covariance[0, 0])), fitted.days)


def trace(called: Panel, controls: Panel, window: Window) -> Trace | None:
    """None with too few ordinary days. `controls` is `combined`. Meters with gaps in these hours are left out."""
    around, per_day = surroundings(window), window.clock.slots_per_day
    if around.day < called.calendar.first_day:
        return None
    slots = np.array(around.slots) - (window.day - around.day).days * per_day
    arrived = (
        slots < (called.calendar.index(called.calendar.last_day) - called.calendar.index(window.day) + 1) * per_day
    )
    so_far = replace(around, slots=around.slots[: arrived.sum()], starts=around.starts[: arrived.sum()])
    load_kwh = called.actual(so_far)[0]
    complete = ~np.isnan(load_kwh).any(axis=1) & with_history(called, window)
    if not complete.any():
        return None
    total, reach = combined(called.meters(complete)), SHIFT_HOURS * window.clock.slots_per_hour
    edges = [
        slots.min(),
        window.first_slot - reach,
        window.first_slot,
        window.end_slot,
        window.end_slot + reach,
        slots.max() + 1,
    ]
    parts = [
        usual_total(total, controls, window, first, end) if end > first else None for first, end in pairwise(edges)
    ]
    if parts[2] is None:
        return None
    by_slot = [
        part.kwh if part else np.full(max(end - first, 0), np.nan)
        for part, (first, end) in zip(parts, pairwise(edges), strict=True)
    ]
    before, after = _shifted(called, window, slots)
    return Trace(
        starts=np.array(around.starts),
        on_the_day=(slots >= 0) & (slots < (window.extra_days + 1) * per_day),
        before=before,
        during=np.isin(around.starts, window.starts),
        after=after,
        baseline_kwh=np.concatenate(by_slot)[slots - edges[0]],
        actual_kwh=np.append(load_kwh[complete].sum(axis=0), np.full((~arrived).sum(), np.nan)),
        before_spread_kwh=parts[1].spread_kwh * before.sum() / reach if parts[1] else np.nan,
        after_spread_kwh=parts[3].spread_kwh * after.sum() / reach if parts[3] else np.nan,
        meters=int(complete.sum()),
    )


def _shifted(panel: Panel, window: Window, slots: Ints) -> tuple[Bools, Bools]:
    """The hours on each side. One that lies between two events counts for the nearer, so that none counts twice."""
    reach = SHIFT_HOURS * window.clock.slots_per_hour
    in_events = np.flatnonzero(end_to_end(panel.calendar.in_event))
    in_events -= panel.calendar.index(window.day) * window.clock.slots_per_day
    earlier = in_events[in_events < window.first_slot].max(initial=slots.min() - 2 * reach)
    later = in_events[in_events >= window.end_slot].min(initial=slots.max() + 2 * reach)
    to_start, from_end = window.first_slot - slots, slots - window.end_slot + 1
    return (
        (to_start > 0) & (to_start <= reach) & (to_start < slots - earlier),
        (from_end > 0) & (from_end <= reach) & (from_end <= later - slots),
    )
