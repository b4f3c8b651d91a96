"""Replies, prices, commitments and supplied baselines into the warehouse, unless a file seems cut off."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.alerts.finding import some
from cbl_assets.core.errors import FeedError
from cbl_assets.core.programme import Programme
from cbl_assets.core.words import counted
from cbl_assets.feeds.feed import Feed
from cbl_assets.feeds.tables.replies import read_replies
from cbl_assets.feeds.tables.schedules import read_commitments, read_prices
from cbl_assets.pipeline.loading.file_reader import FileReader
from cbl_assets.pipeline.loading.holds import OTHER_UNIT_TIMES, hold, is_much
from cbl_assets.pipeline.loading.listing import FeedFile
from cbl_assets.pipeline.loading.meter_rows import MeterRows
from cbl_assets.quality.merge import Reports, merge_day
from cbl_assets.warehouse.columns import to_lists, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.meter_keys import Numbering
from cbl_assets.warehouse.feeds.replies import ids_used_as_before, lost_replies, replace_replies
from cbl_assets.warehouse.feeds.schedules import (
    amount_of_capacity,
    far_dearer_prices,
    has_commitment_prices,
    has_prices,
    lost_rows,
    replace_schedule,
)
from cbl_assets.warehouse.feeds.supplied import replace_with_supplying, stage_supplied, unclear_correction


def _cut_off(lost: int, used: int, what: str) -> str:
    return (
        f"it leaves out {lost:,} of the {counted(used, what)} that payments rest on, or will, so it may be cut off. "
        "Keep the old rows when you add new ones."
    )


def load_replies(programme: Programme, warehouse: Warehouse, file: FeedFile) -> int:
    rows = read_replies(file.path, settings=programme.settings.feeds, name=file.name)
    lost = lost_replies(warehouse, rows)
    if outdated := ids_used_as_before(warehouse, rows):
        hold(
            file,
            f"it still uses ids that the events file has since given to other events ({some(outdated, ', ')}), so "
            "replies would move to those. Renumber it as the events file is.",
            lost.amount,
        )
    if lost.whole_events or (is_much(lost.lost, lost.used) and (lost.lost > 1 or not rows)):
        hold(file, _cut_off(lost.lost, lost.used, "reply"), lost.amount)
    replace_replies(warehouse, rows)
    return len(rows)


def load_prices(programme: Programme, warehouse: Warehouse, file: FeedFile) -> int:
    rows = read_prices(file.path, clock=programme.clock, settings=programme.settings.feeds, name=file.name)
    lost = lost_rows(warehouse, "prices", rows)
    # One row can be everyone's price, so two are already much, and so is one that prices several events.
    if max(lost.lost, lost.events) > (1 if rows else 0):
        hold(file, _cut_off(lost.lost, lost.used, "price"), lost.amount)
    dearer = far_dearer_prices(warehouse, rows, OTHER_UNIT_TIMES)
    if dearer.lost > dearer.used / 2:
        cause = f"it raises most prices that payments rest on {OTHER_UNIT_TIMES} times or more"
        hold(file, f"{cause}, so they may be in cents, or per MWh.", dearer.amount)
    usual = programme.settings.settlement.price_per_kwh
    if usual and not has_prices(warehouse) and _median_price(rows) >= OTHER_UNIT_TIMES * usual:
        cause = f"most of its prices are {OTHER_UNIT_TIMES} times settlement.price_per_kwh ({usual}) or more"
        hold(file, f"{cause}, so they may be in cents, or per MWh.", dearer.amount)
    replace_schedule(warehouse, "prices", rows)
    return len(rows)


def _median_price(rows: pa.Table) -> float:
    return float(np.median(to_numpy(rows["price_per_kwh"].cast(pa.float64())))) if rows else 0


def load_commitments(programme: Programme, warehouse: Warehouse, file: FeedFile) -> int:
    rows = read_commitments(file.path, clock=programme.clock, settings=programme.settings.feeds, name=file.name)
    lost = lost_rows(warehouse, "commitments", rows)
    if is_much(lost.lost, lost.used):
        hold(file, _cut_off(lost.lost, lost.used, "commitment"), lost.amount)
    if rows and rows["price_per_kw"].null_count == len(rows) and has_commitment_prices(warehouse):
        cause = "it no longer gives any price_per_kw, so capacity.price_per_kw would apply. Put the prices back."
        hold(file, cause, amount_of_capacity(warehouse))
    replace_schedule(warehouse, "commitments", rows)
    return len(rows)


def load_supplied(programme: Programme, warehouse: Warehouse, file: FeedFile, file_id: int, feed: Feed) -> int:
    """Replace what the file gave before. As with a meter file, a header alone withdraws it."""
    with tempfile.TemporaryDirectory(dir=programme.folder.scratch) as folder:
        rows = FileReader(programme.settings).meter_rows([feed], Numbering(), Path(folder))
        lost = stage_supplied(warehouse, file_id, _on_the_grid(rows))
    for error in rows.refusals().values():
        raise error
    for fault in rows.quarantined().slice(0, 1).to_pylist():
        raise FeedError(f"Meter {fault['meter_id']}: {fault['cause']}", line=fault["line"])
    if rows.counts[0] and is_much(lost.lost, lost.used):
        hold(file, _cut_off(lost.lost, lost.used, "meter-day"), lost.amount)
    if unclear := unclear_correction(warehouse, file_id):
        meter_id, day, minutes = unclear
        raise FeedError(
            f"Meter {meter_id} on {day}: another file gives this baseline every {minutes} minutes, and this one "
            f"corrects only part of a {programme.clock.interval_minutes}-minute interval. Give all of its values."
        )
    replace_with_supplying(warehouse, file_id, file.modified_ns)
    return rows.counts[0]


def _on_the_grid(rows: MeterRows) -> Iterator[pa.Table]:
    """Channels are netted and finer intervals summed, as for readings."""
    clock = rows.clock
    for table in rows.tables(file_id=[0], version_id=[0]):
        for day in pc.unique(table["day"]).to_pylist():
            given = table.filter(pc.field("day") == day)
            keys, meter = np.unique(to_numpy(given["meter_key"]), return_inverse=True)
            precedence = np.unique(to_numpy(given["revised_at"].fill_null(0)), return_inverse=True)[1]
            # With no history to show a meter's usual interval, the stamps alone decide.
            reports = Reports(meter, precedence, given.append_column("meter_step", given["step_minutes"]))
            merged = merge_day(reports, len(keys), len(clock.wall_slots(day)), clock.interval_minutes)
            step_minutes = np.full(len(keys), clock.interval_minutes)
            np.minimum.at(step_minutes, meter, to_numpy(given["step_minutes"]))
            yield pa.table(
                {
                    "meter_id": rows.keys.ids.take(keys),
                    "day": [day] * len(keys),
                    "kwh": to_lists(merged.kwh),
                    "step_minutes": step_minutes,
                    "step_known": np.bincount(meter, to_numpy(given["step_known"])) > 0,
                    "has_partial": merged.has_partial,
                }
            )
