"""An operator's releases: accepting a blocked day, or a meter's readings or payment, as it is."""

import getpass
from datetime import date

from cbl_assets.core.errors import UsageError
from cbl_assets.core.flags import DOUBTED, Flag
from cbl_assets.quality.holds import flag_name
from cbl_assets.quality.payment_checks import PAYMENT_CHECKS
from cbl_assets.quality.usual import HISTORY_DAYS
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.meters import key_of
from cbl_assets.warehouse.payments.event_runs import read_run, read_runs
from cbl_assets.warehouse.payments.events import booked_id
from cbl_assets.warehouse.payments.settlements import net_without
from cbl_assets.warehouse.readings.holds import held_on
from cbl_assets.warehouse.readings.meter_days import flagged_days, judge_again_after
from cbl_assets.warehouse.readings.releases import record_release
from cbl_assets.warehouse.readings.verdicts import blocked_days, update_verdicts, verdict_of
from cbl_assets.warehouse.staleness import Reason, mark_meter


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
    """Accept as real a meter's days in doubt within a span, and its payments there that are held for review."""
    key = key_of(warehouse, meter_id)
    flagged = flagged_days(warehouse, key, first, last, DOUBTED)
    held = held_on(warehouse, key, first, last, list(PAYMENT_CHECKS))
    days = sorted(flagged | held)
    if not days:
        raise UsageError(
            f"Meter {meter_id} has no day in doubt there, and no payment held for review. "
            "The mart `payment_holds` says what clears each hold."
        )
    with warehouse.transaction():
        for day in days:
            flags = flagged.get(day, 0)
            _record(warehouse, day, key, [*map(flag_name, Flag(flags)), *held.get(day, ())], flags, why)
        mark_meter(warehouse, Reason.RELEASED, key, first, last)
        if flagged:
            judge_again_after(warehouse, [key], max(flagged), HISTORY_DAYS)
    return days


def release_event(warehouse: Warehouse, event_id: str, meter_id: str | None, why: str) -> int:
    """Let netting periods stop waiting for an event's held payments, or one of them. Returns their number."""
    event_id = booked_id(warehouse, event_id)
    run = read_run(warehouse, event_id)
    if run is None or run.period_last is None:
        raise UsageError(f"{event_id!r} is no event of a netting period. `cbl status` says what clears each hold.")
    if all(other.closed for other in read_runs(warehouse, run.pool)):
        raise UsageError(f"The period of event {event_id} is closed, so nothing more can be booked for it.")
    key = None if meter_id is None else key_of(warehouse, meter_id)
    with warehouse.transaction():
        released = net_without(warehouse, event_id, key, *signed(why))
        if not released:
            raise UsageError(
                f"No period is waiting for a payment of event {event_id}{f' to {meter_id}' * (key is not None)}."
            )
    return released


def _record(warehouse: Warehouse, day: date, meter_key: int | None, checks: list[str], flags: int, why: str) -> None:
    record_release(warehouse, day, meter_key, checks, flags, *signed(why))


def signed(why: str) -> tuple[str, str]:
    """The reason and the user, which are kept with every release."""
    if not why.strip():
        raise UsageError("--why needs a reason, which is kept with the release.")
    return why, _user()


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"
