"""The settings of a day-matching rule."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from cbl_assets.baselines.adjustment.rule import AdjustmentRule
from cbl_assets.core.frozen import Frozen, added
from cbl_assets.core.settings import expecting

LONGEST_LOOKBACK_DAYS = 1100
_USUAL_LOOKBACK_DAYS = 45
_SPARSE_LOOKBACK_DAYS = 120

Days = Annotated[int, Field(ge=1, le=LONGEST_LOOKBACK_DAYS)]
_DAYS = f"a whole number from 1 to {LONGEST_LOOKBACK_DAYS}"
DaysOrAll = Annotated[Days | Literal["all"], expecting(f'{_DAYS}, or "all"')]
DaysOrAuto = Annotated[Days | Literal["auto"], expecting(f'{_DAYS}, or "auto"')]
FewestDays = Annotated[Days | Literal["auto", "all"], expecting(f'{_DAYS}, "auto" or "all"')]


class DayRule(Frozen):
    """Which earlier days make the baseline: `x` of the latest `y` reference days."""

    select: Literal["high", "mid", "low"] = "high"
    x: DaysOrAll = "all"
    y: DaysOrAll = 10
    min_days: FewestDays = "auto"
    lookback_days: DaysOrAuto = "auto"
    lookback_like_days: DaysOrAll = added("all")  # of the event's type, usable or not
    rank_by: Literal["window", "day", "hour", "interval", "temperature"] = "window"
    weights: tuple[Annotated[float, Field(gt=0)], ...] = ()  # from the most recent day used; none means equal
    day_types: Literal["working", "saturday_sunday", "same_weekday", "none"] = "working"
    skip_day_before_event: bool = False
    low_use_share: float = Field(default=0, ge=0, lt=1)
    low_use_of: Literal["mean", "peak"] = "mean"
    fallback: Literal["refuse", "highest_event_days", "recent_event_days"] = "refuse"

    @property
    def needed_days(self) -> int:
        """The fewest days that give a baseline: by default `x`, or half of `y` where all are averaged."""
        if isinstance(self.min_days, int):
            return self.min_days
        if self.min_days == "all" and self.y != "all":
            return self.y
        if self.x != "all":
            return self.x
        return 1 if self.y == "all" else (self.y + 1) // 2

    @property
    def ranks_by_parts(self) -> bool:
        """Whether different days can be chosen for different parts of the event."""
        return self.rank_by in ("hour", "interval")

    def lookback(self, working: bool) -> int:
        """Calendar days searched. The default is longer where like days come only once or twice a week."""
        if self.lookback_days != "auto":
            return self.lookback_days
        if self.day_types == "same_weekday" or not (working or self.day_types == "none"):
            return _SPARSE_LOOKBACK_DAYS
        return max(_USUAL_LOOKBACK_DAYS, 0 if self.y == "all" else 3 * self.y)

    def contradiction(self, working: bool) -> str | None:
        """In words, the first setting that cannot hold beside the others."""
        lookback = self.lookback(working)
        most = lookback if self.y == "all" else self.y
        averaged = most if self.x == "all" else self.x
        like_days = lookback if self.lookback_like_days == "all" else self.lookback_like_days
        faults = {
            f"x ({self.x}) should be at most y ({most})": averaged > most,
            f"min_days ({self.min_days}) should be at most y ({most})": self.needed_days > most,
            f"lookback_days ({lookback}) cannot hold the {self.needed_days} days needed": self.needed_days > lookback,
            f"lookback_like_days ({like_days}) cannot hold the {self.needed_days} days needed": self.needed_days
            > like_days,
            'min_days = "all" needs a number for y': self.min_days == self.y == "all",
            f"weights should have {averaged} numbers, one for each day averaged": len(self.weights)
            not in (0, averaged),
            'rank_by = "temperature" takes the nearest days, so select should be "high"': self.rank_by == "temperature"
            and self.select != "high",
        }
        return next((words for words, found in faults.items() if found), None)

    def idle_settings(self) -> dict[str, str]:
        """Settings that have no effect as the others stand, each with what it needs."""
        idle = dict.fromkeys(("select", "rank_by"), "x, below y") if self.x in ("all", self.y) else {}
        return idle if self.low_use_share else idle | {"low_use_of": "low_use_share"}


class RuleChanges(DayRule):
    """The settings that differ from another DayRule's."""

    @model_serializer(mode="wrap")
    def _only_those_set(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        written = serialize(self)
        return {name: written.get(name, value) for name, value in self if name in self.model_fields_set}


class Specification(AdjustmentRule, DayRule):
    """A whole rule: its days, what differs on non-working days, and the adjustment to the event's day."""

    non_working: RuleChanges = Field(default_factory=RuleChanges)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if fault := self.contradiction(working=True):
            raise ValueError(fault)
        if fault := self.rule(working=False).contradiction(working=False):
            raise ValueError(f"on non-working days {fault} (see its non_working table)")
        return self

    def rule(self, working: bool) -> DayRule:
        """The days for an event on a working or a non-working day."""
        changes = {} if working else self.non_working.model_dump()
        return self.model_copy(update=changes)

    def without_effect(self) -> dict[str, str]:
        """Like `idle_settings`, for the whole specification, by dotted name."""
        other_days = self.rule(working=False).idle_settings()
        idle = {
            name: need
            for name, need in self.idle_settings().items()
            if name in other_days or name in self.non_working.model_fields_set
        }
        idle |= {f"non_working.{name}": need for name, need in other_days.items()}
        return idle | self.idle_adjustment_settings()
