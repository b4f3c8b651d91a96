"""Closing the books. It cannot be undone, so nothing may be in doubt."""

from datetime import date

from cbl_assets.core.errors import UsageError
from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.capacity import capacity_is_stale, events_are_settled, settle_capacity
from cbl_assets.pipeline.loading.changed_files import changes
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_passed_day
from cbl_assets.warehouse.feeds.changed_days import has_unmarked_changes
from cbl_assets.warehouse.payments.closing_record import record_closing
from cbl_assets.warehouse.payments.closings import Closing, closing_through, freeze_events, unusable_lists
from cbl_assets.warehouse.payments.event_runs import days_with_work, read_runs
from cbl_assets.warehouse.staleness import days_to_check


def plan_closing(programme: Programme, warehouse: Warehouse, through: date) -> Closing:
    """What closing the events that start on or before a day would do. Raises if it must not be done."""
    _require_current_inputs(programme, warehouse, through)
    passed = last_passed_day(warehouse)
    if passed is None or through > passed:
        raise UsageError(
            f"The readings have passed their checks only up to {passed or 'no day'}, so {through} cannot be closed."
        )
    runs = [run for run in read_runs(warehouse) if not run.closed]
    for run in (run for run in runs if run.day <= through):
        if run.provisional or run.last_day > passed:
            final = max(run.last_day, run.period_last or run.last_day)
            sooner = f", or end settlement.period sooner and `cbl run --restate {run.day}`" * run.provisional
            raise UsageError(
                f"Event {run.event_id} is not final until the readings reach {final}. Close an earlier date{sooner}."
            )
        last_of_period = max(other.day for other in runs if other.pool == run.pool)
        if last_of_period > through:
            raise UsageError(
                f"Event {run.event_id} is netted with later events, and a netting period is closed as a whole. "
                f"Close through {last_of_period}, or a date before {run.day}."
            )
    return closing_through(warehouse, through)


def close_books(programme: Programme, warehouse: Warehouse, through: date) -> None:
    """After `plan_closing`. Capacity is brought up to date with the closing, so that it leaves no work behind."""
    freeze_events(warehouse, through)
    if events_are_settled(warehouse):
        settle_capacity(programme, warehouse)
    record_closing(programme.folder, warehouse)


def _require_current_inputs(programme: Programme, warehouse: Warehouse, through: date) -> None:
    for path in unusable_lists(warehouse):
        raise UsageError(f"Nothing is closed while {path} is rejected or held. `cbl status` says what clears that.")
    waiting, _ = changes(programme, warehouse)
    if waiting:
        raise UsageError(f"Nothing is closed while {waiting[0].name} waits to be loaded. Run `cbl run` first.")
    stale = any(day <= through for day in days_with_work(warehouse) + days_to_check(warehouse))
    if stale or capacity_is_stale(programme, warehouse) or has_unmarked_changes(warehouse):
        raise UsageError("Some of those events are not up to date. Run `cbl run` first.")
