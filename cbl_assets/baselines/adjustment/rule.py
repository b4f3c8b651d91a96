"""The settings of an adjustment."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cbl_assets.baselines.extrapolation import ExtrapolationLimit
from cbl_assets.core.events import Window
from cbl_assets.core.frozen import Frozen, added
from cbl_assets.core.settings import expecting

Hours = Annotated[Annotated[float, Field(ge=0, le=24)] | Literal["auto"], expecting('0 to 24 hours, or "auto"')]
Floor = Annotated[Annotated[float, Field(ge=0, le=1)] | Literal["none"], expecting('from 0 to 1, or "none"')]
Ceiling = Annotated[Annotated[float, Field(ge=1)] | Literal["none"], expecting('1 or more, or "none"')]
Limit = Annotated[Annotated[float, Field(gt=0)] | Literal["none"], expecting('above 0, or "none"')]

_NOON = 12


class AdjustmentRule(Frozen):
    """How a baseline follows the load before the event, or the day's temperature."""

    adjustment: Literal["none", "additive", "ratio", "upward", "temperature"] = "none"
    adjustment_start_hours: Hours = "auto"  # before the event's start, as is the end
    adjustment_end_hours: Hours = "auto"
    adjustment_min: Floor = "none"  # times the unadjusted baseline
    adjustment_max: Ceiling = "none"
    adjustment_days: Literal["used", "all"] = "used"  # the `x` days, or all `y`
    adjustment_morning_start_hours: Hours = added("auto")  # for an event that starts before noon
    adjustment_later_events: Literal["own", "first"] = added("own")  # whose adjustment a day's later events get
    adjustment_missing: Literal["refuse", "skip"] = added("refuse")  # when its window lacks readings
    # A reduction above `adjustment_limit_above_kwh` limits the adjustment to this many times its window's baseline.
    adjustment_limit: Limit = added("none")
    adjustment_limit_above_kwh: float = added(0.0, ge=0)
    extrapolation_limit: ExtrapolationLimit = added("auto")

    @model_validator(mode="after")
    def _window_has_length(self) -> Self:
        for key, morning in (("adjustment_start_hours", False), ("adjustment_morning_start_hours", True)):
            start, end = self.adjustment_hours(morning)
            if start <= end:
                raise ValueError(f"{key} ({start:g}) should be more than adjustment_end_hours ({end:g})")
        return self

    @property
    def reads_event_day(self) -> bool:
        return self.adjustment in ("additive", "ratio", "upward")

    def adjustment_hours(self, morning: bool) -> tuple[float, float]:
        """The adjustment window in hours before the start. Park et al. (2015) eq. 14 takes the last two."""
        start, end = (2.0, 0.0) if self.adjustment == "upward" else (4.0, 1.0)
        if morning and self.adjustment_morning_start_hours != "auto":
            start = self.adjustment_morning_start_hours
        elif self.adjustment_start_hours != "auto":
            start = self.adjustment_start_hours
        return start, end if self.adjustment_end_hours == "auto" else self.adjustment_end_hours

    def adjustment_hours_before(self, window: Window) -> tuple[float, float]:
        return self.adjustment_hours(window.first_slot < _NOON * window.clock.slots_per_hour)

    def idle_adjustment_settings(self) -> dict[str, str]:
        """Settings that have no effect as the others stand, each with what it needs."""
        idle = {} if self.adjustment == "temperature" else {"extrapolation_limit": 'adjustment = "temperature"'}
        if not self.reads_event_day:
            keys = ("start_hours", "end_hours", "morning_start_hours", "days", "later_events", "missing")
            idle |= {f"adjustment_{key}": 'adjustment = "additive", "ratio" or "upward"' for key in keys}
        if self.adjustment not in ("additive", "upward"):
            idle["adjustment_limit"] = 'adjustment = "additive" or "upward"'
        if self.adjustment_limit == "none" or "adjustment_limit" in idle:
            idle["adjustment_limit_above_kwh"] = "adjustment_limit"
        if self.adjustment in ("none", "upward"):
            idle["adjustment_min"] = "an adjustment that can lower the baseline"
        if self.adjustment == "none":
            idle["adjustment_max"] = "an adjustment"
        return idle
