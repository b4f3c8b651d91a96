"""The load that profiles are made from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cbl_assets.core.arrays import Bools, Floats
from cbl_assets.core.panel import Panel

MIN_DAYS = 5


@dataclass(frozen=True, eq=False)
class UsableLoad:
    """Load on the days that could be reference days, so that neither faults nor responses shape a profile."""

    panel: Panel

    @cached_property
    def days(self) -> Bools:
        """Meters x days: ordinary, and sound for the meter."""
        return self.panel.sound & self.panel.calendar.ordinary

    @cached_property
    def kwh(self) -> Floats:
        """Meters x days x slots; zero on other days."""
        kwh = self.panel.kwh.astype(np.float64)
        kwh[~self.days] = 0
        return kwh

    @cached_property
    def hourly_kwh(self) -> Floats:
        """Meters x days x 24. Both papers use hours, and finer readings would look less predictable."""
        step = self.panel.clock.slots_per_hour
        return sum((self.kwh[..., part::step] for part in range(1, step)), self.kwh[..., ::step])


def mean_over_days(values: Floats, days: Bools, at_least: int = 1) -> Floats:
    """The mean of finite meters x days x slots over each meter's own days; NaN with too few."""
    count = days.sum(axis=1, keepdims=True)
    total = (days[:, None, :].astype(values.dtype) @ values)[:, 0]
    return np.asarray(total / np.where(count >= at_least, count, np.nan))
