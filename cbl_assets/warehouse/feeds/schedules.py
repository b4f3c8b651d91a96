"""Prices and commitments: values that hold over spans of time."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import pyarrow as pa

from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.losses import amount_of_events
from cbl_assets.warehouse.staleness import Reason, has_capacity, mark_events

Kind = Literal["prices", "commitments"]

_KEYS = {"prices": ("zone", "resource_id"), "commitments": ("resource_id",)}
_REASONS = {"prices": Reason.PRICES, "commitments": Reason.COMMITMENTS}
_OVERLAPS = "starts_at < $end and ends_at > $start"
_EVENT_SPANS = "select event_id, epoch(starts_at)::bigint as first, epoch(ends_at)::bigint as last from events"
# As a span of `lost_rows`: all that follows the capacity periods that are over, with the stake of the running one.
_TIME_TO_COME = """select null, (select min(period_first) from capacity_settlements where status = 'provisional'),
    coalesce((select max(ends_at) from capacity_periods), (select epoch(min(day))::bigint from days), 0),
    9999999999"""


@dataclass(frozen=True)
class LostRows:
    """Rows that something was settled on, and whose hours a new file leaves without a value, or a likely one."""

    lost: int
    used: int
    amount: Decimal  # of the payments that rest on them
    events: int


def prices_between(warehouse: Warehouse, start: int, end: int) -> pa.Table:
    query = f"select * replace (price_per_kwh::double as price_per_kwh) from prices where {_OVERLAPS}"
    return warehouse.arrow(query, start=start, end=end)


def commitments_between(warehouse: Warehouse, start: int, end: int) -> pa.Table:
    query = f"select * replace (price_per_kw::double as price_per_kw) from commitments where {_OVERLAPS}"
    return warehouse.arrow(query, start=start, end=end)


def has_prices(warehouse: Warehouse) -> bool:
    return bool(warehouse.value("select exists (from prices)"))


def mean_price(warehouse: Warehouse) -> Decimal | None:
    """Of the prices in the events' hours, and not below zero."""
    price: Decimal | None = warehouse.value(
        f"""select greatest(avg(price_per_kwh), 0)::decimal(18, 8) from prices
        inner join ({_EVENT_SPANS}) on starts_at < last and ends_at > first"""
    )
    return price


def replace_schedule(warehouse: Warehouse, kind: Kind, rows: pa.Table) -> None:
    """Mark the events in whose hours a row differs."""
    warehouse.execute(f"create or replace temp table given as from {kind}")
    warehouse.execute(f"delete from {kind}")
    warehouse.append(kind, rows)
    changed = f"(from given except from {kind}) union all (from {kind} except from given)"
    touched = f"select event_id from ({_EVENT_SPANS}) inner join ({changed}) on starts_at < last and ends_at > first"
    mark_events(warehouse, _REASONS[kind], f"event_id in ({touched})")
    warehouse.execute("drop table given")
    warehouse.mark_changed(kind)


def has_commitment_prices(warehouse: Warehouse) -> bool:
    return bool(warehouse.value("select count(price_per_kw) from commitments"))


def amount_of_capacity(warehouse: Warehouse) -> Decimal:
    amount: Decimal = warehouse.value("select coalesce(sum(abs(amount)), 0) from capacity_settlements")
    return amount


def _adds_rows(warehouse: Warehouse, kind: Kind, rows: pa.Table) -> bool:
    columns = ", ".join((*_KEYS[kind], "starts_at", "ends_at"))
    query = f"select exists (select {columns} from new except select {columns} from {kind})"
    return bool(warehouse.value(query, new=rows))


def lost_rows(warehouse: Warehouse, kind: Kind, rows: pa.Table) -> LostRows:
    """A cut takes the newest rows and adds none. So if a file adds none, rows that are yet to be used count too."""
    may_be_cut = not _adds_rows(warehouse, kind, rows)
    same_key = " and ".join(f"new.{key} is not distinct from used.{key}" for key in _KEYS[kind])
    periods = ""
    if kind == "commitments":
        periods = "union all select null, period_first, starts_at, ends_at from capacity_periods"
        periods += f" union all {_TIME_TO_COME}" if may_be_cut and has_capacity(warehouse) else ""
    lost, used, amount, events = warehouse.rows(
        f"""with spans as (
            select event_id, null::date as period_first, first, last
            from ({_EVENT_SPANS}) semi join {"events" if may_be_cut else "event_runs"} using (event_id)
            {periods}
        ), used as (
            select old.rowid as row, old.*, event_id, period_first,
                unnest([greatest(starts_at, first), least(ends_at, last) - 1]) as instant
            from {kind} as old inner join spans on starts_at < last and ends_at > first
        ), lost as (
            from used anti join new on {same_key} and instant >= new.starts_at and instant < new.ends_at
        ), payments as (
            select event_id, null as period_first, coalesce(resource_id, meter_id) as payee, amount
            from settlements left join meter_keys using (meter_key) where event_id in (select event_id from lost)
            union all select null, period_first, resource_id, amount from capacity_settlements
        ), stakes as (select distinct event_id, period_first, resource_id from lost)
        select (select count(distinct row) from lost), (select count(distinct row) from used), (
            select coalesce(sum(abs(amount)), 0) from payments as p
            where event_id in (select event_id from stakes where resource_id is null) or exists (
                from stakes as s where s.resource_id = p.payee
                and (s.event_id, s.period_first) is not distinct from (p.event_id, p.period_first)
            )
        ), (select count(distinct event_id) from lost)""",
        new=rows,
    )[0]
    return LostRows(lost, used, amount, events)


def far_dearer_prices(warehouse: Warehouse, rows: pa.Table, times: int) -> LostRows:
    """Of the prices that events were measured on, those whose hours a new file prices that many times as high."""
    dearer, used, event_ids = warehouse.rows(
        f"""with used as (
            select old.rowid as row, old.*, event_id
            from prices as old inner join ({_EVENT_SPANS}) on starts_at < last and ends_at > first
            where event_id in (select event_id from event_runs) and price_per_kwh > 0
        ), dearer as (
            from used semi join new on (new.zone, new.resource_id) is not distinct from (used.zone, used.resource_id)
                and new.starts_at < used.ends_at and new.ends_at > used.starts_at
                and new.price_per_kwh::double >= $times * used.price_per_kwh::double
        )
        select count(distinct row), (select count(distinct row) from used), list(distinct event_id) from dearer""",
        new=rows,
        times=times,
    )[0]
    return LostRows(dearer, used, amount_of_events(warehouse, event_ids or []), len(event_ids or []))
