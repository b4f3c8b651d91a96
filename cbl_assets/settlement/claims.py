"""What units did in events. A unit is what a rule is applied to: a meter, a group or a resource."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cbl_assets.core.arrays import Bools, Floats
from cbl_assets.core.errors import CblError


@dataclass(frozen=True, eq=False)
class Intervals:
    """Units x events x intervals. All are 0 where there is no claim, and beyond the end of a shorter event."""

    baseline_kwh: Floats
    actual_kwh: Floats
    price: Floats  # in currency per kWh; may be negative
    committed_kwh: Floats | None = None  # read only where there is a curve


@dataclass(frozen=True, eq=False)
class Claims:
    """Events are in time order. Under `net` and `verified` they are one period."""

    baseline_kwh: Floats  # units x events; NaN where the unit has no claim
    actual_kwh: Floats
    price: Floats  # per event, in currency per kWh; unread if `by_interval` is given
    threshold_rate: Floats  # per event, or units x events; read by `threshold` alone
    errors: Floats | None = None  # units x events x K, from `own_errors`; read by `verified` alone
    direction: Floats | float = 1.0  # per event: 1 where less load is paid, -1 where more is
    by_interval: Intervals | None = None

    @cached_property
    def present(self) -> Bools:
        return np.asarray(~np.isnan(self.baseline_kwh) & ~np.isnan(self.actual_kwh))

    @cached_property
    def magnitude_kwh(self) -> Floats:
        """The size of the terms behind each delivery, which sets its float noise."""
        return np.asarray((np.abs(self.intervals.baseline_kwh) + np.abs(self.intervals.actual_kwh)).sum(axis=2))

    @cached_property
    def delivered_kwh(self) -> Floats:
        """Baseline less load, or in a turn-up event load less baseline; 0 where there is no claim."""
        return np.where(self.present, self.direction * (self.baseline_kwh - self.actual_kwh), 0)

    @cached_property
    def intervals(self) -> Intervals:
        """Where only totals are given, each event is one interval."""
        if self.by_interval:
            return self.by_interval
        baseline, actual = (np.where(self.present, kwh, 0) for kwh in (self.baseline_kwh, self.actual_kwh))
        return Intervals(baseline[..., None], actual[..., None], self.required(self.price, "price")[..., None])

    def required(self, values: Floats, name: str) -> Floats:
        """A term of each claim, and 0 elsewhere. A missing one must not pass for "nothing to pay"."""
        per_claim = np.where(self.present, np.asarray(values, float), 0)
        if not (np.isfinite(per_claim) & (per_claim >= 0)).all():
            raise CblError(f"An event cannot be paid: its {name} is missing or negative.")
        return per_claim
