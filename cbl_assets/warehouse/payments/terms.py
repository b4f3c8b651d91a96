"""The settings and the calendar stored with each event."""

from collections.abc import Mapping
from datetime import date

from pydantic import TypeAdapter

from cbl_assets.core.holidays import YearOff
from cbl_assets.core.settings import Terms, fingerprint
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import ProgramOnCalendar
from cbl_assets.warehouse.staleness import Reason, mark_events

_CALENDAR = TypeAdapter(dict[int, YearOff])


def store_terms(warehouse: Warehouse, terms: Terms) -> str:
    terms_id = fingerprint(terms)
    warehouse.execute(
        "insert or ignore into terms values ($id, $settings)", id=terms_id, settings=terms.model_dump_json()
    )
    return terms_id


def fix_terms(warehouse: Warehouse, event_id: str, day: date, terms: Terms) -> None:
    """From now on the event is worked out under these, with their calendar if they have one, until it is restated."""
    calendar = terms.program.days_off if isinstance(terms.program, ProgramOnCalendar) else None
    warehouse.execute("delete from fixed_terms where event_id = $id", id=event_id)
    warehouse.insert(
        "fixed_terms",
        event_id=event_id,
        day=day,
        terms_id=store_terms(warehouse, terms),
        days_off=calendar and _CALENDAR.dump_json(calendar).decode(),
    )


def fixed_terms(warehouse: Warehouse, event_id: str) -> Terms | None:
    """None until the event has taken place."""
    return _first(warehouse, "fixed_terms inner join terms using (terms_id) where event_id = $id", id=event_id)


def billed_terms(warehouse: Warehouse, day: date) -> Terms | None:
    """Those under which a day's events were billed before a restore, if they were."""
    return _first(warehouse, "billed_terms inner join terms using (terms_id) where day = $day", day=day)


def stored_terms(warehouse: Warehouse, event_id: str) -> Terms | None:
    """Those under which the event was last measured."""
    source = "event_runs inner join terms using (terms_id) left join fixed_terms using (event_id) where event_id = $id"
    return _first(warehouse, source, id=event_id)


def terms_of_netting_period(warehouse: Warehouse, event_id: str, day: date, *, closed: bool = False) -> Terms | None:
    """Those of another event, or another closed one, in the netting period that holds a day."""
    source = """fixed_terms inner join terms using (terms_id) inner join event_runs as r using (event_id)
        where $day between period_first and period_last and event_id <> $id and (closed or not $closed)
        order by closed desc, r.day desc"""
    return _first(warehouse, source, id=event_id, day=day, closed=closed)


def _first(warehouse: Warehouse, source: str, **arguments: object) -> Terms | None:
    for settings, calendar in warehouse.rows(f"select settings, days_off from {source} limit 1", **arguments):
        terms = Terms.model_validate_json(settings)
        return on_calendar(terms, _CALENDAR.validate_json(calendar)) if calendar else terms
    return None


def on_calendar(terms: Terms, days_off: Mapping[int, YearOff]) -> Terms:
    program = ProgramOnCalendar.model_validate(terms.program.model_dump() | {"days_off": days_off})
    return terms.model_copy(update={"program": program})


def open_events_by_terms(warehouse: Warehouse) -> list[tuple[Terms, list[tuple[str, date]]]]:
    """The id and day of each open event that has taken place, gathered under its terms."""
    rows = warehouse.rows(
        """select settings, list((event_id, r.day))
        from fixed_terms inner join terms using (terms_id) inner join event_runs as r using (event_id)
        where not closed group by settings"""
    )
    return [(Terms.model_validate_json(settings), events) for settings, events in rows]


def restate_event(warehouse: Warehouse, event_id: str, day: date, terms: Terms) -> None:
    fix_terms(warehouse, event_id, day, terms)
    mark_events(warehouse, Reason.RESTATED, "event_id = $id", id=event_id)
    warehouse.execute("delete from pending_restatements where event_id = $id", id=event_id)


def unfix_withdrawn(warehouse: Warehouse, first: date) -> None:
    """Events from a day on that are withdrawn, or lost in a restore, take the terms of the day they come back."""
    withdrawn = "event_id not in (select event_id from event_runs)"
    warehouse.execute(f"delete from fixed_terms where day >= $first and {withdrawn}", first=first)
    warehouse.execute("delete from billed_terms where day >= $first", first=first)
