"""Choosing meters, as tables of meter_key, meter_id, role, segment and station_id."""

from datetime import date
from enum import StrEnum

import pyarrow as pa

from cbl_assets.core.arrays import Ints
from cbl_assets.core.errors import UsageError
from cbl_assets.core.sampling import SAMPLE_METERS
from cbl_assets.warehouse.columns import key_table
from cbl_assets.warehouse.database import Warehouse

_COLUMNS = "meter_key, meter_id, role, coalesce(segment, '') as segment, station_id"


class Who(StrEnum):
    """A choice of meters. Some depend on a day."""

    ALL = "true"
    LISTED = "role <> 'unlisted'"
    PARTICIPANTS = "role = 'participant'"
    PARTICIPANTS_OR_SEEN = "role = 'participant' or first_day <= $day"
    ENROLLED = "role = 'participant' and $day between enrolled_from and enrolled_to"
    CONTROLS = "role = 'control' and $day between enrolled_from and enrolled_to"

    @property
    def source(self) -> str:
        """A day falls in at most one of a meter's enrolments. Without a day, the latest speaks for the meter."""
        return "enrolments" if self in (Who.ENROLLED, Who.CONTROLS) else "meters"


def select_meters(warehouse: Warehouse, who: Who, day: date | None = None) -> pa.Table:
    query = f"select {_COLUMNS} from {who.source} where {who} order by meter_key"
    return warehouse.arrow(query, day=day) if day else warehouse.arrow(query)


def sample_meters(warehouse: Warehouse, who: Who, day: date) -> pa.Table:
    """The seeded sample of those that had reported before `day`."""
    return warehouse.arrow(
        f"select {_COLUMNS} from {who.source} where {who} and first_day < $day "
        f"order by draw, meter_id limit {SAMPLE_METERS}",
        day=day,
    )


def meters_by_key(warehouse: Warehouse, keys: Ints) -> pa.Table:
    query = f"select {_COLUMNS} from meters semi join wanted using (meter_key) order by meter_key"
    return warehouse.arrow(query, wanted=key_table(keys))


def one_meter(warehouse: Warehouse, key: int) -> pa.Table:
    return warehouse.arrow(f"select {_COLUMNS} from meters where meter_key = $key", key=key)


def cohorts(warehouse: Warehouse, first: date, day: date) -> pa.Table:
    """The participants of any event from `first` to `day`, by id. `enrolled` says whether they still are on `day`.

    Those of one `cohort` share a segment, and first took part in the same event.
    """
    return warehouse.arrow(
        f"""with joined as (
            select meter_key, min(day) as joined_on, max(enrolled_from) as enrolled_from from enrolments
            inner join events on kind = 'reduce' and day between enrolled_from and enrolled_to
            where role = 'participant' and day between $first and $day group by meter_key
        )
        select {_COLUMNS}, dense_rank() over (order by joined_on, segment) as cohort, {Who.ENROLLED} as enrolled
        from enrolments inner join joined using (meter_key, enrolled_from) order by meter_id""",
        first=first,
        day=day,
    )


def count_keys(warehouse: Warehouse) -> int:
    """Keys run from 0 up to this."""
    return int(warehouse.value("select count(*) from meter_keys"))


def count_by_role(warehouse: Warehouse) -> dict[str, int]:
    return dict(warehouse.rows("select role, count(*) from meters group by role order by role <> 'participant', role"))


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
