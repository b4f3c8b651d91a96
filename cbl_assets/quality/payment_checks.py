"""The last checks before a payment: do the baseline and the event's readings fit what the meter has shown?

They know nothing of how a method works. They see earlier days of the event's type, and the event's own days.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cbl_assets.baselines.day_sets import latest
from cbl_assets.baselines.history import History
from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.flags import Flag
from cbl_assets.core.panel import end_to_end
from cbl_assets.quality.usual import ENOUGH_DAYS, quantile

SHOWN_DAYS = 35  # the look-back, unless the method's is longer

_RECENT_DAYS = 10
_SELDOM = 0.2
_SILENT_HOURS = 3
_SILENT_HOURS_FOR_GOOD = 2
_NEAR_ZERO = 0.15
_BLOCK_HOURS = 4
_FEWEST_BLOCKS = 3
_SMALL_STEP, _SMALL_STEP_SPREAD = 1.6, 1.4
_LARGE_STEP, _LARGE_STEP_SPREAD = 3.3, 2.5
_MATERIAL_KW = 0.5  # a home that is left empty differs from itself by about this much
_MOST_ESTIMATED = 0.2
_LOAD_MARGIN, _EXPORT_MARGIN = 1.25, 1.5
_FREAK_DAY, _FREAK_BASELINE = 3, 1.6
_STATED_MARGIN = 10
_TURN_UP_TIMES_RECORD, _HOME_CHARGER_KW = 5, 11


@dataclass(frozen=True, eq=False)
class Claim:
    """Some meters' reductions in one event, with the evidence for them."""

    history: History
    metered_kwh: Floats  # meters x the event's days x slots; NaN where there is no actual reading
    baseline_kwh: Floats  # per meter, over the event
    actual_kwh: Floats
    days_used: Bools | None  # meters x the last days before the event; None if the method does not say
    from_history: bool  # false for a baseline that the contract states
    direction: int = 1  # -1 where it is more load that is paid

    def some(self, rows: Ints) -> "Claim":
        return replace(
            self,
            history=replace(self.history, panel=self.history.panel.meters(rows)),
            metered_kwh=self.metered_kwh[rows],
            baseline_kwh=self.baseline_kwh[rows],
            actual_kwh=self.actual_kwh[rows],
            days_used=None if self.days_used is None else self.days_used[rows],
        )

    @property
    def baseline_days(self) -> Bools:
        """Meters x earlier days: those of the event's type that the baseline rests on."""
        history = self.history
        if self.days_used is None:
            return latest(history.reference_days, _RECENT_DAYS) & self.from_history
        used = self.days_used[:, max(self.days_used.shape[1] - history.today, 0) :]
        return np.asarray(np.pad(used, ((0, 0), (history.today - used.shape[1], 0))) & history.like_days)

    @property
    def is_material(self) -> Bools:
        """Whether the load is far enough from the baseline, either way, to be held on weaker evidence."""
        window = self.history.window
        hours = len(window.slots) / window.clock.slots_per_hour
        return np.asarray(np.abs(self.baseline_kwh - self.actual_kwh) > _MATERIAL_KW * hours)

    def metered(self, first_slot: int, end_slot: int) -> Floats:
        """Meters x slots of the event's days. A negative slot is on the day before."""
        history, today = self.history, end_to_end(self.metered_kwh)[:, max(first_slot, 0) : end_slot]
        if first_slot >= 0:
            return today
        kwh, measured = (
            history.each_day(values, first_slot, 0)[:, -1] for values in (history.panel.kwh, history.panel.measured)
        )
        return np.column_stack([np.where(measured, kwh, np.nan), today])


def _fell_silent(claim: Claim) -> Bools:
    """A shutdown begins about when the event does. A meter that fails does not wait for it."""
    window, per_hour = claim.history.window, claim.history.window.clock.slots_per_hour
    during = claim.metered(window.first_slot, window.end_slot)
    unchanging = np.fmax.reduce(during, axis=1) == np.fmin.reduce(during, axis=1)
    rows = np.flatnonzero(unchanging | (claim.actual_kwh < _NEAR_ZERO * claim.baseline_kwh))
    suspects, day_end = claim.some(rows), claim.metered_kwh[:1].size
    silent = np.zeros(len(during), bool)
    silent[rows] = _silent(suspects, window.first_slot - _SILENT_HOURS * per_hour, window.end_slot)
    if day_end >= window.end_slot + _SILENT_HOURS_FOR_GOOD * per_hour:
        silent[rows] |= _silent(suspects, window.first_slot - _SILENT_HOURS_FOR_GOOD * per_hour, day_end)
    return silent


