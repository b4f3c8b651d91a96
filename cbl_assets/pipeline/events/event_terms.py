"""The terms that an event is settled under: today's at first, and the same ones ever after unless it is restated."""

from datetime import date

from cbl_assets.core.holidays import days_off
from cbl_assets.core.settings import GRID_SETTINGS, PERIOD_RULES, Terms
from cbl_assets.pipeline.terms import payment_terms
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import ProgramOnCalendar
from cbl_assets.warehouse.payments.event_runs import read_run, read_runs
from cbl_assets.warehouse.payments.terms import (
    billed_terms,
    fixed_terms,
    on_calendar,
    open_events_by_terms,
    restate_event,
    terms_of_netting_period,
    unfix_withdrawn,
)

_NETTING = ("rule", "period", "confidence", "min_reduction_kwh", "max_payment", "group_size", "group_by")
# These cannot go with netting, or decide how all of a period's events are added up.
_NETTING_FORM = ("per", "curve", "held_members")
# An `auto` setting looks at a year of proxy days before the period, and each of those at up to a year of history.
_YEARS_READ = range(-3, 2)


def terms_of_event(settings: Terms, warehouse: Warehouse, event_id: str, day: date) -> Terms:
    """With the holidays as they were known when the terms were fixed."""
    fixed, run = fixed_terms(warehouse, event_id), read_run(warehouse, event_id)
    terms = fixed or _billed_before(settings, warehouse, day) or payment_terms(settings)
    changes_period = terms.settlement.rule in PERIOD_RULES and (run is None or run.day != day)
    if fixed is None or changes_period:
        terms = _netted_like(terms, terms_of_netting_period(warehouse, event_id, day))
    known = terms.program.days_off if isinstance(terms.program, ProgramOnCalendar) else {}
    years = {day.year + step for step in _YEARS_READ} - known.keys()
    return on_calendar(terms, {year: days_off(terms.program.holidays, year) for year in years} | known)


def _billed_before(settings: Terms, warehouse: Warehouse, day: date) -> Terms | None:
    """Unless the warehouse was rebuilt on another grid, to which those terms do not apply."""
    billed = billed_terms(warehouse, day)
    same_grid = billed and all(getattr(billed.program, key) == getattr(settings.program, key) for key in GRID_SETTINGS)
    return billed if same_grid else None


def _netted_like(terms: Terms, period: Terms | None) -> Terms:
    """A period that is being netted keeps its way of netting: half a period nets wrongly."""
    if period is None:
        return terms
    kept = {name: getattr(period.settlement, name) for name in (*_NETTING, *_NETTING_FORM)}
    return terms.model_copy(update={"settlement": terms.settlement.model_copy(update=kept)})


def _restated(today: Terms, warehouse: Warehouse, event_id: str, day: date) -> Terms:
    return _netted_like(today, terms_of_netting_period(warehouse, event_id, day, closed=True))


def restate_events(settings: Terms, warehouse: Warehouse, first: date) -> None:
    """Put the open events from a day on under today's terms. A period is netted as a whole, so it is restated whole."""
    today = payment_terms(settings)
    for run in read_runs(warehouse):
        if not run.closed and (run.period_last or run.day) >= first and fixed_terms(warehouse, run.event_id):
            restate_event(warehouse, run.event_id, run.day, _restated(today, warehouse, run.event_id, run.day))
    unfix_withdrawn(warehouse, first)


def days_on_other_terms(settings: Terms, warehouse: Warehouse) -> list[date]:
    """The day of each event whose terms a restatement would change, in order."""
    today = payment_terms(settings)
    return sorted(
        day
        for terms, events in open_events_by_terms(warehouse)
        for event_id, day in events
        if terms != today and terms != _restated(today, warehouse, event_id, day)
    )
