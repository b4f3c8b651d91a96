"""Large simulated programmes, written a day at a time."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa

from cbl_assets.simulate.homes import Homes
from cbl_assets.simulate.weather import daily_temp_c

LAST_DAY = date(2025, 7, 16)  # a Wednesday in mid-month, so no study is due on it
GAPPY_SHARE = 0.01
SETTINGS = """
[program]
timezone = "America/Phoenix"
holidays = "US"
[baseline]
method = "{method}"
[settlement]
price_per_kwh = 0.5
[study]
methods = {study}
"""


@dataclass
class Synthetic:
    root: Path
    meters: int

    def __post_init__(self):
        self.homes = Homes.draw(self.meters)
        for kind in ("meter", "weather"):
            (self.root / "feeds" / kind).mkdir(parents=True, exist_ok=True)

    def configure(self, method="high_4_of_5", study="[]"):
        (self.root / "cbl.toml").write_text(SETTINGS.format(method=method, study=study))

    def write_events(self, days):
        rows = "".join(f"E{day},{day} 16:00,{day} 20:00\n" for day in days)
        (self.root / "feeds" / "events.csv").write_text("event_id,start,end\n" + rows)

    def write_day(self, day, suffix="parquet", event=False):
        """One meter in a hundred misses a reading. In an event, every other home cuts its load by a quarter."""
        temp_c, random = daily_temp_c(day), np.random.default_rng(day.toordinal())
        kwh = self.homes.load_kwh(day, temp_c)
        kwh[::2, 16:20] *= 0.75 if event else 1
        gappy = np.flatnonzero(random.random(self.meters) < GAPPY_SHARE)
        kwh[gappy, random.integers(24, size=len(gappy))] = np.nan
        values = pa.table({"cell": np.arange(kwh.size), "kwh": kwh.ravel().round(3)})
        path = self.root / "feeds" / "meter" / f"{day}.{suffix}"
        with duckdb.connect() as connection:
            connection.register("cells", values)
            connection.execute(
                f"""copy (select 'M' || (10000000 + cell // 24) as meter_id,
                timestamp '{day}' + to_hours(cell % 24) as interval_start, kwh from cells
                where isfinite(kwh)) to '{path}'"""
            )
        reports = "".join(f"s,{day} {hour:02d}:00,{value:.1f}\n" for hour, value in enumerate(temp_c))
        (self.root / "feeds" / "weather" / f"{day}.csv").write_text("station_id,observed_at,temp_c\n" + reports)
        return path

    def write_history(self, days, every=None):
        """The days before LAST_DAY, with an event on it and, if asked, every so many days before."""
        events = [LAST_DAY - timedelta(days=back) for back in range(0, max(days - 14, 1), every or days)]
        self.write_events(reversed(events))
        for back in range(days, 0, -1):
            day = LAST_DAY - timedelta(days=back)
            self.write_day(day, event=day in events)
