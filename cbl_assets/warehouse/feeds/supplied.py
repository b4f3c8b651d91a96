"""The baselines that the files in feeds/baselines/ supply."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import pyarrow as pa

from cbl_assets.core.clock import days_from
from cbl_assets.core.events import Window
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.staleness import Reason, mark_events


@dataclass(frozen=True)
class LostBaselines:
    """Of a file's meter-days on which an event was measured, those that its new version has less of."""

    lost: int
    used: int
    amount: Decimal


def stage_supplied(warehouse: Warehouse, file_id: int, days: Iterable[pa.Table]) -> LostBaselines:
    """`days` have the columns of the temporary table `supplying`."""
    warehouse.execute(
        """create or replace temp table supplying as
        select meter_id, day, kwh, step_minutes, false as step_known, false as has_partial
        from supplied_baselines limit 0"""
    )
    for rows in days:
        warehouse.append("supplying", rows)
    counts = warehouse.rows(
        """with used as (
            select meter_id, day, coalesce(list_count(new.kwh), 0) < list_count(old.kwh) as is_lost
            from supplied_baselines as old left join supplying as new using (meter_id, day)
            where file_id = $id and exists (from event_runs as r where old.day between r.day and r.last_day)
        )
        select count(*) filter (is_lost), count(*), (
            select coalesce(sum(abs(amount)), 0) from settlements
            inner join meter_keys using (meter_key) inner join event_runs using (event_id)
            semi join (from used where is_lost) using (meter_id, day)
        ) from used""",
        id=file_id,
    )[0]
    return LostBaselines(*counts)


def unclear_correction(warehouse: Warehouse, file_id: int) -> tuple[str, date, int] | None:
    """A meter and day, with the step of another file that gives it, whose staged values may fill no whole interval."""
    rows = warehouse.rows(
        """select meter_id, day, old.step_minutes
        from supplying as new inner join supplied_baselines as old using (meter_id, day)
        where file_id <> $id and not step_known and (has_partial or new.step_minutes > old.step_minutes)
        order by all limit 1""",
        id=file_id,
    )
    return rows[0] if rows else None


def replace_with_supplying(warehouse: Warehouse, file_id: int, modified_ns: int) -> None:
    """A value that has not changed keeps its rank, so that sending a file again undoes no correction."""
    stored = "(select meter_id, day, kwh from supplied_baselines where file_id = $id)"
    staged = "(select meter_id, day, kwh from supplying)"
    warehouse.execute(
        f"""create or replace temp table differing as
        select distinct meter_id, day
        from (({stored} except {staged}) union all ({staged} except {stored}))""",
        id=file_id,
    )
    warehouse.execute(
        """create or replace temp table ranked as
        select $id, meter_id, day, new.kwh, new.step_minutes, [
            if(old.kwh[place] = new.kwh[place], old.modified_ns[place], $modified)
            for place in range(1, len(new.kwh) + 1)
        ]
        from supplying as new semi join differing using (meter_id, day)
        left join (from supplied_baselines where file_id = $id) as old using (meter_id, day)""",
        id=file_id,
        modified=modified_ns,
    )
    warehouse.execute(
        """delete from supplied_baselines
        where file_id = $id and (meter_id, day) in (select (meter_id, day) from differing)""",
        id=file_id,
    )
    warehouse.execute("insert into supplied_baselines from ranked")
    mark_events(
        warehouse, Reason.SUPPLIED, "exists (from differing as d where d.day between event_runs.day and last_day)"
    )
    warehouse.execute("drop table supplying; drop table differing; drop table ranked")
    warehouse.mark_changed("supplied_baselines")


def supplied_in(warehouse: Warehouse, window: Window) -> pa.Table:
    """meter_key, interval (of the window, from 0) and kwh."""
    cells = [
        {"day": day, "place": place + 1, "interval": window.starts.index(start)}
        for day in days_from(window.day, window.last_day)
        for place, start in enumerate(window.clock.interval_starts(day).tolist())
        if start in window.starts
    ]
    return warehouse.arrow(
        """select meter_key, "interval", arg_max(kwh[place], (s.modified_ns[place], path)) as kwh
        from supplied_baselines as s inner join cells using (day)
        inner join meter_keys using (meter_id) inner join feed_files using (file_id)
        where day between $first and $last and kwh[place] is not null group by all""",
        cells=pa.Table.from_pylist(cells),
        first=window.day,
        last=window.last_day,
    )
