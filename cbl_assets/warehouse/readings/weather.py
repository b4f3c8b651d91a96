"""Weather on the programme's intervals: a row for each station and day."""

from collections.abc import Mapping
from datetime import date

import pyarrow as pa

from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.staleness import Reason, clear_days, mark_days, mark_events_reading


def replace_weather_days(warehouse: Warehouse, first: date, last: date, by_station: Mapping[str, pa.Table]) -> None:
    """Replace a span of days, and mark what the differences make stale."""
    stored = "from weather_days where day between $first and $last"
    warehouse.execute(f"create or replace temp table given as {stored}", first=first, last=last)
    warehouse.execute(f"delete {stored}", first=first, last=last)
    for station, rows in by_station.items():
        warehouse.append("weather_days", rows, station_id=station)
    changed = warehouse.column(
        f"select distinct day from (({stored} except from given) union all (from given except {stored}))",
        first=first,
        last=last,
    )
    warehouse.execute("drop table given")
    mark_days(warehouse, "day_quality", changed)
    if warehouse.value("select count(*) from event_runs"):
        for day in changed:
            mark_events_reading(warehouse, Reason.WEATHER, day, day)
    clear_days(warehouse, "weather", first, last)
