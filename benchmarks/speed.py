"""Speed and memory of whole `cbl` processes. Run it on an idle machine: python benchmarks/speed.py [CASE ...]

Histories are loaded once and kept in the work folder; each timing runs on a fresh copy.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
from local_cluster import dask_cluster
from opendsm_peer import cpu_seconds_per_meter_event
from reference import copy_programme
from synthetic import LAST_DAY, Synthetic

from cbl_assets import load_panel
from cbl_assets.core.events import Window
from cbl_assets.core.folder import Folder
from cbl_assets.defs.instance import open_instance

CBL = [sys.executable, "-m", "cbl_assets"]
REPEATS = 3
FLOOR = "import duckdb, sys; duckdb.connect(sys.argv[1]).execute('create table t as from read_csv(?)', [sys.argv[2]])"
# A child's peak memory starts at its parent's, so commands are started from a small process that reports it.
MEASURE = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_maxrss / 2**20, used.ru_utime + used.ru_stime)"""


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_gb: float
    cpu_seconds: float

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.peak_gb:.2f} GB, {self.cpu_seconds:.1f} CPU s"


def timed(*command):
    os.sync()
    output = subprocess.run([sys.executable, "-c", MEASURE, *map(str, command)], check=True, stdout=subprocess.PIPE)
    return Timing(*map(float, output.stdout.split()))


def with_history(work, meters, days, method="high_4_of_5", events=0, per_hour=1, joined=True):
    """A copy of a programme that has loaded its history, with the event day's CSV waiting in feeds/."""
    stored = work / f"{meters}x{days}x{per_hour}-{events}-{method}{'' if joined else '-parts'}"
    if not (stored / "ready").exists():
        shutil.rmtree(stored, ignore_errors=True)
        programme = Synthetic(stored, meters, per_hour)
        programme.configure(method, joined=joined)
        programme.write_history(days, events)
        print(f"  (first load of {meters:,} meters x {days} days: {timed(*CBL, 'run', stored)})")
        # Copies would be hashed again, which no daily run does; a removed file takes nothing away.
        for path in (stored / "feeds").glob("*/*"):
            path.unlink()
        timed(*CBL, "run", stored)
        programme.write_day(LAST_DAY, "csv", event=True)
        (stored / "ready").touch()
    shutil.rmtree(work / "copy", ignore_errors=True)
    return Path(shutil.copytree(stored, work / "copy"))


def print_stages(root, since, total):
    with open_instance(Folder(root)) as instance:
        runs = [record.dagster_run.run_id for record in instance.get_run_records() if record.start_time > since]
        lines = [entry.user_message for run_id in reversed(runs) for entry in instance.all_logs(run_id)]
    seconds = Counter()
    for task, took in re.findall(r"(?m)^(\w+) took ([\d.]+) s$", "\n".join(lines)):
        seconds[task] += float(took)
    seconds["start-up and Dagster"] = total - sum(seconds.values())
    print("  " + ", ".join(f"{name} {value:.1f} s" for name, value in seconds.items()))


def run_with_stages(label, root, *options):
    since = time.time()
    timing = timed(*CBL, "run", root, *options)
    print(f"{label}: {timing}")
    print_stages(root, since, timing.seconds)
    return timing


def event_day(work, meters, days, events=0, per_hour=1, joined=True):
    """The seconds of the run and of the floor."""
    root = with_history(work, meters, days, events=events, per_hour=per_hour, joined=joined)
    floor = timed(sys.executable, "-c", FLOOR, root / "floor.duckdb", root / "feeds/meter" / f"{LAST_DAY}.csv")
    run = run_with_stages(f"Event day, {meters:,} meters, {days} days and {events} events stored", root)
    print(f"  floor {floor}; the run takes {run.seconds / floor.seconds:.1f} times that")
    return run.seconds, floor.seconds


def million(work):
    (tenth, _), (whole, floor) = (
        np.median([event_day(work, meters, 14) for _ in range(REPEATS)], axis=0) for meters in (100_000, 1_000_000)
    )
    print(f"Medians: {whole:.1f} s, {whole / floor:.1f} times the floor, {whole / tenth:.1f} times 100,000 meters")


def season(work):
    """Mid-season: an event day, and then two corrections."""

    def correction(meters, days_back):
        Synthetic(work / "copy", 100_000, per_hour=2).write_correction(LAST_DAY - timedelta(days_back), meters)
        return run_with_stages(f"{meters:,} corrected, {days_back} days back", work / "copy").seconds

    rounds = [(*event_day(work, 100_000, 60, 12, 2), correction(1, 38), correction(1000, 3)) for _ in range(REPEATS)]
    run, floor, one, many = np.median(rounds, axis=0)
    print(f"Medians: the event day {run:.1f} s, {run / floor:.1f} times the floor of {floor:.2f} s")
    print(f"  one meter {one:.1f} s, {one / run:.2f} of that; 1% of meters {many:.1f} s, {many / run:.2f} of it")


