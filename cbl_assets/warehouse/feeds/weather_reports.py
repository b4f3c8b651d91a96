"""What each weather file said: one row per station and report."""

from collections.abc import Iterable

import pyarrow as pa

from cbl_assets.warehouse.database import Warehouse

QUARTER_HOUR_SECONDS = 900


def replace_weather_reports(warehouse: Warehouse, file_id: int, batches: Iterable[pa.Table]) -> tuple[int, list[int]]:
    """Replace what the file gave before. Returns the number of reports, and the starts of the quarter hours touched."""
    mine = f"from weather_reports where file_id = {file_id}"
    warehouse.execute(f"create or replace temp table given as {mine}")
    warehouse.execute(f"delete {mine}")
    for batch in batches:
        warehouse.execute(
            f"""insert into weather_reports
            select {file_id}, station_id, epoch(observed_at), temp_c, humidity_pct from batch
            where temp_c is not null""",
            batch=batch,
        )
    # A file that only grew touches only its new reports, and those where it now outranks another file.
    touched = warehouse.column(
        f"""select distinct observed_at // {QUARTER_HOUR_SECONDS} * {QUARTER_HOUR_SECONDS} from (
            ({mine} except from given) union all (from given except {mine})
            union all from given
            semi join (from weather_reports where file_id <> {file_id}) using (station_id, observed_at)
        )"""
    )
    warehouse.execute("drop table given")
    return int(warehouse.value(f"select count(*) {mine}")), touched


def stations(warehouse: Warehouse) -> list[str]:
    return warehouse.column("select distinct station_id from weather_reports order by all")


def station_reports(warehouse: Warehouse, station: str, start: int, end: int) -> pa.Table:
    """observed_at, temp_c and humidity_pct between two instants, in order. Of two for one instant, the later wins."""
    return warehouse.arrow(
        """select observed_at, temp_c, humidity_pct
        from (select rowid as position, * from weather_reports) inner join feed_files using (file_id)
        where station_id = $station and observed_at between $start and $end
        qualify row_number() over (partition by observed_at order by modified_ns desc, path desc, position desc) = 1
        order by observed_at""",
        station=station,
        start=start,
        end=end,
    )
