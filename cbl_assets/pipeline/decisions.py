"""An operator's decision to close the books."""

from datetime import date

from cbl_assets.core.errors import UsageError
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_finished_day
from cbl_assets.warehouse.feeds.changed_days import has_unmarked_changes
from cbl_assets.warehouse.payments.closings import freeze_events
from cbl_assets.warehouse.payments.event_runs import days_with_work, read_runs
from cbl_assets.warehouse.staleness import days_to_check


def close_events(warehouse: Warehouse, through: date) -> tuple[int, int]:
    """Freeze the events that start on or before a day. Returns their number, and that of the payments left held."""
    finished = last_finished_day(warehouse)
    if finished is None or through > finished:
        raise UsageError(f"The readings are finished only up to {finished or 'no day'}, so {through} cannot be closed.")
    if has_unmarked_changes(warehouse) or any(
        day <= through for day in days_with_work(warehouse) + days_to_check(warehouse)
    ):
        raise UsageError("Some of those events are not up to date. Run `cbl run` first.")
    for run in read_runs(warehouse):
        if run.day <= through and not run.closed and (run.provisional or run.last_day > finished):
            final = max(run.last_day, run.period_last or run.last_day)
            raise UsageError(
                f"Event {run.event_id} is not final until the readings reach {final}. Close an earlier date."
            )
    with warehouse.transaction():
        return freeze_events(warehouse, through)
