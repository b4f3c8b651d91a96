"""Which value wins: each keeps the rank of the version of a file that first brought it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Ints
from cbl_assets.warehouse.columns import positions, to_numpy
from cbl_assets.warehouse.database import Warehouse

_ROWS_AT_ONCE = 8192
_TOLERANCE_KWH = 1e-9  # the same reading in another unit differs in its last bits
# Of two rows, `mine` and `theirs`. A row that names no register may stand for any of its direction.
_SAME_SERIES = """mine.day = theirs.day and mine.meter_key = theirs.meter_key
    and (coalesce(mine.channel, '') like 'export%') = (coalesce(theirs.channel, '') like 'export%')
    and coalesce(nullif(split_part(mine.channel, ':', 2), '') = nullif(split_part(theirs.channel, ':', 2), ''), true)"""


@dataclass(frozen=True)
class Version:
    sha256: str | None
    path: str
    modified_ns: int


def register_versions(warehouse: Warehouse, seen: Sequence[Version]) -> dict[str | None, int]:
    """The id of each content, by hash. One that has come before, under any name, keeps its first name and time."""
    table = pa.Table.from_pylist([vars(version) for version in seen])
    warehouse.execute(
        """insert into file_versions
        select (select coalesce(max(version_id), -1) from file_versions) + row_number() over (order by path), *, false
        from (
            from seen anti join file_versions using (sha256) where sha256 is not null
            qualify row_number() over (partition by sha256 order by modified_ns, path) = 1
        )""",
        seen=table,
    )
    latest = "select sha256, max(version_id) from file_versions semi join seen using (sha256) group by all"
    return dict(warehouse.rows(latest, seen=table))


def precedence(warehouse: Warehouse, rows: pa.Table) -> Ints:
    """For rows of `reported`: by revision stamp, or else the version's time; then by its rank and the file."""
    versions = warehouse.arrow("select version_id, came_at, released from version_ranks order by rank")
    rank = positions(to_numpy(rows["version_id"]), to_numpy(versions["version_id"]))
    if rows["revised_at"].null_count < rows.num_rows:
        revised, came_at = to_numpy(rows["revised_at"].fill_null(-1)), to_numpy(versions["came_at"])[rank]
        stamp_counts = (revised >= 0) & ~to_numpy(versions["released"])[rank]
        moment = np.where(stamp_counts, revised, came_at)
        rank = np.unique(moment, return_inverse=True)[1] * versions.num_rows + rank
    file_ids = to_numpy(rows["file_id"])
    return np.asarray(rank * (np.int64(file_ids.max(initial=0)) + 1) + file_ids)


def insert_ranked(warehouse: Warehouse, earlier: str) -> None:
    """Move the temporary table `unranked` into `reported`. A value that `earlier` has too takes its version there.

    In a row marked `same_bytes` the file was only read again, so a value that came out differently is no newer.
    """
    # DuckDB cannot spill the lists that this builds, so it gets a bounded number of rows at a time.
    low, high = warehouse.rows("select coalesce(min(rowid), 0), coalesce(max(rowid), -1) from unranked")[0]
    for first in range(low, high + 1, _ROWS_AT_ONCE):
        some = f"select rowid as row_id, * from unranked where rowid >= {first} and rowid < {first + _ROWS_AT_ONCE}"
        _insert_split(warehouse, some, earlier)
    warehouse.execute("drop table unranked")


def _insert_split(warehouse: Warehouse, rows: str, earlier: str) -> None:
    """Each row becomes one for each version that its values came with."""
    warehouse.execute(
        f"""insert into reported by name
        with mine as materialized ({rows}),
        pairs as (
            select row_id, mine.same_bytes, theirs.version_id, rank,
                generate_subscripts(mine.kwh, 1) as slot,
                abs(unnest(mine.kwh) - unnest(theirs.kwh)) < {_TOLERANCE_KWH} as agrees
            from mine
            inner join ({earlier}) as theirs on {_SAME_SERIES} and mine.file_id = theirs.for_file_id
                and len(mine.kwh) = len(theirs.kwh)
            inner join version_ranks on version_ranks.version_id = theirs.version_id
        ),
        inherited as (
            select row_id, slot,
                coalesce(arg_min(version_id, rank) filter (agrees), arg_max(version_id, rank)) as version_id
            from pairs where agrees or (same_bytes and not agrees) group by row_id, slot
        ),
        parts as (
            select row_id, version_id as first_version_id, list(slot) as slots, grouping(version_id) = 1 as is_rest
            from inherited group by grouping sets ((row_id, version_id), (row_id))
        ),
        split as (
            select mine.* exclude (row_id, same_bytes) replace (
                coalesce(first_version_id, version_id) as version_id,
                if(slots is null, kwh, [if(list_contains(slots, i) <> is_rest, v, null) for v, i in kwh]) as kwh
            )
            from mine left join parts using (row_id)
        )
        from split where list_count(kwh) > 0"""
    )


