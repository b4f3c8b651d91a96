"""SIGKILL at random moments: python benchmarks/crashes.py [--kills 200] [--seed 0]

Two twins get the same feeds, a day and a correction at a time. One runs and exports undisturbed. The other is killed
again and again before it is allowed to finish. Their settlements, ledgers and bills must be equal after every round.
"""

import argparse
import csv
import multiprocessing
import os
import random
import sys
import tempfile
import time
from collections import Counter
from datetime import timedelta
from pathlib import Path

import duckdb
from synthetic import LAST_DAY, Synthetic

from cbl_assets.cli.main import main
from cbl_assets.core.folder import Folder
from cbl_assets.defs.instance import open_instance

METERS, KILLS_PER_ROUND = 200, 8
QUERIES = (
    "select event_id, meter_id, baseline_kwh, actual_kwh, amount, status, reason from settlements order by all",
    "select entry_id, event_id, meter_id, amount, reason from ledger order by all",
)
# Children start with the libraries loaded, so that kills land in the work and not in the imports.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["__main__", "cbl_assets.defs.catch_up", "great_expectations", "matplotlib.figure"])


def command(*arguments):
    sys.argv, sys.stdout = ["cbl", *map(str, arguments)], Path(os.devnull).open("w")  # noqa: SIM115
    main()


def attempt(*arguments, kill_after=None):
    """The seconds it ran, or None if it was killed."""
    process = PROCESSES.Process(target=command, args=arguments)
    process.start()
    start = time.perf_counter()
    process.join(kill_after)
    process.kill()
    process.join()
    if process.exitcode not in (0, -9):
        sys.exit(f"FAILED: cbl {arguments[0]} exited with {process.exitcode}")
    return None if process.exitcode else time.perf_counter() - start


def published(root):
    with duckdb.connect(root / "published" / "marts.duckdb", read_only=True) as marts:
        return [marts.execute(query).fetchall() for query in QUERIES]


def billed(root):
    rows = [row for path in root.glob("bills/*.csv") for row in csv.DictReader(path.read_text().splitlines())]
    return sorted((int(row["entry_id"]), row["event_id"], row["meter_id"], row["amount"]) for row in rows)


def feed(programme, number):
    """Round 0 is the first load. Each later one adds an event day, and corrects a reference day."""
    days = [LAST_DAY + timedelta(days=offset) for offset in range(number + 1)]
    if not number:
        programme.configure()
        programme.write_history(21)
    programme.write_day(days[-1], "csv", event=True)
    programme.write_events(days[::2])
    correction = f"meter_id,interval_start,kwh\nM{10000000 + number},{days[-1] - timedelta(days=1)} 17:00,4.5\n"
    (programme.root / "feeds" / "meter" / f"fix{number}.csv").write_text(correction)


def disturb(root, number, seconds, kills, chance, tally):
    """Spend some kills on the run and on the export, and then let each finish."""
    before = published(root) if number else None
    for _ in range(kills - kills // 4):
        tally["run"] += attempt("run", root, kill_after=chance.uniform(0, seconds["run"] * 0.6)) is None
        yield before and published(root)
    attempt("run", root)
    for again in range(kills // 4):
        out = root / "bills" / f"{number}-{again}.csv"
        tally["export"] += (
            attempt("export", root, "--out", out, kill_after=chance.uniform(0, seconds["export"])) is None
        )
    attempt("export", root, "--out", root / "bills" / f"{number}.csv")


def compare(steady, shaken, seen, earlier):
    with open_instance(Folder(shaken)) as instance:
        stuck = [run for run in instance.get_runs() if not run.is_finished]
    faults = {
        "half a run was published": any(state not in (None, earlier, published(steady)) for state in seen),
        "the settlements or the ledger differ": published(shaken) != published(steady),
        "the bills differ": billed(shaken) != billed(steady),
        "Dagster shows a run stuck": stuck,
    }
    for fault in filter(faults.get, faults):
        sys.exit(f"FAILED: {fault}")


def benchmark(work, kills, chance):
    steady, shaken = (Synthetic(work / name, METERS) for name in ("steady", "shaken"))
    tally, number = Counter(), 0
    while tally.total() < kills:
        for twin in (steady, shaken):
            feed(twin, number)
        earlier = published(steady.root) if number else None
        seconds = {"run": attempt("run", steady.root)}
        seconds["export"] = attempt("export", steady.root, "--out", steady.root / "bills" / f"{number}.csv")
        seen = list(disturb(shaken.root, number, seconds, min(KILLS_PER_ROUND, kills - tally.total()), chance, tally))
        compare(steady.root, shaken.root, seen, earlier)
        number += 1
    print(
        f"{tally['run']} runs and {tally['export']} exports killed over {number} rounds. "
        f"All {len(billed(shaken.root)):,} ledger entries and bills equal the undisturbed twin's."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        benchmark(Path(scratch), options.kills, random.Random(options.seed))
