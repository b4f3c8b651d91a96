"""Partitions: by day, by event day and by month. Dagster cannot wait for the lock, so the span is kept in a file."""

import json
from datetime import date

import dagster as dg

from cbl_assets.core.atomic import replacing
from cbl_assets.core.clock import DAY
from cbl_assets.core.programme import Programme
from cbl_assets.defs.names import Names
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import data_span
from cbl_assets.warehouse.overview import event_days

# Data older than this is an archive, whose partitions end with it instead of running on, empty, to today.
_LIVE_DAYS = 60


def stage_partitions(programme: Programme, names: Names) -> dict[str, dg.PartitionsDefinition]:
    """For the stages that have any."""
    path, today = programme.folder.partition_span, programme.clock.today()
    first, last = json.loads(path.read_text()) if path.exists() else (today.isoformat(), None)
    first_day, last_day = date.fromisoformat(first), date.fromisoformat(last) if last else None
    ahead = max((last_day - today).days, 0) if last_day else 0
    next_month = last_day and (last_day.replace(day=28) + 4 * DAY).replace(day=1)
    # Keys are local dates. In UTC every midnight exists, and the offset makes up for zones ahead of it.
    return {
        "days": dg.DailyPartitionsDefinition(
            start_date=first, end_date=str(last_day + DAY) if last_day else None, end_offset=ahead + 2
        ),
        "events": dg.DynamicPartitionsDefinition(name=names.event_days),
        "study": dg.MonthlyPartitionsDefinition(
            start_date=str(first_day.replace(day=1)),
            end_date=str(next_month) if next_month else None,
            end_offset=ahead // 28 + 2,
        ),
    }


def update_partitions(programme: Programme, warehouse: Warehouse, instance: dg.DagsterInstance, names: Names) -> None:
    """Make the partitions cover the warehouse's days and events."""
    span, today = data_span(warehouse), programme.clock.today()
    if span:
        live = 0 <= (today - span[1]).days <= _LIVE_DAYS
        content = json.dumps([str(span[0]), None if live else str(span[1])])
        path = programme.folder.partition_span
        if not path.exists() or path.read_text() != content:
            with replacing(path) as draft:
                draft.write_text(content)
    instance.add_dynamic_partitions(names.event_days, [str(day) for day in event_days(warehouse)])