def _silent(claim: Claim, first_slot: int, end_slot: int) -> Bools:
    """One value throughout, or next to nothing, where the hours before the event are seldom like that."""
    history, days = claim.history, claim.history.reference_days
    now = claim.metered(first_slot, end_slot)
    before = history.each_day(history.panel.kwh, first_slot, history.window.first_slot)[:, :-1]
    highest, lowest = np.fmax.reduce(now, axis=1), np.fmin.reduce(now, axis=1)

    flat_before = before.max(axis=2) == before.min(axis=2)
    habit = flat_before & ((highest != 0)[:, None] | (before[:, :, 0] == 0))
    flat = (highest == lowest) & ((habit & days).sum(axis=1) <= _SELDOM * days.sum(axis=1))

    earlier_kwh = np.where(days, before.mean(axis=2), np.nan)
    lead_kwh = np.fmax.reduce(now[:, : before.shape[2]], axis=1)
    faint_before = lead_kwh < _NEAR_ZERO * quantile(earlier_kwh, 0.1)
    faint_after = highest < _NEAR_ZERO * claim.baseline_kwh / len(history.window.slots)
    faint = faint_before & faint_after & (lowest >= 0)
    return np.asarray((flat | faint) & (days.sum(axis=1) >= ENOUGH_DAYS))


def _changed_scale(claim: Claim) -> Bools:
    """Outside the event, days of the baseline are the event's day times one factor, at night as by day."""
    history, used = claim.history, claim.baseline_days
    today, block = history.today, _BLOCK_HOURS * history.window.clock.slots_per_hour
    calm = ~history.calendar.in_event[today].reshape(-1, block).any(axis=1)
    if calm.sum() < _FEWEST_BLOCKS:
        return np.zeros(len(used), bool)

    def blocks(kwh: Floats) -> Floats:
        """Calm blocks x meters, since numpy is slow to reduce along a short last axis."""
        return np.ascontiguousarray(np.einsum("mbs->mb", kwh.reshape(len(kwh), len(calm), block)).T[calm])

    today_kwh = blocks(claim.metered_kwh[:, 0])
    today_kwh[today_kwh == 0] = np.nan

    def ratios(meters: Ints, days: Ints) -> tuple[Floats, Floats]:
        """The least and the most, over the calm blocks, of an earlier day's load over the event day's."""
        ratio = blocks(history.panel.kwh[meters, days]) / today_kwh.take(meters, axis=1)
        ratio[ratio <= 0] = np.nan
        # In a turn-up event it is a rise that would be paid, so the ratio is turned over.
        ratio = ratio if claim.direction > 0 else 1 / ratio
        unknown = (~np.isnan(ratio)).sum(axis=0) < _FEWEST_BLOCKS
        return np.where(unknown, np.nan, np.fmin.reduce(ratio)), np.fmax.reduce(ratio)

    def per_meter(meters: Ints) -> Ints:
        return np.bincount(meters, minlength=len(used))

    # One block that is like the event day's rules out a step, which spares most days a closer look.
    meters, days = np.nonzero(used)
    first = int(calm.argmax()) * block
    first_ratio = np.einsum("ms->m", history.panel.kwh[meters, days, first : first + block]) / today_kwh[0, meters]
    unlike = ~((first_ratio > 1 / _SMALL_STEP_SPREAD) & (first_ratio < _SMALL_STEP_SPREAD))
    meters, days = meters[unlike], days[unlike]
    least, most = ratios(meters, days)
    even = most <= np.where(claim.is_material, _LARGE_STEP_SPREAD, _SMALL_STEP_SPREAD)[meters] * least
    far_higher, far_lower = (per_meter(meters[even & far]) for far in (least >= _LARGE_STEP, most <= 1 / _LARGE_STEP))
    higher = per_meter(meters[(least >= _SMALL_STEP) & (most <= _SMALL_STEP_SPREAD * least)])
    notable = np.maximum(_SELDOM * used.sum(axis=1), 1)
    large_step = (far_higher >= notable) | (far_lower >= np.maximum(notable, 2))

    # One quiet day may be the customer's doing, so a small step must also show on an earlier day.
    small_step = (higher >= np.maximum(notable, 2)) & (claim.direction * (claim.baseline_kwh - claim.actual_kwh) > 0)
    meters, days = np.nonzero(history.reference_days & small_step[:, None])
    least, most = ratios(meters, days)
    like_today = per_meter(meters[(least > 1 / _SMALL_STEP_SPREAD) & (most < _SMALL_STEP_SPREAD)])
    return np.asarray(large_step | (like_today > 0))


