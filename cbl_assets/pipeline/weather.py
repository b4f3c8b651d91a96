"""The `weather` asset: each station's reports on the programme's intervals."""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.clock import DAY, days_from
from cbl_assets.core.programme import Programme
from cbl_assets.quality.weather import REACH_SECONDS, resample
from cbl_assets.warehouse.columns import ragged_lists, to_arrow, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.staleness import Reason, clear_days, mark_days, mark_events_reading

_REPORTS = """
    select observed_at, temp_c, humidity_pct
    from (select rowid as position, * from weather_reports) inner join feed_files using (file_id)
    where station_id = $station and observed_at between $start and $end
    qualify row_number() over (partition by observed_at order by modified_ns desc, path desc, position desc) = 1
    order by observed_at"""


def resample_days(programme: Programme, warehouse: Warehouse, first: date, last: date) -> int:
    """Resample a span of days, and mark what the differences make stale. Returns the number of station-days."""
    span = "day between $first and $last"
    with warehouse.transaction():
        warehouse.execute(
            f"create or replace temp table given as from weather_days where {span}", first=first, last=last
        )
        warehouse.execute(f"delete from weather_days where {span}", first=first, last=last)
        for station in warehouse.column("select distinct station_id from weather_reports order by all"):
            warehouse.append(
                "weather_days", _station_days(programme, warehouse, station, first, last), station_id=station
            )
        now = f"from weather_days where {span}"
        changed = warehouse.column(
            f"select distinct day from (({now} except from given) union all (from given except {now}))",
            first=first,
            last=last,
        )
        warehouse.execute("drop table given")
        mark_days(warehouse, "day_quality", changed)
        if warehouse.value("select count(*) from event_runs"):
            for day in changed:
                mark_events_reading(warehouse, Reason.WEATHER, day, day)
        clear_days(warehouse, "weather", first, last)
    return int(warehouse.value(f"select count(*) {now}", first=first, last=last))


def _station_days(programme: Programme, warehouse: Warehouse, station: str, first: date, last: date) -> pa.Table:
    clock, limits, days = programme.clock, programme.settings.quality, days_from(first, last)
    midnights = np.array([clock.day_start(day) for day in [*days, last + DAY]])
    edges = np.arange(midnights[0], midnights[-1] + 1, clock.interval_seconds)
    reports = warehouse.arrow(
        _REPORTS, station=station, start=int(edges[0]) - REACH_SECONDS, end=int(edges[-1]) + REACH_SECONDS
    )
    observed_at, temp_c, humidity = (to_numpy(column) for column in reports.columns)
    impossible = (temp_c < limits.min_temp_c) | (temp_c > limits.max_temp_c)
    temp_c, filled = resample(observed_at, np.where(impossible, np.nan, temp_c), edges)
    humidity, _ = resample(observed_at, np.where((humidity >= 0) & (humidity <= 100), humidity, np.nan), edges)

    lengths, every_day = np.diff(midnights) // clock.interval_seconds, np.ones(len(days), bool)
    lists = {"temp_c": temp_c, "humidity_pct": humidity, "filled": filled}
    table = pa.table(
        {name: ragged_lists(to_arrow(values), lengths, every_day) for name, values in lists.items()}
        | {"day": days, "impossible_reports": np.diff(np.searchsorted(observed_at[impossible], midnights))}
    )
    has_values = np.logical_or.reduceat(~np.isnan(temp_c), np.cumsum(lengths) - lengths)
    return table.filter(pc.or_(has_values, pc.greater(table["impossible_reports"], 0)))
