"""A programme's state at a glance."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.terms import events_on_other_terms
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import data_span, last_finished_day
from cbl_assets.warehouse.staleness import events_wait_for


@dataclass(frozen=True)
class State:
    span: tuple[date, date] | None
    finished: date | None
    meters: dict[str, int]  # by role
    rejected: list[str]
    blocked: list[tuple[date, str]]  # those whose checks crashed among them
    events: int
    waiting_events: int
    events_wait_for: str | None
    payments: dict[str, tuple[int, Decimal]]  # count and amount by status
    unbilled: tuple[int, Decimal]
    closed_through: str | None
    other_terms: list[tuple]  # events settled under other settings than today's
    study: tuple[date, str | None] | None  # the latest, with its note
    undelivered: int

    @property
    def needs_attention(self) -> bool:
        return bool(self.rejected or self.blocked)


def read_state(programme: Programme, warehouse: Warehouse) -> State:
    payments = warehouse.rows("select status, count(*), coalesce(sum(amount), 0) from settlements group by status")
    studies = warehouse.rows("select as_of, note from studies order by as_of desc limit 1")
    return State(
        span=data_span(warehouse),
        finished=last_finished_day(warehouse),
        meters=dict(
            warehouse.rows("select role, count(*) from meters group by role order by role <> 'participant', role")
        ),
        rejected=warehouse.column("select error from feed_files where present and error is not null order by path"),
        blocked=warehouse.rows(
            """select day, string_agg(distinct detail, '; ' order by detail) from days inner join day_checks using (day)
            where verdict in ('blocked', 'crashed') and outcome in ('failed', 'crashed') and severity = 'error'
            group by day order by day"""
        ),
        events=warehouse.value("select count(*) from event_runs"),
        waiting_events=warehouse.value(
            "select count(*) from events anti join event_runs using (event_id) where kind = 'reduce'"
        ),
        events_wait_for=events_wait_for(warehouse),
        payments={status: (count, amount) for status, count, amount in payments},
        unbilled=warehouse.rows(
            """select count(*), coalesce(sum(amount), 0) from ledger
            where entry_id > (select coalesce(max(last_entry_id), 0) from batches where written)"""
        )[0],
        closed_through=warehouse.recall("closed_through"),
        other_terms=events_on_other_terms(programme, warehouse),
        study=studies[0] if studies else None,
        undelivered=warehouse.value("select count(*) from alerts where delivered_at is null")
        if programme.settings.alerts.urls
        else 0,
    )
