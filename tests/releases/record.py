"""Records what the installed release stores and prints, in a folder named for its version. See README.md."""

import json
import math
import os
import random
import shutil
import socket
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import duckdb
from surface import surface

CBL = [sys.executable, "-P", "-m", "cbl_assets"]
FIRST_DAY = date(2024, 4, 22)
# Rebuilt by a run, or of no use to one.
LEFT_OUT = ("parquet", "data_docs", "expectations", "scratch", "report.html", "report_charts.json", "serve.log")


def cbl(*arguments, status=0):
    done = subprocess.run([*CBL, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout


def day(number):
    return FIRST_DAY + timedelta(days=number)


def temp_c(number, hour):
    return round(14 + 5 * math.sin(number / 3) + 4 * math.sin((hour - 9) * math.pi / 12), 1)


@dataclass
class Recording:
    """A programme of meters m00, m01, ..., of which the first `participants` cut their load in events."""

    root: Path
    timezone: str
    participants: int
    event_days: tuple[int, ...]
    controls: int = 0
    minutes: int = 60
    event_hours: range = range(14, 20)
    printed: dict = field(default_factory=dict)

    def configure(self, settings):
        self.root.mkdir()
        program = f'program.timezone = "{self.timezone}"\nprogram.interval_minutes = {self.minutes}\n'
        lines = [line.strip() for line in settings.strip().splitlines()]
        (self.root / "cbl.toml").write_text(program + "quality.max_age_days = 100000\n" + "\n".join(lines) + "\n")
        start, end = self.event_hours.start, self.event_hours.stop
        self.write(
            "events.csv", "event_id,start,end", [f"E{n},{day(n)} {start}:00,{day(n)} {end}:00" for n in self.event_days]
        )
        roles = ["participant"] * self.participants + ["control"] * self.controls
        self.write("meters.csv", "meter_id,role", [f"m{number:02d},{role}" for number, role in enumerate(roles)])
        hours = [(number, hour) for number in range(-1, max(self.event_days) + 3) for hour in range(24)]
        reports = [f"s,{day(number)}T{hour:02d}:00Z,{temp_c(number, hour)}" for number, hour in hours]
        self.write("weather/station.csv", "station_id,observed_at,temp_c", reports)

    def write(self, name, heading, lines):
        path = self.root / "feeds" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("\n".join([heading, *lines]) + "\n")

    def kwh(self, meter, number, minute):
        hour = minute // 60
        usual = (1 + meter % 5 / 4) * (1.5 if 14 <= hour < 22 else 0.6) * (1.3 - temp_c(number, hour) / 50)
        cuts = meter < self.participants and meter % 4 and number in self.event_days and hour in self.event_hours
        noise = random.Random(f"{meter} {number} {minute}").uniform(0.8, 1.2)
        return usual * noise * (0.7 if cuts else 1) * self.minutes / 60

    def reading(self, meter, number, minute, factor=1):
        midnight = datetime(*day(number).timetuple()[:3], tzinfo=ZoneInfo(self.timezone))
        start = midnight.astimezone(UTC) + timedelta(minutes=minute)
        return f"m{meter:02d},{start:%Y-%m-%dT%H:%MZ},{self.kwh(meter, number, minute) * factor:.2f}"

    def readings(self, name, days, factor=lambda meter, number, hour: 1):
        """A factor of None leaves the reading out."""
        lines = [
            self.reading(meter, number, minute, scale)
            for meter in range(self.participants + self.controls)
            for number in days
            for minute in range(0, 1440, self.minutes)
            if (scale := factor(meter, number, minute // 60)) is not None
        ]
        self.write(f"meter/{name}.csv", "meter_id,interval_start,kwh", lines)

    def correct(self, name, meter, *days):
        """Raises one meter's load at 16:00 by half."""
        self.readings(name, days, lambda number, _, hour: 1.5 if (number, hour) == (meter, 16) else None)

    def cbl(self, command, *arguments, status=0):
        return cbl(command, self.root, *arguments, status=status)

    def export(self):
        batches = self.printed.setdefault("batches", [])
        out = self.root.with_name(f"{self.root.name}-{len(batches) + 1}.csv")
        self.cbl("export", "--out", out)
        batches.append(out.read_text())

    def serve(self):
        """Until the daemon's sensor has published the marts."""
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        with subprocess.Popen([*CBL, "serve", self.root, "--port", str(port)]) as server:
            while server.poll() is None and not (self.root / "published/report.html").exists():
                time.sleep(1)
            time.sleep(15)
            server.terminate()
        assert server.returncode == 0

    def store(self, out, explained, *, with_dagster=False):
        """Pack the folder. Then note what the release goes on to book, in a correction and a further export."""
        self.printed["explained"] = [
            {"meter": meter, "event": event, "text": self.cbl("explain", "--meter", meter, "--event", event)}
            for meter, event in explained
        ]
        left_out = (*LEFT_OUT, *(() if with_dagster else ("dagster",)))

        def anonymous(member):
            member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
            return None if Path(member.name).name in left_out else member

        with tarfile.open(out / f"{self.root.name}.tar.xz", "w:xz", preset=9) as archive:
            archive.add(self.root, "programme", filter=anonymous)
        self.correct("late", 1, self.event_days[0] - 1, *self.event_days)
        self.printed["correction"] = (self.root / "feeds/meter/late.csv").read_text()
        self.cbl("run")
        self.printed["corrected"] = {}
        with duckdb.connect(self.root / "published/marts.duckdb", read_only=True) as marts:
            for query in (
                "select entry_id, event_id, meter_id, amount from ledger",
                "select event_id, meter_id, status, amount from settlements",
                "select event_id, meter_id, booked_amount, current_amount from closed_changes",
            ):
                rows = marts.sql(f"{query} order by all").fetchall()
                self.printed["corrected"][query] = [" ".join(map(str, row)) for row in rows]
        (out / f"{self.root.name}.json").write_text(json.dumps(self.printed, indent=1) + "\n")


def pooled(root, out):
    """A stored model with trees, a closed month, two batches with a backup between them, and unbilled entries."""
    site = Recording(root, "Europe/London", participants=26, controls=3, event_days=(37, 42, 44))
    site.configure("""
        program.holidays = "GB-ENG"
        program.currency = "GBP"
        baseline = { method = "pooled", compare = ["high_4_of_5"] }
        settlement.price_per_kwh = 0.35
        study.methods = []
    """)
    site.readings("history", range(41))
    site.cbl("run")
    site.cbl("close", "2024-05-31")
    site.export()
    site.cbl("backup", "--out", root / "backup.duckdb")
    site.readings("june", range(41, 44))
    site.correct("fix", 2, 37)
    site.cbl("run")
    site.export()
    site.readings("last", [44])
    site.cbl("run")
    site.store(out, [("m01", "E37"), ("m03", "E44")])


def served(root, out):
    """`som` under `threshold`, run by the daemon, with a released day, a released meter and a held payment."""
    site = Recording(root, "America/Chicago", participants=8, event_days=(29, 31, 36))
    site.configure("""
        baseline.method = "short_som"
        methods.short_som = { base = "som", lookback_days = 40 }
        settlement = { price_per_kwh = 0.5, rule = "threshold", threshold_rate = 0.05, max_payment = 3 }
        study.methods = []
        schedule.sensor_seconds = 3
        feeds.files = [{ pattern = "history.csv", unit = "kWh" }]
    """)

    def faults(meter, number, hour):
        if (meter, number) == (5, 36) and hour > 10:
            return None
        return 0 if (meter, number) == (6, 29) else 3 if number == 22 else 1

    site.readings("history", range(38), faults)
    site.serve()
    site.cbl("release", day(22), "--why", "A festival.")
    site.cbl("release", day(29), "--meter", "m06", "--why", "Shut for the day.")
    site.cbl("run")
    site.export()
    site.store(out, [("m01", "E31"), ("m06", "E29"), ("m05", "E36")], with_dagster=True)


def netted(root, out):
    """`net` in groups by the half hour, with a study, one month booked and the next still provisional."""
    site = Recording(root, "UTC", participants=7, event_days=(30, 36, 43), minutes=30)
    site.configure("""
        program.currency = "JPY"
        baseline.method = "ridge"
        settlement = { price_per_kwh = 40, rule = "net", period = "month", group_size = 3 }
        study.methods = ["last_10", "ridge"]
    """)
    site.readings("history", range(45))
    site.cbl("run")
    site.export()
    site.store(out, [("m01", "E30"), ("m02", "E43")])


def contracted(root, out):
    """Zones, replies, prices, a named resource, a turn-up, supplied baselines, and one month of capacity closed."""
    site = Recording(root, "UTC", participants=6, event_days=(30, 36, 43))
    site.configure("""
        baseline = { method = "last_10", compare = ["supplied"] }
        settlement = { price_per_kwh = 0.5, per = "interval" }
        capacity = { price_per_kw = 8, period = ["2024-05-01/2024-05-25", "2024-05-26/2024-06-04"] }
        study.methods = []
    """)
    calls = [(30, "N|S", "reduce"), (36, "N", "increase"), (43, "", "reduce")]
    events = [f"E{n},{day(n)} 14:00,{day(n)} 20:00,{zone},{kind}" for n, zone, kind in calls]
    site.write("events.csv", "event_id,start,end,zone,kind", events)
    meters = [f"m{n:02d},{'NS'[n % 2]},{'R' if n in (2, 3) else ''}" for n in range(6)]
    site.write("meters.csv", "meter_id,zone,resource_id", meters)
    site.write("replies.csv", "event_id,meter_id,reply", ["E43,m05,out"])
    site.write("prices.csv", "start,end,price_per_kwh,zone", [f"{day(43)} 16:00,{day(43)} 18:00,1.25,S"])
    commitments = [f"{name},2024-05-01,2024-07-01,0.5" for name in ("m00", "m01", "R", "m04", "m05")]
    site.write("commitments.csv", "resource_id,start,end,committed_kw", commitments)
    site.write(
        "baselines/provider.csv", "meter_id,interval_start,kwh", [f"m01,{day(43)} {h}:00,2" for h in range(14, 20)]
    )
    site.readings("may", range(35))
    site.cbl("run")
    site.cbl("close", "2024-05-25")
    site.export()
    site.readings("june", range(35, 45))
    site.cbl("run")
    site.store(out, [("m01", "E43"), ("m02", "E36")])


def record(work):
    os.environ["LOGNAME"] = "operator"  # who a release is recorded under
    out = Path(__file__).with_name(cbl("--version").split()[1])
    out.mkdir()
    try:
        for programme in (pooled, served, netted, contracted):
            programme(work / programme.__name__, out)
        (out / "surface.txt").write_text("\n".join(sorted(surface(cbl, work / "pooled"))) + "\n")
    except BaseException:
        shutil.rmtree(out)
        raise


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="cbl-") as scratch:
        record(Path(scratch))
