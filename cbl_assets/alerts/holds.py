"""Holds in words, for alerts and `cbl status` alike: the cause, the amount at stake and what clears it."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from decimal import Decimal

from cbl_assets.alerts.finding import some
from cbl_assets.core.money import format_money
from cbl_assets.core.words import counted
from cbl_assets.warehouse.payments.pending_restatements import PendingRestatements
from cbl_assets.warehouse.readings.holds import CAPACITY_OCCASION, BlockedDay, HeldPayments


def count_occasions(names: Collection[str], adjective: str = "") -> str:
    """Such as "2 closed events and 1 closed capacity period"."""
    periods = sum(name.startswith(CAPACITY_OCCASION) for name in names)
    counts = {"event": len(names) - periods, "capacity period": periods}
    return " and ".join(counted(count, f"{adjective} {noun}".strip()) for noun, count in counts.items() if count)


def describe_held(held: HeldPayments, currency: str) -> str:
    unknown = "no price yet" if held.cause == "no_price" else "no baseline yet"
    at_stake = unknown if held.at_stake is None else f"{format_money(held.at_stake, currency)} at stake"
    what = held.reason.partition(": ")[2].partition("; review it")[0]
    payee = "resource" if held.is_resource else "meter"
    which = payee.capitalize() if held.count == 1 else f"For example, {payee}"
    return f"{held.count:,} for {held.cause} ({at_stake}). {which} {held.meter_id}: {what}. {held.clears_with}"


def describe_blocked(days: Sequence[BlockedDay], currency: str) -> list[str]:
    """One text for each cause, however many days it has blocked."""
    by_cause = defaultdict(list)
    for day in days:
        by_cause[day.cause].append(day)
    texts = []
    for cause, alike in by_cause.items():
        first, last = alike[0].failed, alike[-1].failed
        when = f"{first.day}" if len(alike) == 1 else f"{len(alike)} days from {first.day} to {last.day}. On the first"
        files = some(dict.fromkeys(path for day in alike for path in day.files), ", ")
        why = f" Likeliest cause{files and f', in {files}'}: {cause}." if cause else ""
        payments, at_stake = sum(day.held_payments for day in alike), sum((day.at_stake for day in alike), Decimal())
        held = f"{counted(payments, 'payment')} held, {format_money(at_stake, currency)} at stake"
        # A span releases every blocked day in it, so it is offered only where they all have this cause.
        alone = all(day.cause == cause for day in days if first.day <= day.failed.day <= last.day)
        span = f"{first.day}/{last.day}" if alone and len(alike) > 1 else first.day
        texts.append(
            f"{when}: {'; '.join(first.details)}.{why} {held}. "
            f"Correct the readings, or if they are right, `cbl release {span} --why TEXT`."
        )
    return texts


def describe_pending(pending: PendingRestatements, currency: str) -> str:
    capacity = " So may the capacity payments that rest on their kWh." if pending.capacity_too else ""
    return (
        f"Since cbl or a library was upgraded, {counted(pending.payments, 'payment')} in "
        f"{counted(pending.events, 'event')} would change, by {format_money(pending.difference, currency)} in all."
        f"{capacity} They stay as booked, and take no corrections, until `cbl run --restate {pending.first_day}`. "
        "The mart `pending_restatements` has each amount."
    )
