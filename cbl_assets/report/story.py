"""All that there is to say about one payment."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

from cbl_assets.baselines.method import Explanation


@dataclass(frozen=True)
class Interval:
    start: datetime  # local
    baseline_kwh: float | None  # None outside the event, and where there is no baseline
    actual_kwh: float | None
    in_event: bool


@dataclass(frozen=True)
class Entry:
    entry_id: int
    recorded_at: datetime
    amount: Decimal
    reason: str
    batch: int | None


@dataclass(frozen=True)
class NettedEvent:
    """One of the events that a meter is paid for together."""

    event_id: str
    day: date
    direction: int
    delivered_kwh: float
    amount: Decimal


@dataclass(frozen=True)
class Story:
    meter_id: str
    event_id: str
    starts_at: datetime  # local
    ends_at: datetime
    currency: str
    method: str
    method_source: str
    rule: str
    status: str  # settled, provisional or held
    reason: str | None  # why it is held: a code, a colon and the particulars
    amount: Decimal | None
    baseline_kwh: float | None
    actual_kwh: float | None
    intervals: tuple[Interval, ...]  # the event's, and a few hours on each side
    baseline: Explanation
    arithmetic: tuple[str, ...]
    entries: tuple[Entry, ...]
    notes: tuple[str, ...]
    tuning: str | None = None  # how an `auto` method or rate came about, which is for the operator alone
    closed: bool = False
    direction: int = 1  # -1 in a turn-up event
    resource_id: str | None = None  # the named resource that is paid in the meter's place
    period: tuple[NettedEvent, ...] = ()  # under `net` and `verified`, if the meter is paid by itself


@dataclass(frozen=True)
class Member:
    meter_id: str
    baseline_kwh: float | None
    actual_kwh: float | None
    delivered_kwh: float | None
    reason: str | None  # why it is held itself


@dataclass(frozen=True)
class ResourceStory:
    """A resource's payment for an event, or for a period's capacity."""

    resource_id: str
    occasion: str  # such as "event E07"
    currency: str
    status: str
    reason: str | None
    amount: Decimal | None
    members: tuple[Member, ...]
    arithmetic: tuple[str, ...]
    entries: tuple[Entry, ...]
    closed: bool
