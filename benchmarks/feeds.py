"""Time the readers against DuckDB on one day of hourly readings: python benchmarks/feeds.py [METERS]"""

import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.reading import open_feed
from cbl_assets.feeds.tables.roster import read_roster

METER_ID = "printf('M%07d', meter) as meter_id"
STAMP = "timestamp '2024-07-01' + to_hours(hour)"
FILES = {
    "by meter, zoneless.csv": (f"strftime({STAMP}, '%Y-%m-%d %H:%M')", "meter, hour"),
    "by time, with offsets.csv": (f"strftime({STAMP}, '%Y-%m-%dT%H:%M:%S+01:00')", "hour, meter"),
    "by time.parquet": (STAMP, "hour, meter"),
}


def in_duckdb(query: str) -> None:
    import duckdb

    duckdb.connect().execute(query)


def in_cbl(path: Path) -> None:
    if path.name == "meters.csv":
        read_roster(path, settings=FeedSettings())
    else:
        sum(map(len, open_feed(path, timezone="Europe/London").batches))


def measured(work: Callable[..., None], argument: object) -> str:
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    work(argument)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"{time.perf_counter() - wall_s:.1f} s, {time.process_time() - cpu_s:.1f} CPU s, {peak_mb:.0f} MB"


def apart(work: Callable[..., None], argument: object) -> str:
    """In a process of its own, so that the peak of memory is this work's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measured, work, argument).result()


def main(meters: int) -> None:
    queries = {
        name: f"""select {METER_ID}, {stamp} as interval_start, round(random() * 3, 3) as kwh
        from range({meters}) m(meter), range(24) h(hour) order by {order}"""
        for name, (stamp, order) in FILES.items()
    }
    queries["meters.csv"] = f"select {METER_ID}, 'control' as role, 'home' as segment from range({meters}) m(meter)"
    for name, query in queries.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, name)
            apart(in_duckdb, f"copy ({query}) to '{path}'")
            print(f"{name}: cbl {apart(in_cbl, path)}; DuckDB", apart(in_duckdb, f"create table t as from '{path}'"))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