def compare_new_files(warehouse: Warehouse) -> None:
    """Set each file loaded since the last call against the others, and count its values that lose to older files."""
    if not warehouse.value("select exists (from feed_files where loaded_at is not null and outranked_values is null)"):
        return
    with warehouse.transaction():
        warehouse.execute(
            """create or replace temp table new_files as
            select file_id, path, kind, version_id, rank from feed_files left join version_ranks using (version_id)
            where loaded_at is not null and outranked_values is null"""
        )
        warehouse.execute("update feed_files set outranked_values = 0 where file_id in (select file_id from new_files)")
        if _note_shared_meter_days(warehouse):
            for file_id in _files_sent_again(warehouse):
                _rank_as_first_sent(warehouse, file_id)
            _count_outranked(warehouse, _OUTRANKED_READINGS)
            warehouse.execute("drop table shared")
        if warehouse.value("select exists (from new_files where kind = 'weather')"):
            _count_outranked(warehouse, _OUTRANKED_WEATHER)
        warehouse.execute("drop table new_files")
        warehouse.mark_changed("feed_files")


def _note_shared_meter_days(warehouse: Warehouse) -> bool:
    """Put the meter-days that several files give, near the new files, into the temporary table `shared`."""
    first, last = warehouse.rows("select min(day), max(day) from reported semi join new_files using (file_id)")[0]
    # Most files lie beside the others, in days or in meters, which their extents show without a look at each row.
    overlap = warehouse.rows(
        """with extents as materialized (
            select file_id, min(day) as first_day, max(day) as last_day, min(meter_key) as low, max(meter_key) as high
            from reported where day between $first and $last group by file_id
        )
        select min(greatest(a.first_day, b.first_day)), max(least(a.last_day, b.last_day)),
            min(greatest(a.low, b.low)), max(least(a.high, b.high))
        from (from extents semi join new_files using (file_id)) as a inner join extents as b
            on a.low <= b.high and a.high >= b.low and a.first_day <= b.last_day and a.last_day >= b.first_day
        where a.file_id <> b.file_id""",
        first=first,
        last=last,
    )[0]
    if overlap[0] is None:
        return False
    warehouse.execute(
        """create or replace temp table shared as
        select day, meter_key, count(distinct file_id) as files from reported
        where day between $first and $last and meter_key between $low and $high group by all having files > 1""",
        **dict(zip(("first", "last", "low", "high"), overlap, strict=True)),
    )
    return True


def _files_sent_again(warehouse: Warehouse) -> list[int]:
    """New files that meet a correction, and also repeat uncorrected meter-days or a whole file. Earliest first.

    Any other file that gives only corrected meter-days is aimed at them, and so takes the correction back on purpose.
    """
    if not warehouse.value("select exists (from shared where files > 2)"):
        return []
    return warehouse.column(
        f"""with given as materialized (
            select file_id, day, meter_key, channel, rank, hash([round(v, 6) for v in kwh]) as content
            from reported semi join shared using (day, meter_key) inner join version_ranks using (version_id)
        ),
        pairs as materialized (
            select mine.file_id, mine.rank, mine.day, mine.meter_key, theirs.file_id as earlier_id,
                mine.content = theirs.content as repeats
            from given as mine inner join new_files on mine.file_id = new_files.file_id and mine.rank = new_files.rank
            inner join given as theirs on {_SAME_SERIES} and theirs.rank < mine.rank and theirs.file_id <> mine.file_id
        ),
        met as (
            select file_id, rank, count(distinct earlier_id) as earlier_files, bool_and(repeats) as only_repeats
            from pairs group by file_id, rank, day, meter_key
        ),
        sizes as (select file_id, count(*) as size from reported group by file_id),
        copies as (
            select file_id
            from (select file_id, earlier_id, count(*) as size from pairs where repeats group by all)
            semi join sizes using (file_id, size)
            semi join (select file_id as earlier_id, size from sizes) using (earlier_id, size)
        )
        select file_id from met group by file_id, rank
        having bool_or(earlier_files > 1 and not only_repeats) and (bool_or(only_repeats) or file_id in (from copies))
        order by rank"""
    )


