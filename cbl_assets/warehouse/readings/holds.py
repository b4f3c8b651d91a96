"""Held payments and blocked days: the cause, the amount at stake and what clears each."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from cbl_assets.core.flags import Flag
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.readings.verdicts import FailedDay, blocked_days


def held_on(warehouse: Warehouse, key: int, first: date, last: date, causes: Sequence[str]) -> dict[date, list[str]]:
    """By the day of the event, those of some causes for which a meter's payments are held."""
    return dict(
        warehouse.rows(
            """select day, list(distinct cause order by cause) from payment_holds
            where meter_key = $key and day between $first and $last and list_contains($causes, cause) group by day""",
            key=key,
            first=first,
            last=last,
            causes=causes,
        )
    )


@dataclass(frozen=True)
class HeldPayments:
    """The payments that are held for one cause."""

    cause: str
    count: int
    event_ids: list[str]  # in the order of their days
    at_stake: Decimal | None  # of those that have a baseline; None if none has
    meter_id: str  # this and the next three are of the payment with most at stake
    reason: str
    clears_with: str
    is_resource: bool  # then `meter_id` is a resource's


CAPACITY_OCCASION = "capacity to "  # and its last day: what a period is called where an event has its id


def occasion_name(last_day: str) -> str:
    """SQL for an event's id, or else the name of the capacity period whose last day is in that column."""
    return f"coalesce(event_id, '{CAPACITY_OCCASION}' || {last_day})"


_OCCASION = occasion_name("day")
# The text by which a held payment is known to have been reported.
_SUBJECT = f"concat_ws(' ', {_OCCASION}, cause, coalesce(meter_key::varchar, meter_id))"
_UNREPORTED = f"""not closed and not regexp_matches(reason, '(^|held for )day_(pending|blocked)')
    and {_SUBJECT} not in (select subject from alert_subjects where code = 'payments_held')"""


def _by_cause(warehouse: Warehouse, where: str) -> list[HeldPayments]:
    rows = warehouse.rows(
        f"""select cause, count(*), list(distinct (day, {_OCCASION})), sum(amount_at_stake::decimal(38, 8)),
            arg_max((meter_id, reason, clears_with, is_resource), (coalesce(amount_at_stake, 0), meter_id, {_OCCASION}))
        from payment_holds where {where} group by cause order by 4 desc nulls last, 2 desc, cause"""
    )
    return [
        HeldPayments(cause, count, [event_id for _, event_id in sorted(events)], at_stake, *largest)
        for cause, count, events, at_stake, largest in rows
    ]


def held_payments(warehouse: Warehouse, through: date = date.max) -> list[HeldPayments]:
    """Of the events that are not closed, the cause with most at stake first."""
    return _by_cause(warehouse, f"not closed and day <= '{through}'")


def newly_held_payments(warehouse: Warehouse) -> tuple[list[str], list[HeldPayments]]:
    """The subjects not reported yet, and those payments. A day that is blocked or pending speaks for its own."""
    subjects = warehouse.column(f"select {_SUBJECT} from payment_holds where {_UNREPORTED} order by all")
    return subjects, _by_cause(warehouse, _UNREPORTED) if subjects else []


@dataclass(frozen=True)
class BlockedDay:
    failed: FailedDay
    cause: str | None
    files: list[str]
    event_ids: list[str]  # those that it holds
    held_payments: int
    at_stake: Decimal


def explained_blocked_days(warehouse: Warehouse) -> list[BlockedDay]:
    blocked = blocked_days(warehouse)
    if not blocked:
        return []
    causes = {day: rest for day, *rest in warehouse.rows("select day, cause, files from day_causes")}
    rows = warehouse.rows(
        """select blocked_day, list(distinct event_id order by event_id), count(*),
            coalesce(sum(amount_at_stake::decimal(38, 8)), 0)
        from payment_holds where blocked_day is not null and not closed group by all"""
    )
    held = {day: rest for day, *rest in rows}
    return [
        BlockedDay(failed, *causes.get(failed.day, (None, [])), *held.get(failed.day, ([], 0, Decimal())))
        for failed in blocked
    ]


def paid_before_dying(warehouse: Warehouse) -> list[tuple[str, str, Decimal]]:
    """Event, meter and amount, where the event and its day ended in zeros and the meter was dead from the next day."""
    deaths = warehouse.arrow(
        f"""select event_id, r.last_day as day, meter_key
        from meter_days as m inner join event_runs as r on m.day = r.last_day + 1
        where doubted_since = m.day and flags & {Flag.DEAD.value} > 0 and not closed"""
    )
    if not deaths.num_rows:
        return []
    return warehouse.rows(
        """select event_id, meter_id, amount from deaths
        inner join settlements using (event_id, meter_key)
        inner join baselines as b using (event_id, meter_key, method)
        inner join meter_days as m using (day, meter_key)
        inner join meter_keys using (meter_key)
        where amount > 0 and b.actual_kwh[-1] = 0 and m.kwh[-1] = 0""",
        deaths=deaths,
    )
