"""Meter-days that a file gave in a form that cannot be used."""

from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from cbl_assets.warehouse.database import Warehouse


def replace_quarantine(warehouse: Warehouse, file_ids: Sequence[int], rows: pa.Table) -> None:
    """`rows` has file_id, meter_id, day, line and cause."""
    files = pa.table({"file_id": file_ids})
    warehouse.execute("delete from quarantined where file_id in (select file_id from files)", files=files)
    warehouse.append("quarantined", rows)


@dataclass(frozen=True)
class Quarantined:
    """Some of one file's meter-days, and the first of them."""

    path: str
    subjects: list[str]
    meter_id: str
    line: int | None
    cause: str


def unreported_quarantine(warehouse: Warehouse, code: str) -> list[Quarantined]:
    """By file, the meter-days that no alert with this code has named."""
    rows = warehouse.rows(
        """select path, list(distinct subject), first(meter_id order by line), first(line order by line),
            first(cause order by line)
        from (select *, concat_ws(' ', file_id, day, meter_id) as subject from quarantined)
        inner join feed_files using (file_id)
        where subject not in (select subject from alert_subjects where code = $code) group by path order by path""",
        code=code,
    )
    return [Quarantined(*row) for row in rows]


def count_quarantined(warehouse: Warehouse) -> int:
    """The meter-days for which no file has given usable readings since."""
    return int(
        warehouse.value(
            """select count(*) from (
                select distinct meter_id, meter_key, day from quarantined left join meter_keys using (meter_id)
            ) anti join reported using (meter_key, day)"""
        )
    )
