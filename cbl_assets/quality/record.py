"""Some meters' days as they are judged one after another, each becoming part of the past of the next."""

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.flags import DOUBTED, Flag
from cbl_assets.quality.missing_codes import without_codes
from cbl_assets.quality.usual import HISTORY_DAYS, SUMMARY_COLUMNS, USUAL_FIGURES, Past, Summary
from cbl_assets.quality.validation import Findings, examine


class Record:
    """Arrays are meters x days. The caller fills in the first HISTORY_DAYS, and `released` throughout."""

    def __init__(self, meters: int, weekend: Bools, interval_minutes: int, spike_floor_kw: float) -> None:
        shape = (meters, len(weekend))
        self.weekend, self.interval_minutes, self.spike_floor_kw = weekend, interval_minutes, spike_floor_kw
        self.days = Summary(*(np.full(shape, np.nan, np.float32) for _ in SUMMARY_COLUMNS))
        self.flags, self.released = np.zeros((2, *shape), np.uint8)
        # Per meter, of its latest day in doubt: its index, that of the fault's first day, and what it was judged by.
        self.doubted_on, self.doubted_since = np.full((2, meters), -HISTORY_DAYS - 1)
        self.before_fault = np.full((meters, USUAL_FIGURES), np.nan, np.float32)

    def judge(self, index: int, reported: Floats) -> tuple[Findings, Floats]:
        """The findings on the next day, and its values less the impossible ones."""
        readings = without_codes(reported)
        today, past = Summary.of(readings), self._past(index)
        findings = examine(readings, today, past, bool(self.weekend[index]), self.interval_minutes, self.spike_floor_kw)
        if readings is not reported:
            findings.flags[(np.isnan(readings) != np.isnan(reported)).any(axis=1)] |= Flag.SPIKE.value
        for name in SUMMARY_COLUMNS:
            getattr(self.days, name)[:, index] = getattr(today, name)
        self.flags[:, index] = findings.flags

        doubted = np.flatnonzero(findings.flags & DOUBTED)
        goes_on = self._goes_on(past.meters(doubted), doubted, index)
        self.doubted_since[doubted[~goes_on]] = index
        self.doubted_on[doubted], self.before_fault[doubted] = index, findings.usual[doubted]
        return findings, np.where(np.abs(readings) > findings.spike_limit_kwh[:, None], np.nan, readings)

    def _goes_on(self, past: Past, meters: Ints, index: int) -> Bools:
        same_kind = past.standing_doubts & self.flags[meters, index] > 0
        return np.asarray(same_kind & (self.doubted_on[meters] >= index - HISTORY_DAYS))

    def _past(self, index: int) -> Past:
        self.before_fault[self.doubted_on < index - HISTORY_DAYS] = np.nan
        days = slice(index - HISTORY_DAYS, index)
        flags, released = self.flags[:, days], self.released[:, days]
        accepted_scale = flags & released & Flag.SCALE_JUMP.value > 0
        return Past(self.days[:, days], flags & ~released, accepted_scale, self.weekend[days], self.before_fault)
