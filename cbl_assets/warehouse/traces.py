"""What is known of each event as a whole: how far off its totals may be, and the load around it."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.core.sampling import SAMPLE_METERS
from cbl_assets.warehouse.columns import key_table, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.readings.panels import among

# A want of a baseline, a price or the like casts no doubt on the readings.
_WELL_READ = "actual_kwh is not null and (reason is null or baseline_kwh is null or starts_with(reason, 'no_'))"


@dataclass(frozen=True, eq=False)
class Called:
    """The seeded sample of an event's meters whose readings are in order."""

    keys: Ints
    scale: float  # from the sample's load to that of them all


def untraced_events(warehouse: Warehouse) -> list[str]:
    return warehouse.column("select event_id from untraced_events order by day, event_id")


def drop_trace(warehouse: Warehouse, event_id: str) -> None:
    for table in ("event_traces", "error_bands"):
        warehouse.execute(f"delete from {table} where event_id = $id", id=event_id)


def traced_loads(warehouse: Warehouse, event_id: str, keys: Ints) -> list[tuple]:
    """What these meters add to the total that the sample is scaled to."""
    return warehouse.rows(
        f"""select meter_key, round(actual_kwh, 9) from measurements
        where event_id = $id and {_WELL_READ} and {among(keys)} order by meter_key""",
        id=event_id,
        shard=key_table(keys),
    )


def is_any_traced(warehouse: Warehouse, event_id: str, keys: Ints) -> bool:
    """Whether the trace may have read any of these meters."""
    controls = f"select exists (from roster where role = 'control' and {among(keys)})"
    return bool(
        warehouse.value(controls, shard=key_table(keys)) or np.isin(keys, read_called(warehouse, event_id).keys).any()
    )


def read_called(warehouse: Warehouse, event_id: str) -> Called:
    well_read = f"select meter_key, abs(actual_kwh) as kwh from measurements where event_id = $id and {_WELL_READ}"
    sample = warehouse.arrow(
        f"""select meter_key, kwh from ({well_read}) inner join meters using (meter_key)
        order by draw, meter_id limit {SAMPLE_METERS}""",
        id=event_id,
    )
    sampled_kwh, scale = to_numpy(sample["kwh"]).sum(), 1.0
    if sample.num_rows == SAMPLE_METERS and sampled_kwh:
        scale = warehouse.value(f"select fsum(kwh) from ({well_read})", id=event_id) / sampled_kwh
    return Called(to_numpy(sample["meter_key"]), scale)


def unbanded_baselines(warehouse: Warehouse, event_id: str, keys: Ints) -> dict[str, Floats]:
    """By method that has no error band yet: these meters' baselines over the event, NaN for none."""
    rows = warehouse.arrow(
        """select method, position, list_sum(baseline_kwh) as kwh from baselines inner join wanted using (meter_key)
        where event_id = $id and method not in (select method from error_bands where event_id = $id)""",
        wanted=key_table(keys).append_column("position", [np.arange(len(keys))]),
        id=event_id,
    )
    methods, which = np.unique(to_numpy(rows["method"]), return_inverse=True)
    kwh = np.full((len(methods), len(keys)), np.nan)
    kwh[which, to_numpy(rows["position"])] = to_numpy(rows["kwh"])
    return dict(zip(methods, kwh, strict=True))


def store_trace(
    warehouse: Warehouse,
    event_id: str,
    awaited_day: date | None,
    figures: Mapping[str, object],
    error_bands: Mapping[str, Mapping[str, object]],
) -> None:
    with warehouse.transaction():
        warehouse.execute("delete from event_traces where event_id = $id", id=event_id)
        warehouse.insert("event_traces", event_id=event_id, awaited_day=awaited_day, **figures)
        for method, band in error_bands.items():
            warehouse.insert("error_bands", event_id=event_id, method=method, **band)
        warehouse.mark_changed("baselines")