def events(work, joined=True):
    rounds = [[event_day(work, 100_000, 130, count, joined=joined)[0] for count in (6, 60)] for _ in range(REPEATS)]
    few, many = np.median(rounds, axis=0)
    print(f"Medians: {many:.1f} s with 60 events against {few:.1f} s with 6, {many / few:.2f} times")


def events_in_parts(work):
    events(work, joined=False)


def history(work):
    rounds = [[event_day(work, 20_000, days, days // 14 - 1)[0] for days in (30, 365)] for _ in range(REPEATS)]
    short, long = np.median(rounds, axis=0)
    print(f"Medians, with an event every 14 days: {long:.1f} s against {short:.1f} s, {long / short:.2f} times")


def peer(work):
    small = with_history(work, 100, 60)
    timed(*CBL, "run", small)
    panel, events = load_panel(small)
    window, methods = Window.of(events[-1], panel.clock), ("regression_towt", "pooled")

    def run(method):
        root = with_history(work, 100_000, 60)
        Synthetic(root, 1).configure(method)
        return run_with_stages(f"Event day, 100,000 meters, 60 days stored, {method}", root).seconds

    rounds = [(cpu_seconds_per_meter_event(panel, window), *map(run, methods)) for _ in range(REPEATS)]
    peer_seconds, *own_seconds = np.median(rounds, axis=0)
    print(f"Medians: OpenDSM takes {peer_seconds:.3f} CPU s per meter-event")
    for method, rate in zip(methods, 100_000 / np.array(own_seconds), strict=True):
        print(f"  {method}: {rate:,.0f} meter-events a second, {rate * peer_seconds:,.0f} times OpenDSM on one core")


def study(work):
    root = with_history(work, 100_000, 365, events=12)
    Synthetic(root, 1).configure(study='"default"')
    run_with_stages("Default study, 100,000 meters, 365 days stored", root)


def dask(work):
    """One worker against two shows the scaling. Without a cluster, threads use the same two cores."""

    def run(label, compute=""):
        root = with_history(work, 8000, 60)
        Synthetic(root, 1).configure("svr")
        with (root / "cbl.toml").open("a") as settings:
            settings.write(f"[compute]\nshard_meters = 500\n{compute}")
        return run_with_stages(f"Event day, 8,000 meters, svr, {label}", root).seconds

    local = run("no cluster")
    for workers in (1, 2):
        with dask_cluster(work, workers) as (address, _, _):
            print(f"  {local / run(f'{workers} Dask workers', f'dask = {address!r}'):.2f} times as fast as without")


def coordinator(work):
    """The CPU time that stays in cbl's own process when a cluster helps. No number of workers can save that."""

    def run(label, compute=""):
        root = with_history(work, 1_000_000, 14)
        whole = root / "feeds/meter" / f"{LAST_DAY}.csv"
        with whole.open("rb") as lines:
            header, size = next(lines), whole.stat().st_size // 8 + 1
            for number, rows in enumerate(iter(lambda: lines.read(size) + lines.readline(), b"")):
                whole.with_stem(f"part{number}").write_bytes(header + rows)
        whole.unlink()
        with (root / "cbl.toml").open("a") as settings:
            settings.write(f"[compute]\n{compute}")
        return run_with_stages(f"Event day, 1,000,000 meters in 8 files, {label}", root).cpu_seconds

    alone = run("no cluster")
    with dask_cluster(work) as (address, _, _):
        print(f"  {run('2 Dask workers', f'dask = {address!r}') / alone:.0%} of the CPU time stays in cbl's process")


def small(work):
    def first_runs():
        for name in ("london", "demo"):
            shutil.rmtree(work / name, ignore_errors=True)
        london = copy_programme("london", work / "london")
        first = run_with_stages("First load of london, default study included", london)
        return first.seconds, timed(*CBL, "run", london).seconds, timed(*CBL, "demo", work / "demo").seconds

    london, idle, demo = np.median([first_runs() for _ in range(REPEATS)], axis=0)
    print(f"Medians: london {london:.0f} s, its first run with nothing new {idle:.2f} s, cbl demo {demo:.0f} s")
    (work / "small.csv").write_text(
        "meter_id,interval_start,kwh\n" + "".join(f"m,2025-01-01 {h:02d}:00,1\n" for h in range(24))
    )
    quick = {
        "later runs with nothing new (london)": ("run", work / "london"),
        "cbl --help": ("--help",),
        "cbl sql": ("sql", work / "london", "select sum(amount) from ledger"),
        "cbl inspect": ("inspect", work / "small.csv"),
    }
    for label, arguments in quick.items():
        print(f"{label}: {sorted(timed(*CBL, *arguments).seconds for _ in range(5))[2]:.2f} s (median of 5)")


CASES = {
    case.__name__: case
    for case in (small, million, season, events, events_in_parts, history, peer, study, dask, coordinator)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; default: all")
    parser.add_argument("--work", type=Path, default=Path(tempfile.gettempdir()) / "cbl-speed", help="needs 20 GB")
    options = parser.parse_args()
    options.work.mkdir(parents=True, exist_ok=True)
    sys.stdout.reconfigure(line_buffering=True)
    for name in options.cases or CASES:
        CASES[name](options.work)
