"""Choosing meters, as tables of meter_key, meter_id, role, segment and station_id."""

from datetime import date

import pyarrow as pa

from cbl_assets.core.errors import UsageError
from cbl_assets.core.sampling import SAMPLE_METERS
from cbl_assets.warehouse.database import Warehouse

COLUMNS = "meter_key, meter_id, role, coalesce(segment, '') as segment, station_id"
PARTICIPANT = "role = 'participant'"
ENROLLED = f"{PARTICIPANT} and $day between enrolled_from and enrolled_to"


def select_meters(warehouse: Warehouse, where: str = "true", **arguments: object) -> pa.Table:
    return warehouse.arrow(f"select {COLUMNS} from meters where {where} order by meter_key", **arguments)


def sample_meters(warehouse: Warehouse, where: str, day: date) -> pa.Table:
    """The seeded sample of the meters that meet a condition and had reported before `day`."""
    return warehouse.arrow(
        f"select {COLUMNS} from meters where {where} and first_day < $day order by draw, meter_id "
        f"limit {SAMPLE_METERS}",
        day=day,
    )


def sample_controls(warehouse: Warehouse, day: date) -> pa.Table:
    return sample_meters(warehouse, "role = 'control' and $day between enrolled_from and enrolled_to", day)


def key_of(warehouse: Warehouse, meter_id: str) -> int:
    key = warehouse.value("select meter_key from meter_keys where meter_id = $id", id=meter_id)
    if key is None:
        alike = warehouse.value(
            "select min(meter_id) from meter_keys where lower(ltrim(meter_id, '0')) = $loose",
            loose=meter_id.strip().lstrip("0").lower(),
        )
        hint = f"Did you mean {alike}?" if alike else "The mart `meters` lists them."
        raise UsageError(f"There is no meter {meter_id!r}. {hint}")
    return int(key)
