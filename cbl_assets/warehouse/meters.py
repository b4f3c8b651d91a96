"""Choosing meters, as tables of meter_key, meter_id, role, segment, station_id and baseline_kw."""

from datetime import date
from enum import StrEnum

import pyarrow as pa

from cbl_assets.core.arrays import Ints
from cbl_assets.core.errors import UsageError
from cbl_assets.core.sampling import SAMPLE_METERS
from cbl_assets.warehouse.columns import key_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import IS_PAID

COLUMNS = "meter_key, meter_id, role, coalesce(segment, '') as segment, station_id, baseline_kw"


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
    query = f"select {COLUMNS} from {who.source} where {who} order by meter_key"
    return warehouse.arrow(query, day=day) if day else warehouse.arrow(query)


def sample_meters(warehouse: Warehouse, who: Who, day: date) -> pa.Table:
    """The seeded sample of those that had reported before `day`."""
    return warehouse.arrow(
        f"select {COLUMNS} from {who.source} where {who} and first_day < $day "
        f"order by draw, meter_id limit {SAMPLE_METERS}",
        day=day,
    )


def meters_by_key(warehouse: Warehouse, keys: Ints) -> pa.Table:
    query = f"select {COLUMNS} from meters semi join wanted using (meter_key) order by meter_key"
    return warehouse.arrow(query, wanted=key_table(keys))


def one_meter(warehouse: Warehouse, key: int, day: date = date.max) -> pa.Table:
    """With its zone, as enrolled on a day or else as last enrolled."""
    return warehouse.arrow(
        f"""select {COLUMNS}, zone from enrolments where meter_key = $key
        order by $day between enrolled_from and enrolled_to desc, enrolled_from desc limit 1""",
        key=key,
        day=day,
    )


def cohorts(warehouse: Warehouse, first: date, day: date) -> pa.Table:
    """The participants of any event from `first` to `day`, by id, but for members of resources.

    Those of one `cohort` share a segment, and were first enrolled for the same event.
    """
    return warehouse.arrow(
        f"""with joined as (
            select meter_key, min(day) as joined_on, max(enrolled_from) as enrolled_from from enrolments
            inner join events on {IS_PAID} and day between enrolled_from and enrolled_to
            where role = 'participant' and day between $first and $day group by meter_key
        )
        select meter_key, meter_id, dense_rank() over (order by joined_on, segment) as cohort
        from enrolments inner join joined using (meter_key, enrolled_from)
        where resource_id is null order by meter_id""",
        first=first,
        day=day,
    )


def has_replacements(warehouse: Warehouse) -> bool:
    return bool(warehouse.value("select exists (from roster where replaces is not null)"))


def is_named_resource(warehouse: Warehouse, name: str) -> bool:
    named = "select resource_id from roster union all select resource_id from ledger"
    return bool(warehouse.value(f"select exists (from ({named}) where resource_id = $name)", name=name))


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
