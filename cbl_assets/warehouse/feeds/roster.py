"""The roster: who takes part, and when."""

from datetime import date

import pyarrow as pa

from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.staleness import Reason, mark_days, mark_events, mark_events_reading


def replace_roster(warehouse: Warehouse, listed: pa.Table) -> None:
    """Replace the roster, and mark the events for which a meter's standing differs."""
    first_roster = not warehouse.value("select count(loaded_at) from feed_files where kind = 'meters'")
    warehouse.execute("create or replace temp table given as from roster")
    warehouse.execute("delete from roster")
    warehouse.append("roster", listed)
    warehouse.execute(
        """update roster set next_from = following.day from (
            select rowid as row_id,
                lead(enrolled_from) over (partition by meter_key order by enrolled_from nulls first) as day
            from roster where meter_key in (select meter_key from roster group by all having count(*) > 1)
        ) as following where roster.rowid = row_id"""
    )
    if first_roster:
        mark_events_reading(warehouse, Reason.ENROLMENT, date.min, date.max)
    for (day,) in warehouse.rows("select distinct day from event_runs"):
        if _standing_differs(warehouse, day):
            # Later events of the period may have formed their groups, or chosen their method, on this day.
            mark_events(warehouse, Reason.ENROLMENT, "$day between reads_from and day", day=day)
    # A meter is expected to report until its enrolment ends, and again once the next begins.
    before, after = (
        f"(select meter_key, enrolled_to, next_from from {table} where enrolled_to is not null)"
        for table in ("given", "roster")
    )
    ends = f"select min(enrolled_to) from (({before} except {after}) union all ({after} except {before}))"
    mark_days(warehouse, "day_quality", warehouse.column(f"select day from days where day > ({ends})"))
    # Only listed meters count in a day's checks; before the first roster, all did.
    was_listed = "true" if first_roster else "meter_key in (select meter_key from given)"
    since = (
        f"select min(first_day) from meter_keys where ({was_listed}) <> (meter_key in (select meter_key from roster))"
    )
    mark_days(warehouse, "day_quality", warehouse.column(f"select day from days where day >= ({since})"))
    warehouse.execute("drop table given")
    warehouse.mark_changed("meters")


def _standing_differs(warehouse: Warehouse, day: date) -> bool:
    # Many meters files have a zone for other purposes.
    zone = "if(exists (from events where zones is not null) or exists (from prices where zone is not null), zone, null)"
    before, after = (
        f"""select meter_key, role, segment, station_id, {zone}, resource_id, baseline_kw, replaces from {table}
        where $day between coalesce(enrolled_from, $day) and coalesce(enrolled_to, $day)"""
        for table in ("(from given except from roster)", "(from roster except from given)")
    )
    return bool(
        warehouse.value(
            f"select count(*) from (({before} except {after}) union all ({after} except {before}))", day=day
        )
    )
