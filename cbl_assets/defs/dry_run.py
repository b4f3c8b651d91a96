"""What a run would do, found by doing its tasks on a copy of the warehouse, outside Dagster and without publishing."""

from dataclasses import dataclass
from datetime import date

from cbl_assets.alerts.finding import Finding
from cbl_assets.alerts.review import new_findings
from cbl_assets.compute.shards import apply_limits
from cbl_assets.core.programme import Programme
from cbl_assets.defs.stages import STAGES, partitions_of
from cbl_assets.defs.tasks import Request
from cbl_assets.pipeline.planner import steps
from cbl_assets.pipeline.settings_changes import refuse_unsafe_changes, take_in_settings
from cbl_assets.pipeline.state import State, read_state
from cbl_assets.warehouse.database import open_warehouse
from cbl_assets.warehouse.feeds.files import read_records
from cbl_assets.warehouse.payments.ledger import last_entry_id
from cbl_assets.warehouse.trial import Booking, bookings_after, trial_copy


@dataclass(frozen=True)
class DryRun:
    loaded: list[str]
    bookings: list[Booking]
    findings: list[Finding]
    state: State  # as it would be afterwards


def dry_run(programme: Programme, restate: date | None = None) -> DryRun:
    with trial_copy(programme.folder) as folder, open_warehouse(folder) as warehouse:
        trial = Programme(folder, programme.settings)
        apply_limits(warehouse, trial.settings.compute)
        loaded_at = {path: record.loaded_at for path, record in read_records(warehouse).items()}
        booked = last_entry_id(warehouse)
        refuse_unsafe_changes(trial, warehouse, restate)
        if restate:
            take_in_settings(trial, warehouse, restate)
        for step in steps(trial, warehouse):
            if step.stage in ("study", "publish"):
                break
            for task in STAGES[step.stage]:
                task.work(Request(trial, warehouse, partitions_of(step)))
        return DryRun(
            loaded=[
                path for path, record in read_records(warehouse).items() if record.loaded_at != loaded_at.get(path)
            ],
            bookings=bookings_after(warehouse, booked),
            findings=new_findings(trial, warehouse),
            state=read_state(trial, warehouse),
        )
