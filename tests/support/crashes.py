"""Commands that are killed at random moments must end where an undisturbed twin does."""

import csv
import shutil
import signal
import tarfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import count
from pathlib import Path

from cbl_assets.core.folder import Folder
from cbl_assets.defs.instance import open_instance
from tests.support.processes import forked
from tests.support.programmes import SETTLEMENTS, Site, day, noisy
from tests.support.shared_setup import share_dagster_home, without_publishing

LEDGER = "select entry_id, event_id, meter_id, amount, reason from ledger order by entry_id"
KILLS_IN_A_ROW = 8
_bills = count()


def export(site):
    return "export", site.root, "--out", site.root / f"bills/{next(_bills)}.csv"


def run(site):
    return "run", site.root


def status(site):
    """It opens the warehouse, which migrates it, and does little else."""
    return "status", site.root


def restore(site):
    return "restore", site.root, site.root / "backup.duckdb", "--replace"


def succeed(site, command, _, *arguments):
    result = site.cbl(command, *arguments)
    assert result.status == 0, result.output


def published(site):
    exists = Folder(site.root).marts.exists()
    return (site.marts(SETTLEMENTS.format("")), site.marts(LEDGER)) if exists else None


def billed(site):
    rows = [row for path in site.root.glob("bills/*.csv") for row in csv.DictReader(path.read_text().splitlines())]
    return sorted((int(row["entry_id"]), row["event_id"], row["meter_id"], row["amount"]) for row in rows)


@dataclass
class Scenario:
    start: Site
    command: Callable
    # The share of the command's time in which kills fall. A run carries on from where it was killed, so several short
    # lives cover it all.
    reach: float = 1

    def _copy(self, name):
        root = self.start.root.with_name(f"{self.start.root.name}-{name}")
        shutil.rmtree(root, ignore_errors=True)
        return self.start.copy(root)

    def _finish(self, site):
        """As an operator would carry on. Returns all that must not depend on the kills."""
        with without_publishing():
            succeed(site, *export(site.work() if self.command is restore else site))
        return site.settlements(), site.stored(LEDGER), billed(site)

    @cached_property
    def undisturbed(self):
        """Its CPU seconds, the marts before and after, and the outcome."""
        site = self._copy("steady")
        before = published(site)
        exit_status, output, seconds = forked(*self.command(site))
        assert exit_status == 0, output
        return seconds, (before, published(site)), self._finish(site)

    def disturb(self, chance, most_kills=KILLS_IN_A_ROW):
        """Kill the command until it gets through, or `most_kills` times. Returns the number of kills."""
        seconds, whole_marts, outcome = self.undisturbed
        site, kills = self._copy("shaken"), 0
        while kills < most_kills:
            # The kernel ends the process on this signal as on SIGKILL, and its timer ignores how busy the machine is.
            doom = partial(signal.setitimer, signal.ITIMER_PROF, chance.uniform(0.001, seconds * self.reach))
            exit_status, output, _ = forked(*self.command(site), prepare=doom)
            assert exit_status in (0, -signal.SIGPROF), output
            assert published(site) in whole_marts, "half a run was published"
            if exit_status == 0:
                break
            kills += 1
        if self.command is run:
            exit_status, output, _ = forked(*run(site))
            assert (exit_status, published(site)) == (0, whole_marts[1]), output
            with open_instance(Folder(site.root)) as instance:
                assert all(each.is_finished for each in instance.get_runs()), "Dagster shows a run stuck"
        assert self._finish(site) == outcome, "the settlements, the ledger or the bills differ"
        return kills


def scenarios(work):
    """By name. All but the upgrade's are moments in the life of one small programme."""
    kwh = noisy(5, 19)
    kwh[:, [15, 18], 16:20] = 1
    site = Site(work / "programme")
    site.readings(kwh, days=range(18))
    site.events(15, 18)
    new = site.copy(work / "new")
    share_dagster_home(Folder(new.root))
    site.run()
    succeed(site, *export(site))
    succeed(site, "backup", site.root, "--out", site.root / "backup.duckdb")
    site.readings(kwh, "new", days=[18])
    site.write("meter/fix.csv", ["meter_id,interval_start,kwh", f"m0,{day(15)} 17:00,0.1"])
    waiting = site.copy(work / "waiting")
    site.run()
    unbilled = site.copy(work / "unbilled")
    succeed(site, *export(site))
    released = of_release_1_0(work / "released")
    return {
        "first run": Scenario(new, run, 0.5),
        "daily run": Scenario(waiting, run, 0.5),
        "export": Scenario(unbilled, export, 0.4),
        "restore": Scenario(site, restore),
        "migration": Scenario(released, status),
        "upgrade run": Scenario(released, run, 0.5),
    }


def of_release_1_0(root):
    site = Site(root / "programme")
    with tarfile.open(Path(__file__).parents[1] / "releases/1.0.0/served.tar.xz") as archive:
        archive.extractall(root, filter="data")
    return site
