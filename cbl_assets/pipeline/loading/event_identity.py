"""Which row of the events file is which known event. An event is what happened, whatever the file calls it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

from cbl_assets.core.clock import Clock
from cbl_assets.core.events import Event, Window
from cbl_assets.warehouse.payments.events import KnownEvent

# An event this long before the file's first row is of an earlier season, of which the file says nothing.
_SEASON_GAP_DAYS = 120
# How far a corrected date may move: a wrong week, or a wrong month if the file still lists other past events.
_NEAR_DAYS, _NEAR_DAYS_AMONG_OTHERS = 14, 35

_Test = Callable[[KnownEvent, Event], bool]


@dataclass(frozen=True)
class Comparison:
    rows: list[tuple[Event, KnownEvent | None]]  # each row of the file, and the event that it is
    earlier_seasons: list[KnownEvent]  # not listed, and kept in force
    left_out: list[KnownEvent]
    doubtful_moves: list[tuple[Event, KnownEvent]]  # taken as edits, though each may be a new event with a used id


def _same_id(known: KnownEvent, row: Event) -> bool:
    return known.listed_id == row.event_id


def _same_call(known: KnownEvent, row: Event) -> bool:
    return (known.event.kind, known.event.zones) == (row.kind, row.zones)


def _same_hours(known: KnownEvent, row: Event) -> bool:
    return _span(known.event) == _span(row)


def _overlapping(known: KnownEvent, row: Event) -> bool:
    (start, end), (row_start, row_end) = _span(known.event), _span(row)
    return start < row_end and row_start < end


def _span(event: Event) -> tuple[float, float]:
    return event.start.timestamp(), event.end.timestamp()


# The strongest evidence first.
_SAME_OCCASION: tuple[tuple[_Test, ...], ...] = (
    (_same_hours, _same_call, _same_id),
    (_same_hours, _same_call),
    (_overlapping, _same_id),
    (_overlapping, _same_call),
)


def compare(known: Sequence[KnownEvent], listed: Sequence[Event], clock: Clock, finished: date) -> Comparison:
    """`finished` is the last day that the readings have finished."""
    rows = sorted(listed, key=lambda row: (row.status == "cancelled", _span(row)))
    days = [Window.of(row, clock).day for row in rows]
    unmatched = sorted(known, key=lambda event: not event.in_force)
    matches: dict[int, KnownEvent] = {}

    def match(tests: Sequence[_Test]) -> list[int]:
        found = []
        for number in (number for number in range(len(rows)) if number not in matches):
            same = next((event for event in unmatched if all(test(event, rows[number]) for test in tests)), None)
            if same:
                unmatched.remove(same)
                matches[number] = same
                found.append(number)
        return found

    for tests in _SAME_OCCASION:
        match(tests)
    lists_the_past = any(event.in_force and event.day <= finished for event in matches.values())
    earlier = _of_earlier_seasons(unmatched, days, finished, lists_the_past)
    # An event that was withdrawn keeps its id, so a later event with that id is another.
    unmatched = [event for event in unmatched if event not in earlier and event.in_force]
    moved = [number for number in match([_same_id]) if matches[number].amount]
    reach = _NEAR_DAYS_AMONG_OTHERS if lists_the_past else _NEAR_DAYS if len(moved) == 1 else 0
    return Comparison(
        rows=[(row, matches.get(number)) for number, row in enumerate(rows)],
        earlier_seasons=earlier,
        left_out=unmatched,
        doubtful_moves=[
            (rows[number], matches[number])
            for number in moved
            if matches[number].frozen or days[number] > finished or abs(days[number] - matches[number].day).days > reach
        ],
    )


def _of_earlier_seasons(
    unmatched: list[KnownEvent], days: list[date], finished: date, lists_the_past: bool
) -> list[KnownEvent]:
    past = [event for event in unmatched if event.in_force and event.day <= finished]
    swapped = {(day.year, day.day, day.month) for day in days}
    long_ago = [
        event
        for event in past
        if event.listed_id is not None
        and (min(days, default=event.day) - event.day).days > _SEASON_GAP_DAYS
        and event.day.timetuple()[:3] not in swapped
    ]
    one_row_taken_out = lists_the_past and len(long_ago) == 1
    return [event for event in past if event.listed_id is None] + ([] if one_row_taken_out else long_ago)


def under_booked_ids(
    comparison: Comparison, known: Sequence[KnownEvent], billed_days: Mapping[str, date], clock: Clock
) -> list[tuple[Event, str]]:
    """Each row under the id that it is booked by, with the id that the file gives it.

    A measured event keeps its id for good. Any other takes the file's, with its date added if that one is taken.
    So it is, after a restore, if the id was billed for a day far from the row's.
    """
    taken = {event.event.event_id for event in known if event.measured or event in comparison.earlier_seasons}
    named = []
    for row, same in comparison.rows:
        if same and same.measured:
            event_id = same.event.event_id
        else:
            day = Window.of(row, clock).day
            far = {name for name, billed in billed_days.items() if abs(billed - day).days > _NEAR_DAYS_AMONG_OTHERS}
            event_id = _free_id(row.event_id, day, taken | far)
            taken.add(event_id)
        named.append((replace(row, event_id=event_id), row.event_id))
    return named


def _free_id(wanted: str, day: date, taken: set[str]) -> str:
    dated = f"{wanted}@{day}"
    return next(name for name in (wanted, dated, *(f"{dated}.{n + 2}" for n in range(len(taken)))) if name not in taken)
