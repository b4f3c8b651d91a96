"""Small programme folders, and ways to run them and look at the results."""

import contextlib
import copy
import io
import json
import os
import shutil
import sys
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from unittest.mock import patch
from zoneinfo import ZoneInfo

import duckdb
import numpy as np

from cbl_assets.alerts.review import new_findings, raise_alerts
from cbl_assets.cli.main import main
from cbl_assets.core.folder import Folder
from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.capacity import settle_capacity
from cbl_assets.pipeline.day_quality import check_days
from cbl_assets.pipeline.events.baselines import measure_events
from cbl_assets.pipeline.events.settlements import settle_events
from cbl_assets.pipeline.intake import take_in
from cbl_assets.pipeline.planner import steps
from cbl_assets.pipeline.readings import validate_days
from cbl_assets.pipeline.settings_changes import take_in_settings
from cbl_assets.pipeline.weather import resample_days
from cbl_assets.warehouse.database import open_warehouse
from cbl_assets.warehouse.days import data_span
from tests.support.shared_setup import share_dagster_home, shared_validations

MONDAY = date(2024, 4, 1)
EVENT_HOURS = range(16, 20)
SETTLEMENTS = """select event_id, meter_id, method, rule, round(baseline_kwh, 9), round(actual_kwh, 9), amount, status,
    reason, reference_days from settlements {} order by event_id, meter_id"""


def day(number):
    return MONDAY + timedelta(days=number)


def shaped(meters=4, days=16):
    """Meters x days x hours. Every day is alike: 2 kWh in each event hour, and a little under 1 in the others."""
    hours = np.where(np.isin(np.arange(24), EVENT_HOURS), 2.0, 0.5 + np.arange(24) / 100)
    return np.tile(hours, (meters, days, 1))


def noisy(meters=6, days=30, seed=0):
    return (shaped(meters, days) * np.random.default_rng(seed).lognormal(0, 0.25, (meters, days, 24))).round(3)


@dataclass(frozen=True)
class Result:
    status: int
    output: str


def cbl(*arguments):
    """The real command, in this process."""
    output = io.StringIO()
    with (
        patch.object(sys, "argv", ["cbl", *map(str, arguments)]),
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(output),
    ):
        try:
            main()
        except SystemExit as end:
            return Result(end.code or 0, output.getvalue())
    raise AssertionError("the command did not exit")