def _rests_on_estimates(claim: Claim) -> Bools:
    history, used = claim.history, claim.baseline_days
    estimated = (history.window.width - history.metered_slots) * used
    return np.asarray(estimated.sum(axis=1) > _MOST_ESTIMATED * used.sum(axis=1) * history.window.width)


def _beyond_capability(claim: Claim) -> Bools:
    """At best a meter stops all the load that it has shown in these hours, and exports as much as it ever has."""
    history = claim.history
    days = history.throughout(history.panel.sound & ~history.calendar.blocked) & history.like_days
    if history.today < ENOUGH_DAYS:
        return np.zeros(len(days), bool)
    if claim.direction < 0:
        return _beyond_any_load(claim, days)
    totals_kwh = np.nan_to_num(np.einsum("mds->md", history.window_kwh))
    totals_kwh *= len(history.window.slots) / history.window.width
    ordered = np.sort(np.where(days, totals_kwh, 0), axis=1)
    most, next_most, most_export = ordered[:, -1].clip(0), ordered[:, -2].clip(0), (-ordered[:, 0]).clip(0)
    enough = days.sum(axis=1) >= ENOUGH_DAYS
    if not claim.from_history:
        return np.asarray(enough & (most > 0) & (claim.baseline_kwh > _STATED_MARGIN * most))
    reduction_kwh = claim.baseline_kwh - claim.actual_kwh
    too_much = reduction_kwh > _LOAD_MARGIN * most + _EXPORT_MARGIN * most_export
    shown_once = (most > _FREAK_DAY * next_most) & (claim.baseline_kwh > _FREAK_BASELINE * next_most)
    rests_on_it = (reduction_kwh > next_most / 2 + _EXPORT_MARGIN * most_export) & claim.is_material
    return np.asarray(enough & (reduction_kwh.round(9) > 0) & (too_much | (shown_once & rests_on_it)))


def _beyond_any_load(claim: Claim, days: Bools) -> Bools:
    """A turn-up is meant to set a record, but not by many times and by more than a car would draw."""
    history, intervals = claim.history, len(claim.history.window.slots)
    peaks_kwh = np.abs(history.panel.kwh[:, : history.today]).max(axis=2)
    record_kwh = peaks_kwh.max(axis=1, where=days, initial=0) * intervals
    rise_kw = (claim.actual_kwh - claim.baseline_kwh) / intervals * history.window.clock.slots_per_hour
    far_past_record = (record_kwh > 0) & (claim.actual_kwh > _TURN_UP_TIMES_RECORD * record_kwh)
    return np.asarray((days.sum(axis=1) >= ENOUGH_DAYS) & far_past_record & (rise_kw > _HOME_CHARGER_KW))


@dataclass(frozen=True)
class PaymentCheck:
    fails: Callable[[Claim], Bools]
    words: str
    answered_by: tuple[Flag, ...] = ()  # an operator who released the event's day from these has answered this too


_WHOLE_DAY = (Flag.DEAD, Flag.STUCK, Flag.SCALE_JUMP)

# By the code of the hold. A payment is held for the first that fails.
PAYMENT_CHECKS: Mapping[str, PaymentCheck] = {
    "silent_meter": PaymentCheck(
        _fell_silent,
        "the meter fell to zero, or to one value, hours before the event and stayed there",
        (*_WHOLE_DAY, Flag.CATCH_UP),
    ),
    "scale_change": PaymentCheck(
        _changed_scale, "the event's day and days of its baseline are on different scales at every hour", _WHOLE_DAY
    ),
    "estimated_baseline": PaymentCheck(
        _rests_on_estimates, "over a fifth of the readings behind the baseline, in the event's hours, are estimates"
    ),
    "beyond_capability": PaymentCheck(
        _beyond_capability,
        "the change in load is more than the meter has shown that it could deliver",
        (Flag.NEGATIVE,),
    ),
}


def is_rebound(claim: Claim) -> Bools:
    """On a day flagged for a catch-up reading: it came after the event, and cannot hold the event's energy."""
    window, kwh = claim.history.window, np.nan_to_num(end_to_end(claim.metered_kwh))
    offline_in_event = (kwh[:, window.first_slot : window.end_slot] == 0).any(axis=1)
    large_enough = kwh.max(axis=1) >= 0.75 * (claim.baseline_kwh - claim.actual_kwh)
    return np.asarray((kwh.argmax(axis=1) >= window.end_slot) & ~(offline_in_event & large_enough))
