"""What each meter file said: rows by file, meter, day and series, at the file's own interval."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Ints
from cbl_assets.core.clock import DAY
from cbl_assets.warehouse.appender import append_all
from cbl_assets.warehouse.columns import key_table, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.ranks import insert_ranked, precedence
from cbl_assets.warehouse.readings.panels import among

_CONTENT = "file_id, day, meter_key, hash(channel, revised_at, step_minutes, step_known, kwh, estimated) as content"
_CHANGED = "semi join changed using (file_id, day, meter_key)"


@dataclass(frozen=True)
class Delivery:
    """A version of a meter or weather file, about to be stored."""

    file_id: int
    version_id: int
    same_bytes: bool  # as the version in force, which is only being read again


def add_reported(warehouse: Warehouse, file_ids: Sequence[int], rows: Iterable[pa.Table]) -> None:
    """Store the rows of files that have given nothing before, and note which meters and days they touch."""
    append_all(warehouse, ({"reported": some} for some in rows))
    warehouse.execute(
        f"""insert into touched_meters select meter_key, min(day), max(day) from reported
        where file_id between {min(file_ids)} and {max(file_ids)} and file_id in (select file_id from added)
        group by all""",
        added=pa.table({"file_id": file_ids}),
    )


def stage_reported(warehouse: Warehouse, deliveries: Sequence[Delivery], rows: Iterable[pa.Table]) -> None:
    """Put new versions of files beside the stored ones, in the temporary tables `deliveries` and `arriving`."""
    listed = pa.Table.from_pylist([vars(delivery) for delivery in deliveries])
    warehouse.execute("create or replace temp table deliveries as from listed", listed=listed)
    warehouse.execute("create or replace temp table arriving as from reported limit 0")
    append_all(warehouse, ({"arriving": some} for some in rows))


def compare_staged(warehouse: Warehouse) -> None:
    """Put the meter-days on which the staged versions differ into the temporary table `changed`.

    An unusable day in a new version replaces nothing, just as a rejected version does not.
    """
    warehouse.execute(
        f"""create or replace temp table changed as
        with stored as (select {_CONTENT} from reported semi join deliveries using (file_id)),
        staged as (select {_CONTENT} from arriving),
        unusable as (
            select file_id, day, meter_key from quarantined
            semi join (from deliveries where not same_bytes) using (file_id) inner join meter_keys using (meter_id)
        )
        select distinct file_id, day, meter_key
        from ((from stored except from staged) union all (from staged except from stored))
        anti join unusable using (file_id, day, meter_key)"""
    )


def withdraw_former_names(warehouse: Warehouse, file_id: int) -> None:
    """Call before a file is withdrawn. A renamed file also gave its readings under its old names, which are gone."""
    warehouse.execute(
        """delete from reported where file_id in (
            select file_id from feed_files
            where not present and loaded_sha256 = (select loaded_sha256 from feed_files where file_id = $id)
        ) and (day, meter_key) in (select (day, meter_key) from reported where file_id = $id)""",
        id=file_id,
    )


def replace_with_staged(warehouse: Warehouse) -> None:
    """Put the staged versions in force. Values that the file gave before keep their ranks."""
    if not warehouse.value("select exists (from changed)"):
        return
    row = f"{_CONTENT}, version_id"
    warehouse.execute(f"create or replace temp table replaced as select {row} from reported {_CHANGED}")
    warehouse.execute(f"insert into superseded_readings from reported {_CHANGED}")
    warehouse.execute(f"delete from reported where rowid in (select rowid from reported {_CHANGED})")
    warehouse.execute(
        f"""create temp table unranked as
        select arriving.*, same_bytes from arriving {_CHANGED} inner join deliveries using (file_id)"""
    )
    insert_ranked(warehouse, f"select *, file_id as for_file_id from superseded_readings {_CHANGED}")
    warehouse.execute(f"create or replace temp table replacing as select {row} from reported {_CHANGED}")
    warehouse.execute(
        f"""delete from superseded_readings where rowid in (
            select rowid from (select rowid, {row} from superseded_readings {_CHANGED}) natural semi join replacing
        )"""
    )
    warehouse.execute(
        """insert into touched_meters select meter_key, min(day), max(day)
        from ((from replaced except from replacing) union all (from replacing except from replaced)) group by all"""
    )
    warehouse.execute("drop table replaced; drop table replacing")


def staged_changes(warehouse: Warehouse) -> list[tuple[date, Ints, Ints]]:
    """For each day on which the staged versions differ: the keys of those meters, and the file of each."""
    return [
        (day, to_numpy(rows["meter_key"]), to_numpy(rows["file_id"]))
        for day in warehouse.column("select distinct day from changed order by day")
        for rows in [warehouse.arrow("select meter_key, file_id from changed where day = $day order by all", day=day)]
    ]


def drop_staged(warehouse: Warehouse) -> None:
    for table in ("deliveries", "arriving", "changed"):
        warehouse.execute(f"drop table if exists {table}")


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

    Two things come from the `import_days` before a day. Its export alone is left out if the meter imported then, as
    its import has yet to come. And `meter_step` is the interval at which the meter last reported, where that can
    matter to a row with too few stamps to show its own.
    """
    mine = f"reported where day between $first and $last and {among(keys)}"
    span = {"first": first, "last": last, "shard": key_table(keys)}
    with_history = span | {"first": first - import_days * DAY}
    rows = warehouse.arrow(f"select *, null::smallint as meter_step from {mine}", **span)
    if rows["channel"].null_count < rows.num_rows:
        rows = warehouse.arrow(
            f"""with importing as (
                select distinct day, meter_key from {mine} and coalesce(channel, '') not like 'export%'
            )
            select given.* from given asof left join importing using (meter_key, day)
            where importing.day is null or given.day - importing.day not between 1 and {import_days}""",
            given=rows,
            **with_history,
        )
    unsure_step = pc.max(rows["step_minutes"].filter(pc.invert(rows["step_known"]))).as_py()
    if unsure_step and warehouse.value(f"select exists (from {mine} and step_minutes < {unsure_step})", **with_history):
        rows = warehouse.arrow(
            f"""with known as (select day, meter_key, min(step_minutes) as step from {mine} and step_known group by all)
            select given.* replace (if(given.day - known.day <= {import_days}, known.step, null) as meter_step)
            from given asof left join known using (meter_key, day)""",
            given=rows,
            **with_history,
        )
    return rows, precedence(warehouse, rows)
