"""The next thing to do, read from the warehouse. The command, the sensor and the schedule all ask here."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal

from cbl_assets.alerts.review import new_findings
from cbl_assets.core.programme import Programme
from cbl_assets.marts.publishing import is_published
from cbl_assets.pipeline.capacity import capacity_is_stale, events_are_settled
from cbl_assets.pipeline.loading.changed_files import changes
from cbl_assets.pipeline.settings_changes import watched
from cbl_assets.pipeline.studies.due import due_month
from cbl_assets.pipeline.upgrades import review_is_due
from cbl_assets.warehouse.alerts import undelivered_count
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import days_judged
from cbl_assets.warehouse.feeds.changed_days import has_unmarked_changes
from cbl_assets.warehouse.payments.event_runs import days_with_work
from cbl_assets.warehouse.staleness import days_to_check, events_wait_for

# Checking a day again costs less than starting another run, so near ranges are joined.
_JOINED_GAP_DAYS = 14


@dataclass(frozen=True)
class Step:
    """A stage's assets, for some partitions."""

    stage: Literal["feeds", "days", "events", "capacity", "study", "publish"]
    days: tuple[date, ...] = ()  # the first and last day; every event day; or the study's month


def steps(programme: Programme, warehouse: Warehouse, *, study: bool = False) -> Iterator[Step]:
    """Lazily: each step is planned once the one before it has run."""
    intake_due = _intake_due(programme, warehouse)
    if review_is_due(warehouse, has_work=intake_due or bool(days_to_check(warehouse) or days_with_work(warehouse))):
        yield Step("feeds")
        yield from _stale_work(warehouse)
        intake_due = _intake_due(programme, warehouse)
    if intake_due:
        yield Step("feeds")
    yield from _stale_work(warehouse)
    if capacity_is_stale(programme, warehouse) and events_are_settled(warehouse):
        yield Step("capacity")
    month = due_month(programme.settings, warehouse, forced=study)
    if month and not events_wait_for(warehouse):
        yield Step("study", (month,))
    undelivered = programme.settings.alerts.urls and undelivered_count(warehouse)
    if undelivered or not is_published(programme.folder, warehouse) or new_findings(programme, warehouse):
        yield Step("publish")


def _stale_work(warehouse: Warehouse) -> Iterator[Step]:
    # A lasting fault, or the feed's progress, in one span of days can make others stale: each is planned in its turn.
    done = None
    while (span := next(iter(_stale_spans(warehouse)), done)) and span != done:
        yield Step("days", span)
        done = span
    # Moving an event out of a period leaves that period's other events for a second round.
    for _ in range(2):
        event_days = days_with_work(warehouse)
        if event_days and not events_wait_for(warehouse):
            yield Step("events", tuple(event_days))


def _intake_due(programme: Programme, warehouse: Warehouse) -> bool:
    return (
        warehouse.recall("settings") != watched(programme.settings)
        or any(changes(programme, warehouse))
        or has_unmarked_changes(warehouse)
        or bool(days_judged(warehouse, "crashed"))
    )


def _stale_spans(warehouse: Warehouse) -> list[tuple[date, date]]:
    spans: list[tuple[date, date]] = []
    for day in days_to_check(warehouse):
        if spans and (day - spans[-1][1]).days <= _JOINED_GAP_DAYS:
            spans[-1] = (spans[-1][0], day)
        else:
            spans.append((day, day))
    return spans
