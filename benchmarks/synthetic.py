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
interval_minutes = {interval_minutes}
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
    per_hour: int = 1  # readings

    def __post_init__(self):
        self.homes = Homes.draw(self.meters)
        for kind in ("meter", "weather"):
            (self.root / "feeds" / kind).mkdir(parents=True, exist_ok=True)

    def configure(self, method="high_4_of_5", study="[]", joined=True):
        settings = SETTINGS.format(method=method, study=study, interval_minutes=60 // self.per_hour)
        (self.root / "cbl.toml").write_text(settings + ("" if joined else "[compute]\njoin_parquet = false\n"))

    def write_events(self, days):
        rows = "".join(f"E{day},{day} 16:00,{day} 20:00\n" for day in days)
        (self.root / "feeds" / "events.csv").write_text("event_id,start,end\n" + rows)

    def write_day(self, day, suffix="parquet", event=False):
        """One meter in a hundred misses a reading. In an event, every other home cuts its load by a quarter."""
        temp_c, random = daily_temp_c(day), np.random.default_rng(day.toordinal())
        kwh = self.homes.load_kwh(day, temp_c)
        kwh[::2, 16:20] *= 0.75 if event else 1
        if self.per_hour > 1:
            kwh = np.repeat(kwh / self.per_hour, self.per_hour, axis=1)
            kwh *= random.uniform(0.8, 1.2, kwh.shape)
        gappy = np.flatnonzero(random.random(self.meters) < GAPPY_SHARE)
        kwh[gappy, random.integers(kwh.shape[1], size=len(gappy))] = np.nan
        reports = "".join(f"s,{day} {hour:02d}:00,{value:.1f}\n" for hour, value in enumerate(temp_c))
        (self.root / "feeds" / "weather" / f"{day}.csv").write_text("station_id,observed_at,temp_c\n" + reports)
        return self._write(f"{day}.{suffix}", day, kwh)

    def write_correction(self, day, meters):
        """So many meters, evenly spread, used a tenth more on a day than was first reported."""
        kwh = np.repeat(1.1 * self.homes.load_kwh(day, daily_temp_c(day)) / self.per_hour, self.per_hour, axis=1)
        step = self.meters // meters
        kwh[np.arange(self.meters) % step != step // 2] = np.nan
        return self._write(f"correction-{day}.csv", day, kwh)

    def _write(self, name, day, kwh):
        values = pa.table({"cell": np.arange(kwh.size), "kwh": kwh.ravel().round(3)})
        path, slots = self.root / "feeds" / "meter" / name, kwh.shape[1]
        with duckdb.connect() as connection:
            connection.register("cells", values)
            connection.execute(
                f"""copy (select 'M' || (10000000 + cell // {slots}) as meter_id,
                timestamp '{day}' + to_minutes(cell % {slots} * {60 // self.per_hour}) as interval_start, kwh from cells
                where isfinite(kwh)) to '{path}'"""
            )
        return path

    def write_history(self, days, earlier_events=0):
        """The days before LAST_DAY. It has an event, as have some weekdays spread evenly after the first two weeks."""
        later = (LAST_DAY - timedelta(days=back) for back in range(days - 14, 0, -1))
        weekdays = [day for day in later if day.weekday() < 5]
        events = [weekdays[len(weekdays) * number // earlier_events] for number in range(earlier_events)] + [LAST_DAY]
        self.write_events(events)
        for back in range(days, 0, -1):
            day = LAST_DAY - timedelta(days=back)
            self.write_day(day, event=day in events)
