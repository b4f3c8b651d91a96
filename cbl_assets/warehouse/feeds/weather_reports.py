"""What each weather file said: one row per station and report."""

from collections.abc import Iterable
from dataclasses import dataclass

import pyarrow as pa

from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.reported import Delivery

QUARTER_HOUR_SECONDS = 900


@dataclass(frozen=True)
class WeatherChange:
    rows: int  # with those that have no temperature
    reports: int
    reports_before: int
    touched: list[int]  # the starts of the quarter hours whose reports differ
    lost: list[int]  # the instants of the reports that neither the new version nor another file gives


def replace_weather_reports(warehouse: Warehouse, delivery: Delivery, batches: Iterable[pa.Table]) -> WeatherChange:
    """Replace what the file gave before. A temperature that it has given before keeps its rank."""
    mine = f"from weather_reports where file_id = {delivery.file_id}"
    warehouse.execute(f"create or replace temp table given as {mine}")
    warehouse.execute("insert into superseded_weather from given")
    warehouse.execute(f"delete {mine}")
    rows = 0
    for batch in batches:
        rows += len(batch)
        warehouse.execute(
            f"""insert into weather_reports
            select {delivery.file_id}, station_id, epoch(observed_at), temp_c, humidity_pct, {delivery.version_id}
            from batch where temp_c is not null""",
            batch=batch,
        )
    warehouse.execute(
        f"""update weather_reports set version_id = earlier.version_id
        from (
            select row_id, coalesce(
                arg_min(version_id, rank) filter (abs(temp_c - new_temp_c) < 1e-9),
                arg_max(version_id, rank) filter ($same_bytes)
            ) as version_id
            from (select rowid as row_id, file_id, station_id, observed_at, temp_c as new_temp_c {mine})
            inner join superseded_weather using (file_id, station_id, observed_at)
            inner join version_ranks using (version_id) group by row_id
        ) as earlier
        where weather_reports.rowid = row_id and earlier.version_id is not null""",
        same_bytes=delivery.same_bytes,
    )
    warehouse.execute(
        f"""delete from superseded_weather where rowid in (
            select rowid from superseded_weather
            semi join ({mine}) using (file_id, station_id, observed_at, temp_c, version_id)
        )"""
    )
    change = WeatherChange(
        rows=rows,
        reports=warehouse.value(f"select count(*) {mine}"),
        reports_before=warehouse.value("select count(*) from given"),
        touched=warehouse.column(
            f"""select distinct observed_at // {QUARTER_HOUR_SECONDS} * {QUARTER_HOUR_SECONDS}
            from (({mine} except from given) union all (from given except {mine}))"""
        ),
        lost=warehouse.column(
            "select observed_at from given anti join weather_reports using (station_id, observed_at) order by all"
        ),
    )
    warehouse.execute("drop table given")
    return change


def stations(warehouse: Warehouse) -> list[str]:
    return warehouse.column("select distinct station_id from weather_reports order by all")


def station_reports(warehouse: Warehouse, station: str, start: int, end: int) -> pa.Table:
    """observed_at, temp_c and humidity_pct between two instants, in order. Of two for one instant, the later wins."""
    return warehouse.arrow(
        """select observed_at, temp_c, humidity_pct
        from (select rowid as position, * from weather_reports) inner join version_ranks using (version_id)
        where station_id = $station and observed_at between $start and $end
        qualify row_number() over (partition by observed_at order by rank desc, file_id desc, position desc) = 1
        order by observed_at""",
        station=station,
        start=start,
        end=end,
    )
