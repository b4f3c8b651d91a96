"""An operator's decisions: releasing what the checks held, and closing the books."""

import getpass
from datetime import date

from cbl_assets.core.errors import UsageError
from cbl_assets.core.flags import DOUBTS, Flag
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_finished_day
from cbl_assets.warehouse.feeds.changed_days import has_unmarked_changes
from cbl_assets.warehouse.meters import key_of
from cbl_assets.warehouse.payments.closings import freeze_events
from cbl_assets.warehouse.payments.event_runs import days_with_work, read_runs
from cbl_assets.warehouse.readings.meter_days import flagged_days
from cbl_assets.warehouse.readings.releases import record_release
from cbl_assets.warehouse.readings.verdicts import blocked_days, update_verdicts, verdict_of
from cbl_assets.warehouse.staleness import Reason, days_to_check, mark_events_reading


def release_days(warehouse: Warehouse, first: date, last: date, why: str) -> list[date]:
    """Accept the blocked days of a span as they are."""
    blocked = [failed for failed in blocked_days(warehouse) if first <= failed.day <= last]
    if not blocked:
        verdict = verdict_of(warehouse, first) or "without readings"
        raise UsageError(f"No day there is blocked ({first} is {verdict}). `cbl status` lists the blocked days.")
    with warehouse.transaction():
        for failed in blocked:
            _record(warehouse, failed.day, None, failed.checks, 0, why)
        update_verdicts(warehouse, first, last, Reason.RELEASED)
    return [failed.day for failed in blocked]


def release_meter(warehouse: Warehouse, meter_id: str, first: date, last: date, why: str) -> list[date]:
    """Accept as real the days of a span on which a meter was flagged as dead, stuck or off scale."""
    key = key_of(warehouse, meter_id)
    flagged = flagged_days(warehouse, key, first, last, sum(DOUBTS))
    if not flagged:
        raise UsageError(f"Meter {meter_id} is not flagged as dead, stuck or off scale there.")
    with warehouse.transaction():
        for day, flags in flagged.items():
            names = [str(flag.name).lower() for flag in DOUBTS if flag in Flag(flags)]
            _record(warehouse, day, key, names, flags, why)
        mark_events_reading(warehouse, Reason.RELEASED, first, last)
    return list(flagged)


def _record(warehouse: Warehouse, day: date, meter_key: int | None, checks: list[str], flags: int, why: str) -> None:
    if not why.strip():
        raise UsageError("--why needs a reason, which is kept with the release.")
    record_release(warehouse, day, meter_key, checks, flags, why, _user())


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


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