class Site:
    """A programme's folder. Meters are m0, m1, ...; days count from MONDAY. Later writes get later times."""

    def __init__(self, root, **settings):
        self.root, self.settings, self.writes = root, {}, 0
        (root / "feeds" / "meter").mkdir(parents=True, exist_ok=True)
        self.configure(
            program={"timezone": "UTC"},
            settlement={"price_per_kwh": 0.5},
            study={"methods": []},
            quality={"max_age_days": 100_000},
        )
        self.configure(**settings)

    def copy(self, root):
        twin = copy.deepcopy(self)
        twin.root = shutil.copytree(self.root, root)
        return twin

    def configure(self, **sections):
        for name, values in sections.items():
            self.settings[name] = self.settings.get(name, {}) | values
        lines = [
            line
            for name, values in self.settings.items()
            for line in (f"[{name}]", *(f"{key} = {json.dumps(value)}" for key, value in values.items()))
        ]
        (self.root / "cbl.toml").write_text("\n".join(lines) + "\n")

    def write(self, name, lines):
        path = self.root / "feeds" / name
        path.parent.mkdir(exist_ok=True)
        path.write_text("\n".join(lines) + "\n")
        self.writes += 1
        os.utime(path, (1_750_000_000 + self.writes,) * 2)
        return path

    def readings(self, kwh, name="all", days=None, ids=None):
        """Writes the values that are not NaN. Each day must have 24 hours."""
        zone, step = ZoneInfo(self.settings["program"]["timezone"]), timedelta(days=1) / kwh.shape[2]
        lines = ["meter_id,interval_start,kwh"]
        for meter, number, slot in zip(*np.nonzero(~np.isnan(kwh)), strict=True):
            if days is None or number in days:
                start = datetime.combine(day(int(number)), time(), zone).astimezone(UTC) + int(slot) * step
                lines.append(f"{ids[meter] if ids else f'm{meter}'},{start.isoformat()},{kwh[meter, number, slot]}")
        return self.write(f"meter/{name}.csv", lines)

    def events(self, *days, **named):
        """Events E<day> from 16:00 to 20:00, and others given as id="start,end,kind,price"."""
        lines = [f"E{number},{day(number)} 16:00,{day(number)} 20:00,," for number in days]
        self.write(
            "events.csv", ["event_id,start,end,kind,price_per_kwh", *lines, *(f"{k},{v}" for k, v in named.items())]
        )

    def weather(self, temp_c):
        lines = [
            f"s,{day(int(d))}T{int(h):02d}:00Z,{temp_c[d, h]}"
            for d, h in zip(*np.nonzero(~np.isnan(temp_c)), strict=True)
        ]
        self.write("weather/station.csv", ["station_id,observed_at,temp_c", *lines])

    def cbl(self, command, *arguments):
        return cbl(command, self.root, *arguments)

    def run(self, *arguments, status=0):
        share_dagster_home(Folder(self.root))
        result = self.cbl("run", *arguments)
        assert result.status == status, result.output
        return result.output

    def work(self, restate=None):
        """The planner's steps up to the ledger and the alerts, without Dagster or publishing, which take most time."""
        programme = Programme.at(self.root)
        with open_warehouse(programme.folder) as warehouse, shared_validations():
            take_in_settings(programme, warehouse, restate)
            for step in steps(programme, warehouse):
                if step.stage == "feeds":
                    take_in(programme, warehouse)
                elif step.stage == "days":
                    for work in (validate_days, resample_days, check_days):
                        work(programme, warehouse, *step.days)
                elif step.stage == "capacity":
                    settle_capacity(programme, warehouse)
                elif step.stage == "events":
                    for work in (measure_events, settle_events):
                        work(programme, warehouse, step.days)
            raise_alerts(warehouse, new_findings(programme, warehouse))
        return self

    def load(self):
        """Only as far as the readings and the weather: no day is checked, and no event measured."""
        programme = Programme.at(self.root)
        with open_warehouse(programme.folder) as warehouse:
            take_in(programme, warehouse)
            for work in (validate_days, resample_days) if (span := data_span(warehouse)) else ():
                work(programme, warehouse, *span)
            raise_alerts(warehouse, new_findings(programme, warehouse))
        return self

    def stored(self, query):
        return _rows(self.root / "warehouse" / "cbl.duckdb", query)

    def marts(self, query):
        return query_marts(self.root, query)

    def settlements(self):
        return self.stored(SETTLEMENTS.format("inner join meter_keys using (meter_key)"))

    def amounts(self, event_id):
        """By meter: the amount as a float, or the code of the hold."""
        rows = [row for row in self.settlements() if row[0] == event_id]
        return {row[1]: row[8].partition(":")[0] if row[7] == "held" else float(row[6]) for row in rows}

    def ledger(self):
        return self.stored("select event_id, meter_id, amount::double, reason from ledger order by entry_id")

    def alerts(self, code=None):
        rows = self.stored("select code, message from alerts order by alert_id")
        return [row[0] for row in rows] if code is None else [message for kind, message in rows if kind == code]

    def verdicts(self):
        """The days that did not simply pass, by number."""
        rows = self.stored("select day, verdict from days where verdict <> 'passed'")
        return {(when - MONDAY).days: verdict for when, verdict in rows}


def query_marts(root, query):
    return _rows(root / "published" / "marts.duckdb", query)


def _rows(path, query):
    with duckdb.connect(path, read_only=True) as connection:
        connection.execute("set timezone = 'UTC'")
        return connection.execute(query).fetchall()
