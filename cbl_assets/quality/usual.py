"""What is usual for a meter: figures from its recent days, leaving out those in doubt.

While a fault lasts the meter keeps the figures that it had before, however long ago that was.
"""

from dataclasses import dataclass, fields

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.flags import DOUBTED, Flag

HISTORY_DAYS = 28
ENOUGH_DAYS = 3


def quantile(values: Floats, share: float) -> Floats:
    """Each row's value at a share of its known values, without interpolation; NaN if it has none."""
    if not values.shape[1]:
        return np.full(len(values), np.nan, values.dtype)
    ordered = np.sort(values, axis=1)
    count = (ordered == ordered).sum(axis=1)
    return ordered[np.arange(len(values)), np.rint(np.maximum(count - 1, 0) * share).astype(np.intp)]


@dataclass(frozen=True)
class Summary:
    """Days' reported values in brief; NaN for a day with under half of them. Arrays are per meter, or meters x days."""

    level_kwh: Floats  # mean size, ignoring sign
    peak_kwh: Floats
    floor_kwh: Floats  # the least value: the base load, or the deepest export
    steady_share: Floats  # of values equal to the one before

    @classmethod
    def of(cls, reported: Floats) -> "Summary":
        size, known = np.abs(reported), ~np.isnan(reported)
        count = known.sum(axis=1)
        pairs = (known[:, 1:] & known[:, :-1]).sum(axis=1)
        values = (
            size.sum(axis=1, where=known) / np.maximum(count, 1),
            np.fmax.reduce(size, axis=1),
            np.fmin.reduce(reported, axis=1),
            (reported[:, 1:] == reported[:, :-1]).sum(axis=1) / np.maximum(pairs, 1),
        )
        largest, has_half = np.finfo(np.float32).max / 1e6, 2 * count >= reported.shape[1]
        return cls(*(np.where(has_half, v.clip(-largest, largest), np.nan).astype(np.float32) for v in values))

    def __getitem__(self, index: object) -> "Summary":
        return Summary(*(getattr(self, name)[index] for name in SUMMARY_COLUMNS))


SUMMARY_COLUMNS = tuple(field.name for field in fields(Summary))


@dataclass(frozen=True)
class Usual:
    """Per meter, in kWh an interval; NaN with too few days. Warehouses store the figures in this order."""

    low_level: Floats  # the median level of weekdays or of weekends, whichever is lower
    high_level: Floats
    least_level: Floats  # of any day
    most_level: Floats
    floor: Floats  # median
    peak: Floats  # median
    upper_peak: Floats  # upper quartile
    most_peak: Floats  # spikes count only once they come on a quarter of the days
    most_export: Floats  # zero for a meter that does not export

    def as_matrix(self) -> Floats:
        return np.column_stack([getattr(self, field.name) for field in fields(self)])


USUAL_FIGURES = len(fields(Usual))


@dataclass(frozen=True)
class Past:
    """Some meters' HISTORY_DAYS before a day. Arrays are meters x days, unless they say otherwise."""

    days: Summary
    flags: Ints  # less those that an operator has released
    accepted_scale: Bools  # released from a scale jump
    weekend: Bools  # per day
    before_fault: Floats  # meters x USUAL_FIGURES: what the latest day in doubt was judged by; NaN for no such day

    def meters(self, rows: Ints) -> "Past":
        return Past(self.days[rows], self.flags[rows], self.accepted_scale[rows], self.weekend, self.before_fault[rows])

    @property
    def trusted(self) -> Bools:
        """Days of zeros say nothing of size, and would make a dead meter's return look like a jump."""
        return np.asarray((self.days.level_kwh > 0) & (self.flags & DOUBTED == 0))

    @property
    def latest(self) -> tuple[Ints, Ints]:
        """The index of each meter's latest day with enough readings to judge."""
        judged = ~np.isnan(self.days.level_kwh)
        return np.arange(len(judged)), judged.shape[1] - 1 - judged[:, ::-1].argmax(axis=1)

    @property
    def standing_doubts(self) -> Ints:
        """Per meter, the doubts on its latest day."""
        return np.asarray(self.flags[self.latest] & DOUBTED)

    def level_range(self) -> tuple[Floats, Floats]:
        """`low_level` and `high_level` from these days alone, which is far quicker than all of `usual`."""
        trusted = self.trusted
        levels = np.where(trusted, self.days.level_kwh, np.nan)
        by_type = quantile(levels[:, ~self.weekend], 0.5), quantile(levels[:, self.weekend], 0.5)
        enough = trusted.sum(axis=1) >= ENOUGH_DAYS
        return np.where(enough, np.fmin(*by_type), np.nan), np.where(enough, np.fmax(*by_type), np.nan)

    def usual(self) -> Usual:
        trusted, days = self.trusted, self.days
        level, floor, peak = (np.where(trusted, v, np.nan) for v in (days.level_kwh, days.floor_kwh, days.peak_kwh))
        no_spike, upper_peak = self.flags & Flag.SPIKE.value == 0, quantile(peak, 0.75)
        figures = Usual(
            *self.level_range(),
            least_level=np.fmin.reduce(level, axis=1),
            most_level=np.fmax.reduce(level, axis=1),
            floor=quantile(floor, 0.5),
            peak=quantile(peak, 0.5),
            upper_peak=upper_peak,
            most_peak=np.fmax(np.fmax.reduce(np.where(no_spike, peak, np.nan), axis=1), upper_peak),
            most_export=-np.fmin.reduce(floor, axis=1, where=no_spike, initial=0),
        ).as_matrix()
        too_few = np.isnan(figures[:, 0])
        figures[too_few] = np.nan
        carried = (too_few | (self.standing_doubts > 0)) & ~np.isnan(self.before_fault[:, 0])
        figures[carried] = self.before_fault[carried]
        return self._with_releases(Usual(*figures.T), level, peak)

    def _with_releases(self, usual: Usual, level: Floats, peak: Floats) -> Usual:
        """A size that an operator has accepted is usual at once, so that one release ends a lasting change."""
        level, peak = (np.where(self.accepted_scale, values, np.nan) for values in (level, peak))
        np.fmin(usual.low_level, np.fmin.reduce(level, axis=1), out=usual.low_level)
        np.fmax(usual.high_level, np.fmax.reduce(level, axis=1), out=usual.high_level)
        for figure in (usual.upper_peak, usual.most_peak):
            np.fmax(figure, np.fmax.reduce(peak, axis=1), out=figure)
        return usual
