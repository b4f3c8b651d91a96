"""A file for each meter, against one file with the same readings: python benchmarks/many_files.py [--files N ...]

Each timing is a whole first `cbl run`, and each figure the median of three. Run it on an idle machine.
"""

import argparse
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

REPEATS = 3
HEADER = "meter_id,interval_start,kwh\n"
SETTINGS = """
[program]
timezone = "Europe/London"
interval_minutes = 30
[settlement]
price_per_kwh = 0.5
[study]
methods = []
"""
END = datetime(2025, 7, 17)  # the day before is a Wednesday


def write_programmes(work: Path, meters: int, days: int) -> tuple[Path, Path]:
    """Half-hourly readings with an event on the last day: as one file, and as a file for each meter."""
    one, many = work / "one", work / "many"
    for root in (one, many):
        (root / "feeds" / "meter").mkdir(parents=True)
        (root / "cbl.toml").write_text(SETTINGS)
        start, end = END - timedelta(hours=8), END - timedelta(hours=5)
        (root / "feeds" / "events.csv").write_text(f"event_id,start,end\nE1,{start},{end}\n")
    stamps = [f"{END - timedelta(minutes=30 * back):%Y-%m-%d %H:%M}" for back in range(48 * days, 0, -1)]
    random = np.random.default_rng(0)
    with (one / "feeds" / "meter" / "all.csv").open("w") as whole:
        whole.write(HEADER)
        for meter in range(meters):
            values = random.uniform(0.1, 0.9, len(stamps)).tolist()
            rows = "".join(f"M{meter:07d},{stamp},{kwh:.3f}\n" for stamp, kwh in zip(stamps, values, strict=True))
            (many / "feeds" / "meter" / f"M{meter:07d}.csv").write_text(HEADER + rows)
            whole.write(rows)
    return one, many


def timed_run(root: Path) -> tuple[float, float]:
    """Seconds on the clock, and of CPU."""
    start, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([sys.executable, "-m", "cbl_assets", "run", root], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used


def first_and_second_run(root: Path) -> list[tuple[float, float]]:
    copy = Path(shutil.copytree(root, root.with_name("copy")))
    timings = [timed_run(copy), timed_run(copy)]
    shutil.rmtree(copy)
    return timings


def compare(meters: int, days: int, repeats: int) -> float:
    """Returns the seconds that the many files take."""
    with tempfile.TemporaryDirectory() as work:
        roots = write_programmes(Path(work), meters, days)
        rounds = [[first_and_second_run(root) for root in roots] for _ in range(repeats)]
    (one, _), (many, again) = np.median(rounds, axis=0)
    print(f"{meters:,} meters, {days} days of half-hours")
    for label, (seconds, cpu) in {"one file": one, "a file each": many, "then, with nothing new": again}.items():
        print(f"  {label}: {seconds:.1f} s ({cpu:.1f} CPU s)")
    print(f"  a file each takes {many[0] / one[0]:.2f} times one file ({many[1] / one[1]:.2f} in CPU time)")
    return many[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, nargs="+", default=[300, 3000], help="default: 300 3000")
    parser.add_argument("--days", type=int, default=14, help="in each file; default: 14")
    parser.add_argument("--repeats", type=int, default=REPEATS)
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    before = None
    for files in options.files:
        seconds = compare(files, options.days, options.repeats)
        if before:
            print(f"  {files / before[0]:g} times the files take {seconds / before[1]:.2f} times the time")
        before = files, seconds
