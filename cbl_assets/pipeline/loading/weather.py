"""A weather file into the table `weather_reports`."""

from cbl_assets.core.programme import Programme
from cbl_assets.feeds.feed import Feed
from cbl_assets.quality.weather import REACH_SECONDS
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.staleness import mark_days


def load_weather(programme: Programme, warehouse: Warehouse, file_id: int, feed: Feed) -> int:
    """Replace what the file gave before. Returns the number of reports."""
    mine = f"from weather_reports where file_id = {file_id}"
    warehouse.execute(f"create or replace temp table given as {mine}")
    warehouse.execute(f"delete {mine}")
    for batch in feed.batches:
        warehouse.execute(
            f"""insert into weather_reports
            select {file_id}, station_id, epoch(observed_at), temp_c, humidity_pct from batch
            where temp_c is not null""",
            batch=batch,
        )
    # A file that only grew touches only its new reports, and those where it now outranks another file.
    quarters = warehouse.column(
        f"""select distinct observed_at // 900 from (
            ({mine} except from given) union all (from given except {mine})
            union all from given
            semi join (from weather_reports where file_id <> {file_id}) using (station_id, observed_at)
        )"""
    )
    warehouse.execute("drop table given")
    reach = (-REACH_SECONDS, 900 + REACH_SECONDS)
    mark_days(warehouse, "weather", {programme.clock.day_of(q * 900 + seconds) for q in quarters for seconds in reach})
    return int(warehouse.value(f"select count(*) {mine}"))
