"""A meter file into the table `reported`."""

import tempfile
from pathlib import Path

import pyarrow as pa

from cbl_assets.compute.shards import side_by_side
from cbl_assets.core.arrays import Columns
from cbl_assets.core.programme import Programme
from cbl_assets.feeds.feed import Feed
from cbl_assets.pipeline.loading.keys import MeterKeys
from cbl_assets.pipeline.loading.pivot import Pivot
from cbl_assets.pipeline.loading.spool import Spool
from cbl_assets.warehouse.appender import append_all
from cbl_assets.warehouse.database import Warehouse

_HELD_BYTES_PER_GB = 200 * 2**20
_ROW = "day, meter_key, hash(channel, revised_at, step_minutes, step_known, kwh, estimated) as content"


def load_readings(programme: Programme, warehouse: Warehouse, file_id: int, feed: Feed, keys: MeterKeys) -> dict:
    """Replace what the file gave before, and note which meters and days that touches."""
    replaced = warehouse.value("select loaded_at is not null from feed_files where file_id = $id", id=file_id)
    if replaced:
        warehouse.execute(
            f"create or replace temp table given as select {_ROW} from reported where file_id = {file_id}"
        )
        warehouse.execute(f"delete from reported where file_id = {file_id}")
    with tempfile.TemporaryDirectory(dir=programme.folder.scratch) as folder:
        spool = Spool(Path(folder), programme.clock, int(programme.settings.compute.memory_gb * _HELD_BYTES_PER_GB))
        # The next batch is read while this one is sorted.
        keyed = ((batch, keys.of(batch["meter_id"])) for batch in feed.batches)
        for _ in side_by_side(lambda pair: spool.add(*pair), keyed, workers=1, ahead=1):
            pass
        ends_at = _store(warehouse, file_id, spool, keys)
    _note_touched(warehouse, file_id, replaced)
    return {"row_count": spool.rows, "ends_at": ends_at or None}


def _store(warehouse: Warehouse, file_id: int, spool: Spool, keys: MeterKeys) -> int:
    ends, meter_ids = [0], keys.ids

    def pivoted(readings: Columns) -> dict[str, pa.Table]:
        pivot = Pivot(spool, readings, meter_ids)
        rows = pa.concat_tables(pivot.tables())
        ends.append(pivot.ends_at)
        return {"reported": rows}

    append_all(warehouse, side_by_side(pivoted, spool.pieces()), file_id=file_id)
    return max(ends)


def _note_touched(warehouse: Warehouse, file_id: int, replaced: bool) -> None:
    touched = f"select day, meter_key from reported where file_id = {file_id}"
    if replaced:
        # A file that only grew touches only its new days, and those where it now outranks another file.
        touched = f"""
            with now_given as (select {_ROW} from reported where file_id = {file_id})
            (from now_given except from given) union all (from given except from now_given)
            union all from given semi join (from reported where file_id <> {file_id}) using (day, meter_key)"""
    warehouse.execute(f"insert into touched_meters select meter_key, min(day), max(day) from ({touched}) group by all")
    warehouse.execute("drop table if exists given")
