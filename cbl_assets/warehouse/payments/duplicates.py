"""Meters whose load is also another meter's, so that paying both would pay it twice."""

from datetime import date

from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.meters import Who, has_replacements

# Without what a spreadsheet or a second download changes: "007", "7", "7 (1)" and "7 - Copy" are alike.
_PLAIN_ID = r"""ltrim(if(
    contains(meter_id, ' ') or contains(meter_id, '('),
    regexp_replace(lower(meter_id), '^copy of |( ?\(\d+\)|( -)? copy( \d+)?)+$', '', 'g'),
    lower(meter_id)
), '0')"""
_DAYS_COMPARED = 7


def duplicate_meters(warehouse: Warehouse, day: date) -> dict[int, str]:
    """By key, with the id of the meter that is paid for that load on a day. A meters file says which ids count."""
    if has_replacements(warehouse):
        return _replaced(warehouse, day)
    has_roster = warehouse.value("select count(loaded_at) from feed_files where kind = 'meters'")
    return {} if has_roster else _sent_twice(warehouse, day)


def _replaced(warehouse: Warehouse, day: date) -> dict[int, str]:
    return dict(
        warehouse.rows(
            f"""select old.meter_key, min(successor.meter_id) from meter_keys as old
            inner join (from enrolments where {Who.ENROLLED} and first_day <= $day) as successor
                on successor.replaces = old.meter_id
            group by all""",
            day=day,
        )
    )


def _sent_twice(warehouse: Warehouse, day: date) -> dict[int, str]:
    """The later of two ids that both report on the day, and to which two files have given the very same readings.

    Only ids that are spelt alike are compared, and those taken from the two names of a renamed file.
    """
    alike = warehouse.arrow(
        f"""with spelt as materialized (select meter_key, meter_id, hash({_PLAIN_ID}) as plain_id from meter_keys),
        renamed as (
            select file_id, loaded_sha256 from feed_files
            window same_bytes as (partition by loaded_sha256)
            qualify count(*) over same_bytes > 1 and not bool_and(present) over same_bytes
        )
        from spelt where plain_id in (select plain_id from spelt group by all having count(*) > 1)
        union
        select min(meter_key), min(meter_id), hash(loaded_sha256)
        from reported inner join renamed using (file_id) inner join meter_keys using (meter_key)
        where day = $day group by file_id, loaded_sha256 having count(distinct meter_key) = 1""",
        day=day,
    )
    if not alike.num_rows:
        return {}
    return dict(
        warehouse.rows(
            f"""with given as materialized (
                select meter_key, meter_id, plain_id, file_id, day, hash([round(v, 6) for v in kwh]) as content,
                    list_max(kwh) > list_min(kwh) as varies
                from reported inner join alike using (meter_key) where day between $day - {_DAYS_COMPARED} and $day
                qualify bool_or(day = $day) over (partition by meter_key)
            ),
            pairs as (
                select copy.meter_key, original.meter_key as original_key, original.meter_id
                from given as copy inner join given as original using (plain_id, day, content)
                where original.meter_key < copy.meter_key and copy.varies
                group by all having not bool_or(copy.file_id = original.file_id)
            )
            select meter_key, arg_min(meter_id, original_key) from pairs group by all""",
            alike=alike,
            day=day,
        )
    )
