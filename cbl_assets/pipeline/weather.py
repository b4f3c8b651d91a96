"""The `weather` asset: each station's reports on the programme's intervals."""

from datetime import date

import numpy as np
import pyarrow as pa

from cbl_assets.core.clock import DAY, days_from
from cbl_assets.core.programme import Programme
from cbl_assets.quality.weather import REACH_SECONDS, frozen, resample
from cbl_assets.warehouse.columns import ragged_lists, to_arrow, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.weather_reports import station_reports, stations
from cbl_assets.warehouse.readings.weather import replace_weather_days


def resample_days(programme: Programme, warehouse: Warehouse, first: date, last: date) -> int:
    """Resample a span of days, and mark what the differences make stale. Returns the number of station-days."""
    rows = {station: _station_days(programme, warehouse, station, first, last) for station in stations(warehouse)}
    with warehouse.transaction():
        replace_weather_days(warehouse, first, last, rows)
    return sum(map(len, rows.values()))


def _station_days(programme: Programme, warehouse: Warehouse, station: str, first: date, last: date) -> pa.Table:
    clock, limits, days = programme.clock, programme.settings.quality, days_from(first, last)
    midnights = np.array([clock.day_start(day) for day in [*days, last + DAY]])
    edges = np.arange(midnights[0], midnights[-1] + 1, clock.interval_seconds)
    reports = station_reports(warehouse, station, int(edges[0]) - REACH_SECONDS, int(edges[-1]) + REACH_SECONDS)
    observed_at, temp_c, humidity = (to_numpy(column) for column in reports.columns)
    impossible = (temp_c < limits.min_temp_c) | (temp_c > limits.max_temp_c)
    repeated = frozen(observed_at, temp_c) & ~impossible
    temp_c, filled = resample(observed_at, np.where(impossible | repeated, np.nan, temp_c), edges)
    possible = (humidity >= 0) & (humidity <= 100) & ~repeated
    humidity, _ = resample(observed_at, np.where(possible, humidity, np.nan), edges)

    lengths, every_day = np.diff(midnights) // clock.interval_seconds, np.ones(len(days), bool)
    lists = {"temp_c": temp_c, "humidity_pct": humidity, "filled": filled}
    faults = {"impossible_reports": impossible, "frozen_reports": repeated}
    counts = {name: np.diff(np.searchsorted(observed_at[found], midnights)) for name, found in faults.items()}
    table = pa.table(
        {name: ragged_lists(to_arrow(values), lengths, every_day) for name, values in lists.items()}
        | {"day": days}
        | counts
    )
    has_values = np.logical_or.reduceat(~np.isnan(temp_c), np.cumsum(lengths) - lengths)
    return table.filter(has_values | (sum(counts.values()) > 0))
