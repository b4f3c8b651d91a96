"""A meter file into the warehouse."""

import tempfile
from pathlib import Path

import pyarrow as pa

from cbl_assets.compute.shards import side_by_side
from cbl_assets.core.arrays import Columns
from cbl_assets.core.programme import Programme
from cbl_assets.feeds.feed import Feed
from cbl_assets.pipeline.loading.pivot import Pivot
from cbl_assets.pipeline.loading.spool import Spool
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.files import Contents
from cbl_assets.warehouse.feeds.meter_keys import MeterKeys
from cbl_assets.warehouse.feeds.reported import replace_reported

_HELD_BYTES_PER_GB = 200 * 2**20


def load_readings(programme: Programme, warehouse: Warehouse, file_id: int, feed: Feed, keys: MeterKeys) -> Contents:
    """Replace what the file gave before."""
    with tempfile.TemporaryDirectory(dir=programme.folder.scratch) as folder:
        spool = Spool(Path(folder), programme.clock, int(programme.settings.compute.memory_gb * _HELD_BYTES_PER_GB))
        # The next batch is read while this one is sorted.
        keyed = ((batch, keys.of(batch["meter_id"])) for batch in feed.batches)
        for _ in side_by_side(lambda pair: spool.add(*pair), keyed, workers=1, ahead=1):
            pass
        ends, meter_ids = [0], keys.ids

        def pivoted(readings: Columns) -> pa.Table:
            pivot = Pivot(spool, readings, meter_ids)
            rows = pa.concat_tables(pivot.tables())
            ends.append(pivot.ends_at)
            return rows

        replace_reported(warehouse, file_id, side_by_side(pivoted, spool.pieces()))
    return Contents(spool.rows, max(ends) or None, feed.format, feed.assumptions)
