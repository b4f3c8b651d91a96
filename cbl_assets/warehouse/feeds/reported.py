"""What each meter file said: one row per file, meter, day and series, at the file's own interval."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Ints
from cbl_assets.core.clock import DAY
from cbl_assets.warehouse.appender import append_all
from cbl_assets.warehouse.columns import key_table, positions, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.readings.panels import among

_ROW = "day, meter_key, hash(channel, revised_at, step_minutes, step_known, kwh, estimated) as content"


def replace_reported(warehouse: Warehouse, file_id: int, rows: Iterable[pa.Table]) -> None:
    """Replace what the file gave before, and note which meters and days that touches."""
    mine = f"from reported where file_id = {file_id}"
    replaced = warehouse.value("select loaded_at is not null from feed_files where file_id = $id", id=file_id)
    touched = f"select day, meter_key {mine}"
    if replaced:
        warehouse.execute(f"create or replace temp table given as select {_ROW} {mine}")
        warehouse.execute(f"delete {mine}")
        # A file that only grew touches only its new days, and those where it now outranks another file.
        touched = f"""
            with now_given as (select {_ROW} {mine})
            (from now_given except from given) union all (from given except from now_given)
            union all from given semi join (from reported where file_id <> {file_id}) using (day, meter_key)"""
    append_all(warehouse, ({"reported": some} for some in rows), file_id=file_id)
    warehouse.execute(f"insert into touched_meters select meter_key, min(day), max(day) from ({touched}) group by all")
    warehouse.execute("drop table if exists given")


def finest_step(warehouse: Warehouse, first: date, last: date) -> int | None:
    """The shortest interval, in minutes, at which any meter reported in a span of days."""
    step: int | None = warehouse.value(
        "select min(step_minutes) from reported where day between $first and $last", first=first, last=last
    )
    return step


def read_reports(
    warehouse: Warehouse, keys: Ints, first: date, last: date, *, import_days: int
) -> tuple[pa.Table, Ints]:
    """Some meters' rows for a span of days, and their precedence: of two values for one interval, the higher wins.

    A day's export alone is left out if the meter imported in the `import_days` before: its import has yet to come.
    """
    rows = warehouse.arrow(
        f"select * from reported where day between $first and $last and {among(keys)}",
        first=first,
        last=last,
        shard=key_table(keys),
    )
    if rows["channel"].null_count < rows.num_rows:
        rows = warehouse.arrow(
            f"""with importing as (
                select distinct day, meter_key from reported
                where day between $first and $last and {among(keys)} and coalesce(channel, '') not like 'export%'
            )
            select given.* from given asof left join importing using (meter_key, day)
            where importing.day is null or given.day - importing.day not between 1 and {import_days}""",
            first=first - import_days * DAY,
            last=last,
            shard=key_table(keys),
            given=rows,
        )
    return rows, _precedence(warehouse, rows)


def _precedence(warehouse: Warehouse, rows: pa.Table) -> Ints:
    """Ranks by revision stamp, or else the file's modification time; then by that time and the file's name."""
    files = warehouse.arrow("select file_id, coalesce(modified_ns, 0) as at from feed_files order by modified_ns, path")
    file_rank = positions(to_numpy(rows["file_id"]), to_numpy(files["file_id"]))
    if rows["revised_at"].null_count == rows.num_rows:
        return file_rank
    revised = to_numpy(rows["revised_at"].fill_null(-1))
    moment = np.where(revised >= 0, revised, to_numpy(files["at"])[file_rank] // 10**9)
    return np.asarray(np.unique(moment, return_inverse=True)[1] * files.num_rows + file_rank)
