"""The programme's days and events, as the warehouse knows them."""

from datetime import date

from cbl_assets.core.calendar import Calendar
from cbl_assets.core.clock import days_from, utc
from cbl_assets.core.events import Event
from cbl_assets.core.holidays import YearOff
from cbl_assets.core.settings import ProgramSettings
from cbl_assets.warehouse.database import Warehouse

IS_PAID = "kind in ('reduce', 'increase')"


class ProgramOnCalendar(ProgramSettings):
    """With the days off that an event was measured on, which a newer holidays library does not change."""

    days_off: dict[int, YearOff]


def data_span(warehouse: Warehouse) -> tuple[date, date] | None:
    """The first and last day with readings."""
    first, last = warehouse.rows("select min(day), max(day) from days")[0]
    return (first, last) if first else None


def last_finished_day(warehouse: Warehouse) -> date | None:
    finished: date | None = warehouse.value("select max(day) from days where verdict not in ('pending', 'unchecked')")
    return finished


def last_passed_day(warehouse: Warehouse) -> date | None:
    return max(days_judged(warehouse, "passed", "released"), default=None)


def last_due_day(warehouse: Warehouse) -> date:
    """Events up to this day are measured: the last finished day, or the next if the feed has begun it."""
    finished = last_finished_day(warehouse) or date.min
    return warehouse.value("select min(day) from days where day > $day", day=finished) or finished


def verdicts(warehouse: Warehouse, first: date, last: date) -> dict[date, str]:
    """Each day's verdict. Days that the feed has yet to reach are pending."""
    known = dict(warehouse.rows("select day, verdict from days"))
    latest = max(known, default=date.min)
    return {day: known.get(day, "pending" if day > latest else "passed") for day in days_from(first, last)}


def days_judged(warehouse: Warehouse, *wanted: str) -> list[date]:
    """The days with any of those verdicts."""
    return warehouse.column("select day from days where list_contains($wanted, verdict)", wanted=list(wanted))


def forget_limits(warehouse: Warehouse, first: date) -> list[date]:
    """Let the days from `first` on be judged by today's quality limits. Returns those days."""
    return warehouse.column("update days set limits = null where day >= $first returning day", first=first)


def read_events(
    warehouse: Warehouse, first: date = date.min, last: date = date.max, *, former: bool = False
) -> list[Event]:
    """Events of any kind that touch a span of days, in order: those in force, or the cancelled and withdrawn."""
    rows = warehouse.rows(
        f"""select event_id, epoch(starts_at), epoch(ends_at), kind, epoch(notified_at), price_per_kwh,
            coalesce(zones, [])
        from {"former_events" if former else "events"} where last_day >= $first and day <= $last
        order by starts_at, event_id""",
        first=first,
        last=last,
    )
    return [
        Event(event_id, utc(start), utc(end), kind, notified and utc(notified), price, zones=tuple(zones))
        for event_id, start, end, kind, notified, price, zones in rows
    ]


def read_calendar(warehouse: Warehouse, program: ProgramSettings, first: date, last: date) -> Calendar:
    return Calendar.build(
        program.clock,
        first,
        last,
        holidays=program.holidays,
        extra_holidays=program.extra_holidays,
        fixed_days_off=program.days_off if isinstance(program, ProgramOnCalendar) else None,
        events=read_events(warehouse, first, last),
        blocked={
            day for day, verdict in verdicts(warehouse, first, last).items() if verdict not in ("passed", "released")
        },
    )
