"""What a shard's work reads: its meters' days, and their rows of any further queries."""

from collections.abc import Mapping

import pyarrow as pa

from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.readings.panels import Frame, among, meter_days_query


def read_inputs(warehouse: Warehouse, frame: Frame, meters: pa.Table, extra: Mapping[str, str]) -> dict[str, pa.Table]:
    keys = to_numpy(meters["meter_key"])
    narrowed = {name: f"{query} and {among(keys)}" for name, query in extra.items()}
    queries = {"days": meter_days_query(frame, keys)} | narrowed
    return {name: warehouse.arrow(query, shard=meters.select(["meter_key"])) for name, query in queries.items()}
