"""A programme's state at a glance."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.capacity import first_day_on_other_terms
from cbl_assets.pipeline.events.event_terms import days_on_other_terms
from cbl_assets.warehouse.alerts import undelivered_count
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import data_span, last_finished_day
from cbl_assets.warehouse.feeds.files import unusable_files
from cbl_assets.warehouse.feeds.quarantine import count_quarantined
from cbl_assets.warehouse.meters import count_by_role
from cbl_assets.warehouse.payments.calls import unknown_names
from cbl_assets.warehouse.payments.closings import closed_through, count_closed_holds
from cbl_assets.warehouse.payments.event_runs import count_unmeasured, read_runs
from cbl_assets.warehouse.payments.ledger import unbilled
from cbl_assets.warehouse.payments.pending_restatements import PendingRestatements, pending_restatements
from cbl_assets.warehouse.payments.reconciliation import why_exports_wait
from cbl_assets.warehouse.payments.settlements import totals_by_status
from cbl_assets.warehouse.readings.holds import BlockedDay, HeldPayments, explained_blocked_days, held_payments
from cbl_assets.warehouse.readings.verdicts import FailedDay, crashed_days
from cbl_assets.warehouse.staleness import events_wait_for
from cbl_assets.warehouse.studies import latest_study_note


@dataclass(frozen=True)
class State:
    span: tuple[date, date] | None
    finished: date | None
    meters: dict[str, int]  # by role
    rejected: list[str]
    held_files: list[str]
    quarantined: int  # meter-days
    blocked: list[BlockedDay]
    crashed: list[FailedDay]
    held: list[HeldPayments]  # but for those that a blocked day holds
    unknown_names: list[tuple[str, str, str]]  # the file, the sort of thing and the name
    events: int
    waiting_events: int
    events_wait_for: str | None
    payments: dict[str, tuple[int, Decimal]]  # count and amount by status
    closed_holds: int  # those of the held payments that can no longer be booked
    exports_wait: str | None
    unbilled: tuple[int, Decimal]
    closed_through: date | None
    pending_restatements: PendingRestatements | None
    other_terms: list[date]  # of the events settled under other settings than today's
    other_capacity_terms: date | None  # the first day of the first such period
    study: tuple[date, str | None] | None  # the latest, with its note
    undelivered: int

    @property
    def needs_attention(self) -> bool:
        return bool(self.rejected or self.held_files or self.blocked or self.crashed)


def read_state(programme: Programme, warehouse: Warehouse) -> State:
    files = unusable_files(warehouse)
    return State(
        span=data_span(warehouse),
        finished=last_finished_day(warehouse),
        meters=count_by_role(warehouse),
        rejected=[str(file.error) for file in files if not file.is_held],
        held_files=[str(file.error) for file in files if file.is_held],
        quarantined=count_quarantined(warehouse),
        blocked=explained_blocked_days(warehouse),
        crashed=crashed_days(warehouse),
        held=[held for held in held_payments(warehouse) if held.cause != "day_blocked"],
        unknown_names=sorted(unknown_names(warehouse).values()),
        events=len(read_runs(warehouse)),
        waiting_events=count_unmeasured(warehouse),
        events_wait_for=events_wait_for(warehouse),
        exports_wait=why_exports_wait(programme.folder, warehouse),
        payments=totals_by_status(warehouse),
        closed_holds=count_closed_holds(warehouse),
        unbilled=unbilled(warehouse),
        closed_through=closed_through(warehouse),
        pending_restatements=pending_restatements(warehouse),
        other_terms=days_on_other_terms(programme.settings, warehouse),
        other_capacity_terms=first_day_on_other_terms(programme, warehouse),
        study=latest_study_note(warehouse),
        undelivered=undelivered_count(warehouse) if programme.settings.alerts.urls else 0,
    )
