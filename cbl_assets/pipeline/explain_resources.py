"""A resource's payment for an event or for a period's capacity, step by step."""

from datetime import date
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow.compute as pc

from cbl_assets.core.errors import UsageError
from cbl_assets.core.money import format_money
from cbl_assets.core.programme import Programme
from cbl_assets.core.words import counted
from cbl_assets.pipeline.events.paid_together import Pool
from cbl_assets.report.story import Entry, Member, ResourceStory
from cbl_assets.settlement.working import arithmetic, number, percent
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.capacity import read_capacity
from cbl_assets.warehouse.payments.closings import closed_through
from cbl_assets.warehouse.payments.event_runs import EventRun, read_run
from cbl_assets.warehouse.payments.events import booked_id
from cbl_assets.warehouse.payments.ledger import entries_of
from cbl_assets.warehouse.payments.settlements import read_resource


def read_entries(programme: Programme, warehouse: Warehouse, occasion: str | date, payee: str) -> tuple[Entry, ...]:
    rows = entries_of(warehouse, occasion, payee)
    return tuple(Entry(entry_id, programme.clock.local(at), *rest) for entry_id, at, *rest in rows)


def tell_resource(programme: Programme, warehouse: Warehouse, resource_id: str, event_id: str) -> ResourceStory:
    event_id, currency = booked_id(warehouse, event_id), programme.settings.program.currency
    rows, run = read_resource(warehouse, event_id, resource_id), read_run(warehouse, event_id)
    if not (rows and run):
        raise UsageError(
            f"Resource {resource_id} has no payment for an event {event_id!r}: none of its meters took part, or the "
            "event is not settled. The mart `resource_settlements` lists those that it has."
        )
    settled, *members = rows
    return ResourceStory(
        resource_id=resource_id,
        occasion=f"event {event_id} on {run.day}",
        currency=currency,
        members=tuple(_member(row, run.direction) for row in members),
        arithmetic=tuple(resource_steps(warehouse, run, resource_id, currency)),
        entries=read_entries(programme, warehouse, event_id, resource_id),
        closed=run.closed,
        **{name: settled[name] for name in ("status", "reason", "amount")},
    )


def _member(row: dict[str, Any], direction: int) -> Member:
    baseline_kwh, actual_kwh, reason = row["baseline_kwh"], row["actual_kwh"], row["reason"] or ""
    own_hold = None if reason.startswith("resource_held") else reason or None
    delivered_kwh = None if own_hold else direction * (baseline_kwh - actual_kwh)
    return Member(row["meter_id"], baseline_kwh, actual_kwh, delivered_kwh, own_hold)


def resource_steps(warehouse: Warehouse, run: EventRun, resource_id: str, currency: str) -> list[str]:
    settled, *members = read_resource(warehouse, run.event_id, resource_id)
    if settled["status"] == "held":
        return []
    pool = Pool.read(warehouse, run.pool).of_resources
    rows, event = (
        pool.resources(warehouse).filter(pc.field("resource_id") == resource_id),
        pool.event_ids.index(run.event_id),
    )
    now = pool.amounts(rows).filter(pc.field("event_number") == event)["minor"].to_pylist() if rows else []
    if now != [settled["amount"].scaleb(pool.digits)]:
        return [f"{format_money(settled['amount'], currency)} was booked on the data as it was. It has since changed."]
    held = sum(member["reason"] is not None for member in members)
    as_zero = f", of which {held} held, and counted as delivering nothing" if held else ""
    return [
        f"For resource {resource_id}, its members are added up ({counted(len(members), 'meter')}{as_zero}).",
        *arithmetic(pool.claims(rows, np.zeros(len(rows), int)), event, pool.settings, pool.digits, currency),
    ]


def tell_capacity(programme: Programme, warehouse: Warehouse, resource_id: str, day: date) -> ResourceStory:
    rows, currency = read_capacity(warehouse, resource_id), programme.settings.program.currency
    settled = next((row for row in rows if row["period_first"] <= day <= row["period_last"]), None)
    if settled is None:
        known = f"Its periods run from {rows[0]['period_first']} to {rows[-1]['period_last']}." if rows else ""
        raise UsageError(
            f"Resource {resource_id} has no capacity payment for {day}. "
            + (known or "A member is paid through its resource; the mart `capacity_settlements` lists them.")
        )
    return ResourceStory(
        resource_id=resource_id,
        occasion=f"capacity from {settled['period_first']} to {settled['period_last']}",
        currency=currency,
        members=(),
        arithmetic=() if settled["amount"] is None else _capacity_steps(settled, settled["amount"], currency),
        entries=read_entries(programme, warehouse, settled["period_first"], resource_id),
        closed=settled["period_last"] <= (closed_through(warehouse) or date.min),
        **{name: settled[name] for name in ("status", "reason", "amount")},
    )


def _capacity_steps(row: dict[str, Any], amount: Decimal, currency: str) -> tuple[str, ...]:
    share = percent(row["share"])
    steps = [f"The terms give a period with no call on the commitment a share of {share}."]
    if row["events"]:
        called = f"{counted(row['events'], 'event')} called the resource for {number(row['called_hours'])} hours"
        delivery = f"{called}, in which it delivered a mean of {number(row['delivered_kw'])} kW."
        if row["basis"] == "delivered":
            steps = [f"{delivery} That is what is paid for, and never less than nothing."]
        elif row["delivery_ratio"] is not None:
            ratio = percent(row["delivery_ratio"])
            steps = [delivery, f"That is {ratio} of its commitment, for which the curve gives a share of {share}."]
    price = f"{number(row['price_per_kw'], 8)} {currency} per kW for the period"
    return (*steps, f"{share} of {number(row['quantity_kw'])} kW at {price} is {format_money(amount, currency)}.")
