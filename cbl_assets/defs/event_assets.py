"""The payments: assets partitioned by event day, and capacity, which is paid in periods without an event too."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import dagster as dg

from cbl_assets.core.money import minor_digits
from cbl_assets.core.words import counted
from cbl_assets.defs.tasks import MOST_LISTED, Outcome, Request, Task, any_partition
from cbl_assets.pipeline.capacity import settle_capacity
from cbl_assets.pipeline.events.baselines import measure_events
from cbl_assets.pipeline.events.settlements import settle_events
from cbl_assets.warehouse.overview import DayPayments, payments_by_day, unsettled_days
from cbl_assets.warehouse.payments.capacity import count_open_holds
from cbl_assets.warehouse.payments.ledger import unbooked_amount

_payments = partial(dg.AssetSpec, group_name="payments")


def _measure(request: Request) -> Outcome:
    events = measure_events(request.programme, request.warehouse, request.partitions, force=request.force)
    return Outcome({"events_measured_by_run": events})


def _settle(request: Request) -> Outcome:
    entries = settle_events(request.programme, request.warehouse, request.partitions, force=request.force)
    why = "other events of its netting period have no up-to-date baselines. Materialise those too, or run `catch_up`."
    waiting = unsettled_days(request.warehouse).intersection(request.partitions)
    return Outcome({"booked_by_run": entries}, dict.fromkeys(waiting, why))


def _settle_capacity(request: Request) -> Outcome:
    return Outcome({"booked_by_run": settle_capacity(request.programme, request.warehouse)})


def _check_capacity(request: Request) -> Iterator[dg.AssetCheckResult]:
    held = count_open_holds(request.warehouse)
    yield dg.AssetCheckResult(
        asset_key="capacity_settlements",
        check_name="none_held",
        passed=not held,
        severity=dg.AssetCheckSeverity.WARN,
        metadata={"held_payments": held},
    )


def _check_payments(request: Request) -> Iterator[dg.AssetCheckResult]:
    """Dagster shows one result per check, so it covers every event still open, not only this run's days."""
    days = [day for day in payments_by_day(request.warehouse) if not day.closed or day.day in request.partitions]
    held = _held(request, days)
    for asset in ("settlements", "ledger"):
        yield dg.AssetCheckResult(asset_key=asset, check_name="none_held", **held)
    empty = [str(day.day) for day in days if not day.payments]
    yield dg.AssetCheckResult(
        asset_key="settlements",
        check_name="has_payments",
        passed=not empty,
        severity=dg.AssetCheckSeverity.WARN,
        metadata={"days_without": empty[:MOST_LISTED]},
    )
    unbooked = unbooked_amount(request.warehouse)
    yield dg.AssetCheckResult(
        asset_key="ledger",
        check_name="sums_to_settlements",
        passed=not unbooked,
        metadata={"difference": str(unbooked)},
    )


def _held(request: Request, days: list[DayPayments]) -> dict[str, Any]:
    """A held payment has no amount yet, so what is at stake is estimated from the payments that have one."""
    currency = request.programme.settings.program.currency
    holding = [day for day in days if day.held]
    count, estimates = sum(day.held for day in holding), [day.held_estimate for day in holding]
    amount = None if None in estimates else round(float(sum(filter(None, estimates))), minor_digits(currency))
    worth = "No payment has an amount yet to estimate their worth from."
    if amount is not None:
        worth = f"At the average payment, that is about {amount:,.{minor_digits(currency)}f} {currency}."
    whole_day = any(day.held == day.payments for day in holding)
    return {
        "passed": not count,
        "severity": dg.AssetCheckSeverity.ERROR if whole_day else dg.AssetCheckSeverity.WARN,
        "description": f"{counted(count, 'payment')} held. {worth}" if count else "No payment is held.",
        "metadata": {
            "held_payments": count,
            "held_amount_estimate": amount,
            "settled_amount": float(sum(day.settled_amount for day in holding)),
            "days": {str(day.day): f"{day.held:,} of {day.payments:,} held" for day in holding[-MOST_LISTED:]},
        },
    }


_BASELINES = _payments(
    "baselines",
    deps=[
        *map(any_partition, ("readings", "weather", "day_quality")),
        "events",
        "meters",
        "replies",
        "supplied_baselines",
    ],
    description="What each participant would have used in the day's events, from earlier days that passed the checks.",
    kinds={"numpy", "scikitlearn"},
)
_SETTLE = Task(
    "settle",
    [
        _payments(
            "settlements",
            deps=["baselines", "prices", "commitments"],
            description="The payment rule applied.",
            kinds={"numpy"},
        ),
        _payments("ledger", deps=["settlements"], description="Append-only bookings.", kinds={"duckdb"}),
    ],
    _settle,
    [
        dg.AssetCheckSpec("none_held", asset="settlements", description="Fails while an open event has held payments."),
        dg.AssetCheckSpec(
            "none_held", asset="ledger", description="Fails while a held payment keeps a booking waiting."
        ),
        dg.AssetCheckSpec(
            "has_payments", asset="settlements", description="Fails while an event day has nobody to pay."
        ),
        dg.AssetCheckSpec(
            "sums_to_settlements", asset="ledger", description="The ledger sums to the amounts settled.", blocking=True
        ),
    ],
    _check_payments,
)

EVENT_TASKS = [Task("baselines", [_BASELINES], _measure), _SETTLE]
_CAPACITY = _payments(
    "capacity_settlements",
    deps=[any_partition("settlements"), "commitments", "meters"],
    description="Each resource's payment for each period's capacity, which is booked in the ledger too.",
    kinds={"numpy"},
)
_NONE_HELD = dg.AssetCheckSpec(
    "none_held", asset=_CAPACITY.key, description="Fails while an open period has held payments."
)
CAPACITY_TASKS = [Task("capacity", [_CAPACITY], _settle_capacity, [_NONE_HELD], _check_capacity)]
