"""What a shard's work reads: its meters' days, and their rows of any further queries."""

from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa

from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import literal
from cbl_assets.warehouse.readings.panels import Frame, among, meter_days_query


def read_inputs(warehouse: Warehouse, frame: Frame, meters: pa.Table, extra: Mapping[str, str]) -> dict[str, pa.Table]:
    keys = meters.select(["meter_key"])
    return {name: warehouse.arrow(query, shard=keys) for name, query in _queries(frame, meters, extra).items()}


def export_inputs(warehouse: Warehouse, frame: Frame, meters: pa.Table, extra: Mapping[str, str], folder: Path) -> None:
    """The tables of `read_inputs`, each as a Parquet file of its name."""
    keys = meters.select(["meter_key"])
    for name, query in _queries(frame, meters, extra).items():
        warehouse.execute(f"copy ({query}) to {literal(folder / f'{name}.parquet')}", shard=keys)


def _queries(frame: Frame, meters: pa.Table, extra: Mapping[str, str]) -> dict[str, str]:
    keys = to_numpy(meters["meter_key"])
    narrowed = {name: f"{query} and {among(keys)}" for name, query in extra.items()}
    return {"days": meter_days_query(frame, keys)} | narrowed
