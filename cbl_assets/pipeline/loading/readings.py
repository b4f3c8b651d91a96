"""Meter files into the warehouse: one large file, or many small ones together."""

from collections.abc import Sequence

from cbl_assets.core.errors import FeedError
from cbl_assets.core.words import counted
from cbl_assets.pipeline.loading.arrivals import Arrival, Contents, Intake
from cbl_assets.pipeline.loading.file_reader import ShapedRows
from cbl_assets.pipeline.loading.holds import HeldFileError, RefusedFilesError, is_much
from cbl_assets.pipeline.loading.meter_rows import MeterRows
from cbl_assets.pipeline.loading.rereading import judge_reread_meter_files
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.losses import LostReadings, lost_readings
from cbl_assets.warehouse.feeds.quarantine import replace_quarantine
from cbl_assets.warehouse.feeds.reported import (
    add_reported,
    compare_staged,
    drop_staged,
    replace_with_staged,
    stage_reported,
    withdraw_former_names,
)

_DAY_MINUTES = 24 * 60


def load_readings(intake: Intake, arrivals: Sequence[Arrival], rows: MeterRows | ShapedRows) -> list[Contents]:
    """Replace what the files gave before. The caller rolls back if this raises."""
    programme, warehouse = intake.programme, intake.warehouse
    intake.give_versions(arrivals)
    _store(warehouse, arrivals, rows)
    if arrivals[0].outdated:
        judge_reread_meter_files(warehouse, programme.clock, arrivals)
    drop_staged(warehouse)
    return [
        Contents(count, int(ends_at) or None, feed.format, feed.assumptions)
        for feed, count, ends_at in zip(rows.feeds, rows.counts, rows.ends_at, strict=True)
    ]


def _store(warehouse: Warehouse, arrivals: Sequence[Arrival], rows: MeterRows | ShapedRows) -> None:
    files, deliveries = [arrival.file for arrival in arrivals], [arrival.delivery for arrival in arrivals]
    replacing = any(arrival.before.loaded_at for arrival in arrivals)
    file_ids = [delivery.file_id for delivery in deliveries]
    tables = rows.tables(file_id=file_ids, version_id=[delivery.version_id for delivery in deliveries])
    if replacing:
        stage_reported(warehouse, deliveries, tables)
    else:
        add_reported(warehouse, file_ids, tables)
    _refuse({files[number].name: error for number, error in rows.refusals().items()})
    replace_quarantine(warehouse, file_ids, rows.quarantined(file_id=file_ids))
    if not replacing:
        return
    compare_staged(warehouse)
    # A header alone is the way to withdraw a file, and a changed mapping is the operator's own doing.
    in_doubt = {
        delivery.file_id: file.name
        for file, delivery, count in zip(files, deliveries, rows.counts, strict=True)
        if count and not file.released and not delivery.same_bytes
    }
    if in_doubt:
        losses = [lost for lost in lost_readings(warehouse) if lost.file_id in in_doubt and _takes_back_much(lost)]
        _refuse({in_doubt[lost.file_id]: HeldFileError(_cause(lost), lost.amount) for lost in losses})
    for delivery, count in zip(deliveries, rows.counts, strict=True):
        if not count and not delivery.same_bytes:
            withdraw_former_names(warehouse, delivery.file_id)
    replace_with_staged(warehouse)


def _refuse(errors: dict[str, FeedError]) -> None:
    if errors:
        raise RefusedFilesError(errors)


def _takes_back_much(lost: LostReadings) -> bool:
    large_share = lost.minutes > lost.stored_minutes / 3 and (lost.minutes >= _DAY_MINUTES or not lost.shares_a_day)
    return large_share or is_much(max(lost.vanished_meters, lost.settled_meters), lost.stored_meters)


def _cause(lost: LostReadings) -> str:
    span = f"from {lost.first_day} to {lost.last_day}, for {counted(lost.meters, 'meter')}"
    if not lost.shares_a_day:
        return (
            f"it has none of the readings that it gave {span}, so its name was probably used again. "
            "Rename it, and both the old and the new readings will count."
        )
    share = max(lost.minutes / lost.stored_minutes, 0.01)
    return (
        f"it lacks {share:.0%} of the readings that it gave, {span}, so it may be cut off. "
        "Send it whole, or rename it to keep the old readings too."
    )
