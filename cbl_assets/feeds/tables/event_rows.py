"""From the rows of an events file to its events. Operators often list a row per half hour, with or without an id."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from itertools import count, pairwise

from cbl_assets.core.errors import FeedError
from cbl_assets.core.events import Event
from cbl_assets.feeds.files.source import Source, quoted

LONGEST_PART = timedelta(hours=1)  # with no id to say otherwise, a longer row is a whole event
ID_REUSE_GAP = timedelta(days=30)  # any nearer, and the second row may be an amendment of the first


@dataclass(frozen=True)
class Listed:
    """An event and where it stands in the file. Its id is empty until it has been given one."""

    event: Event
    line: int
    rows: int = 1

    @property
    def is_in_parts(self) -> bool:
        return self.event.end - self.event.start <= self.rows * LONGEST_PART


def events_of(source: Source, rows: list[Listed]) -> list[Listed]:
    """The events by start. Two share an id only if the file uses it again, over ID_REUSE_GAP later."""
    by_id: dict[str, list[Listed]] = defaultdict(list)
    for row in sorted(_without_repeats(source, rows), key=lambda row: (row.event.start, row.event.end)):
        by_id[row.event.event_id].append(row)
    events = _named_by_start(source, _joined(source, by_id.pop("", [])))
    for own_rows in by_id.values():
        for use in _uses(_across_zones(source, _joined(source, own_rows))):
            events += _told_apart(source, use)
    return sorted(events, key=lambda each: (each.event.start, each.event.event_id))


def _without_repeats(source: Source, rows: list[Listed]) -> list[Listed]:
    firsts: dict[Event, Listed] = {}
    for row in rows:
        if firsts.setdefault(row.event, row) is not row:
            source.note("A row that repeats another counts once.")
    return list(firsts.values())


def _terms(event: Event) -> list[object]:
    """All that two rows must share to be one event: everything but their times."""
    return [value for name, value in vars(event).items() if name not in ("start", "end", "notified_at")]


def _joined(source: Source, rows: list[Listed]) -> list[Listed]:
    """Join each row to the one that ends as it starts, on the same terms. The rows share an id and are in order."""
    joined: list[Listed] = []
    open_ends: dict[tuple[object, ...], int] = {}
    for row in rows:
        event = row.event
        can_join = bool(event.event_id) or row.is_in_parts
        at = open_ends.pop((event.start, *_terms(event)), None) if can_join else None
        if at is None:
            at = len(joined)
            joined.append(row)
        else:
            source.note("Rows that follow one another on the same terms are one event.")
            earlier = joined[at]
            notice = min(filter(None, (earlier.event.notified_at, event.notified_at)), default=None)
            longer = replace(earlier.event, end=event.end, notified_at=notice)
            joined[at] = Listed(longer, min(earlier.line, row.line), earlier.rows + 1)
        if can_join:
            open_ends[(event.end, *_terms(event))] = at
    return joined


def _across_zones(source: Source, events: list[Listed]) -> list[Listed]:
    """Events of one id that differ only in their zones are one event."""
    merged: dict[tuple[Event, bool], Listed] = {}
    for each in events:
        same = replace(each.event, zones=()), bool(each.event.zones)
        if (first := merged.setdefault(same, each)) is not each:
            source.note("Rows that differ only in their zones are one event.")
            zones = tuple(sorted({*first.event.zones, *each.event.zones}))
            merged[same] = replace(first, event=replace(first.event, zones=zones))
    return list(merged.values())


def _uses(events: list[Listed]) -> Iterator[list[Listed]]:
    """The events under one id, split where the id lay unused for long."""
    use = events[:1]
    for earlier, later in pairwise(events):
        if later.event.start - earlier.event.end > ID_REUSE_GAP:
            yield use
            use = []
        use.append(later)
    yield use


def _told_apart(source: Source, parts: list[Listed]) -> list[Listed]:
    """Parts of one event that differ in price or status, or have a pause between them, each get an id."""
    is_a_row_per_period = all(part.is_in_parts for part in parts) and any(part.rows > 1 for part in parts)
    for earlier, later in pairwise(parts):
        pause = later.event.start - earlier.event.end
        if pause < timedelta() or (pause and not is_a_row_per_period):
            first, second = sorted((earlier.line, later.line))
            raise FeedError(
                f"The event id {quoted(later.event.event_id)} is a duplicate of line {first}. "
                "Give each event its own id, or remove the row that no longer holds.",
                line=second,
            )
    main = min(parts, key=_is_cancelled)
    if len(parts) > 1:
        source.note("Where the rows of one id differ in terms or leave a pause, each stretch is an event of its own.")
    return [
        part if part is main else _with_id(part, f"{part.event.event_id}-{_start_as_id(part.event)}") for part in parts
    ]


def _named_by_start(source: Source, events: list[Listed]) -> list[Listed]:
    """Of events with one start and kind, the one that takes place has the plain name."""
    named: dict[str, Listed] = {}
    for each in sorted(events, key=_is_cancelled):
        source.note("No column gives an id, so each event is named after its start in UTC (setting: columns.event_id).")
        name = _start_as_id(each.event) + ("" if each.event.kind == "reduce" else f"-{each.event.kind}")
        name = "-".join((name, *each.event.zones))
        numbered = (name if number == 1 else f"{name}-{number}" for number in count(1))
        event_id = next(candidate for candidate in numbered if candidate not in named)
        named[event_id] = _with_id(each, event_id)
    return list(named.values())


def _is_cancelled(listed: Listed) -> bool:
    return listed.event.status == "cancelled"


def _start_as_id(event: Event) -> str:
    return f"{event.start:%Y-%m-%dT%H%MZ}"


def _with_id(listed: Listed, event_id: str) -> Listed:
    return replace(listed, event=replace(listed.event, event_id=event_id))