def _rank_as_first_sent(warehouse: Warehouse, file_id: int) -> None:
    contested = f"""reported where file_id = {file_id} and (day, meter_key) in (
            select (day, meter_key) from shared where files > 2
        ) and version_id = (select version_id from new_files where file_id = {file_id})"""
    warehouse.execute(f"create temp table unranked as select *, false as same_bytes from {contested}")
    warehouse.execute(f"delete from {contested}")
    insert_ranked(
        warehouse,
        f"""select reported.*, {file_id} as for_file_id from reported inner join version_ranks using (version_id)
        where file_id <> {file_id} and rank < (select rank from new_files where file_id = {file_id})""",
    )


# Each gives a row per value that differs from the winner's: file_id, and the winner's as rival_id.
_OUTRANKED_READINGS = f"""
    with given as not materialized (
        select reported.*, (if(released, came_at, coalesce(revised_at, came_at)), rank, file_id) as precedence
        from reported semi join shared using (day, meter_key) inner join version_ranks using (version_id)
    ),
    fresh as (
        from given semi join new_files using (file_id) anti join (
            select file_id, earlier.version_id from new_files inner join file_versions as earlier using (path)
            where earlier.version_id <> new_files.version_id
        ) using (file_id, version_id)
    ),
    pairs as (
        select mine.file_id, mine.day, mine.meter_key, mine.channel, theirs.file_id as rival_id, theirs.precedence,
            generate_subscripts(mine.kwh, 1) as slot, unnest(mine.kwh) as kwh,
            unnest([
                theirs.kwh[i * mine.step_minutes // theirs.step_minutes + 1] for i in range(len(mine.kwh))
            ]) as rival_kwh
        from fresh as mine inner join given as theirs
            on {_SAME_SERIES} and theirs.file_id <> mine.file_id and theirs.precedence > mine.precedence
    )
    select file_id, arg_max(rival_id, precedence) as rival_id from pairs where kwh is not null and rival_kwh is not null
    group by file_id, day, meter_key, channel, slot
    having abs(any_value(kwh) - arg_max(rival_kwh, precedence)) >= {_TOLERANCE_KWH}"""
_OUTRANKED_WEATHER = """
    with given as (from weather_reports inner join version_ranks using (version_id))
    select mine.file_id, arg_max(theirs.file_id, theirs.rank) as rival_id
    from (from given semi join new_files using (file_id, version_id)) as mine inner join given as theirs
        on mine.station_id = theirs.station_id and mine.observed_at = theirs.observed_at and theirs.rank > mine.rank
    group by mine.file_id, mine.station_id, mine.observed_at
    having abs(any_value(mine.temp_c) - arg_max(theirs.temp_c, theirs.rank)) > 0.01"""


def _count_outranked(warehouse: Warehouse, outranked: str) -> None:
    """It is no news that a file loses to one that came with it, or that a renamed one still loses."""
    warehouse.execute(
        f"""update feed_files set outranked_values = lost.count, outranked_by = lost.rival
        from (
            select lost.file_id, count(*) as count, min(rivals.path) as rival
            from ({outranked}) as lost inner join feed_files as rivals on rivals.file_id = rival_id
            where rival_id not in (select file_id from new_files) group by lost.file_id
        ) as lost
        where feed_files.file_id = lost.file_id and not exists (
            from feed_files as renamed where renamed.loaded_sha256 = feed_files.loaded_sha256 and not renamed.present
        )"""
    )


def rank_above_all(warehouse: Warehouse, file_id: int) -> int:
    """Put a file's values just above every value that has come so far. Returns its new version's id."""
    version_id: int = warehouse.value(
        """insert into file_versions
        select (select max(version_id) + 1 from file_versions), loaded_sha256, path, 1 + greatest(
            (select max(modified_ns) from file_versions), (select max(revised_at) * 1000000000 from reported)
        ), true
        from feed_files where file_id = $id returning version_id""",
        id=file_id,
    )
    for table, superseded in (("reported", "superseded_readings"), ("weather_reports", "superseded_weather")):
        warehouse.execute(f"update {table} set version_id = {version_id} where file_id = {file_id}")
        warehouse.execute(f"delete from {superseded} where file_id = {file_id}")
    warehouse.execute(
        f"""insert into touched_meters
        select meter_key, min(day), max(day) from reported where file_id = {file_id} group by all"""
    )
    warehouse.execute(
        f"""insert into stale_days select 'weather', day, true
        from days, (select min(observed_at) as first, max(observed_at) as last from weather_reports where file_id = $id)
        where epoch(starts_at) between first - {2 * 86400} and last + 86400""",
        id=file_id,
    )
    return version_id
