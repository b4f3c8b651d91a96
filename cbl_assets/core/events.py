"""Events, and where they lie on the wall clock."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Literal

from cbl_assets.core.clock import DAY, Clock
from cbl_assets.core.errors import UsageError

EventKind = Literal["reduce", "increase", "exclude", "outage"]
EventStatus = Literal["scheduled", "cancelled"]


@dataclass(frozen=True)
class Event:
    """A period in which customers were asked to use less (`reduce`) or more (`increase`).

    An `exclude` period is no guide to usual load, and nor is an `outage`, which is a power cut.
    A `cancelled` event is listed but did not take place.
    """

    event_id: str
    start: datetime
    end: datetime
    kind: EventKind = "reduce"
    notified_at: datetime | None = None
    price_per_kwh: Decimal | None = None
    status: EventStatus = "scheduled"
    zones: tuple[str, ...] = ()  # none calls everyone

    def __post_init__(self) -> None:
        if any(moment and moment.tzinfo is None for moment in (self.start, self.end, self.notified_at)):
            raise UsageError(f"Event {self.event_id} has a time without a zone.")
        if self.end.timestamp() <= self.start.timestamp():
            raise UsageError(f"Event {self.event_id} does not end after it starts.")

    @property
    def is_paid(self) -> bool:
        return self.kind in ("reduce", "increase") and self.status != "cancelled"

    @property
    def direction(self) -> int:
        """The sign that turns baseline less load into what was delivered."""
        return -1 if self.kind == "increase" else 1

    def overlaps(self, other: "Event") -> bool:
        """In time, and in some zone."""
        same_zone = not (self.zones and other.zones and set(self.zones).isdisjoint(other.zones))
        return same_zone and self.start < other.end and other.start < self.end


@dataclass(frozen=True)
class Window:
    """The intervals for which a baseline is wanted: an event's, or the same hours on a proxy day.

    Slots count wall-clock intervals from the midnight that begins `day`, and run on past the next midnight.
    """

    clock: Clock
    day: date
    slots: tuple[int, ...]  # one per real interval, so a clock change skips or repeats some
    starts: tuple[int, ...]  # the instant at which each of those intervals starts
    notified_slot: int | None = None  # the first slot not over when notice was given; negative on earlier days

    @classmethod
    def of(cls, event: Event, clock: Clock) -> "Window":
        """The intervals that an event touches."""
        start, end = int(event.start.timestamp()), int(event.end.timestamp())
        day = clock.day_of(start)
        start -= (start - clock.day_start(day)) % clock.interval_seconds
        starts = tuple(range(start, end, clock.interval_seconds))
        notified = _slot(clock, day, int(event.notified_at.timestamp())) if event.notified_at else None
        return cls(clock, day, tuple(_slot(clock, day, instant) for instant in starts), starts, notified)

    @classmethod
    def between(cls, clock: Clock, day: date, first_slot: int, end_slot: int, notified: int | None = None) -> "Window":
        """The wall-clock slots from `first_slot` up to `end_slot` on a day."""
        intervals = [
            (int(slot) + offset * clock.slots_per_day, int(start))
            for offset in range((end_slot - 1) // clock.slots_per_day + 1)
            for slot, start in zip(
                clock.wall_slots(day + offset * DAY), clock.interval_starts(day + offset * DAY), strict=True
            )
        ]
        slots, starts = zip(*(pair for pair in intervals if first_slot <= pair[0] < end_slot), strict=True)
        return cls(clock, day, slots, starts, notified)

    @classmethod
    def nominal(cls, clock: Clock, day: date, first_slot: int, end_slot: int, notified: int | None = None) -> "Window":
        """Clock hours to be laid on other days with `on`. Unlike `between`, it ignores a clock change on `day`."""
        slots = tuple(range(first_slot, end_slot))
        return cls(
            clock, day, slots, tuple(clock.day_start(day) + slot * clock.interval_seconds for slot in slots), notified
        )

    def on(self, day: date) -> "Window":
        """The same hours, with the same notice, on another day."""
        return Window.between(self.clock, day, self.first_slot, self.end_slot, self.notified_slot)

    @property
    def first_slot(self) -> int:
        return min(self.slots)

    @property
    def end_slot(self) -> int:
        return max(self.slots) + 1

    @property
    def width(self) -> int:
        """The number of wall-clock slots from the first to the last."""
        return self.end_slot - self.first_slot

    @property
    def extra_days(self) -> int:
        """How many midnights the window runs past."""
        return (self.end_slot - 1) // self.clock.slots_per_day

    @property
    def last_day(self) -> date:
        return self.day + self.extra_days * DAY


def _slot(clock: Clock, day: date, instant: int) -> int:
    moment = clock.local(instant)
    minutes = (moment.date() - day).days * 24 * 60 + moment.hour * 60 + moment.minute
    return minutes // clock.interval_minutes
