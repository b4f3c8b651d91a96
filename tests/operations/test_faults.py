"""After any fault the last marts still open, and the next run ends where an unbroken one would."""

import csv
import random
import resource
import shutil
import subprocess
import sys
from functools import partial

import dagster as dg
import duckdb
import pytest

from cbl_assets.core.errors import CblError
from cbl_assets.core.folder import Folder
from cbl_assets.defs.instance import open_instance
from cbl_assets.warehouse import schema
from tests.support import crashes
from tests.support.crashes import LEDGER
from tests.support.processes import forked, kill_after, start
from tests.support.programmes import SETTLEMENTS, Site, day, noisy

KWH = noisy(5, 19)
KWH[:, [15, 18], 16:20] = 1


def outcome(site):
    return site.marts(SETTLEMENTS.format("")), site.marts(LEDGER)


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """A programme that has run, with a new event day and a correction waiting; and its outcome before and after."""
    site = Site(tmp_path_factory.mktemp("faults") / "before")
    site.readings(KWH, days=range(18))
    site.events(15, 18)
    site.run()
    site.readings(KWH, "new", days=[18])
    site.write("meter/fix.csv", ["meter_id,interval_start,kwh", f"m0,{day(15)} 17:00,0.1"])
    unbroken = site.copy(site.root.with_name("after"))
    unbroken.run()
    assert len(outcome(unbroken)[1]) == len(outcome(site)[1]) + 6 == 11
    return site, outcome(site), outcome(unbroken)


@pytest.fixture
def waiting(story, tmp_path):
    return story[0].copy(tmp_path / "site")


def assert_recovers(site, story):
    assert outcome(site) in story[1:]
    site.run()
    assert outcome(site) == story[2]
    with open_instance(Folder(site.root)) as instance:
        assert {run.status for run in instance.get_runs()} <= {dg.DagsterRunStatus.SUCCESS, dg.DagsterRunStatus.FAILURE}
    assert not list(site.root.rglob("*.draft*"))


@pytest.mark.parametrize(
    "stage",
    [
        "insert into reported",
        "insert into meter_days",
        "insert into settlements",
        "insert into ledger",
        "try(columns(*)) from published.ledger",
    ],
)
def test_a_kill_at_any_stage(waiting, story, stage):
    kill_after(stage, "run", waiting.root)
    assert_recovers(waiting, story)
    assert "killed" in waiting.alerts("run_failed")[0]


@pytest.mark.parametrize("stage", ["insert into batches", "format csv", "set written = true"])
def test_a_kill_while_exporting_bills_each_entry_once(waiting, tmp_path, stage):
    kill_after(stage, "export", waiting.root, "--out", tmp_path / "a.csv")
    waiting.work()
    for name in ("b.csv", "c.csv"):
        assert waiting.cbl("export", "--out", tmp_path / name).status == 0
    billed = [
        int(row["entry_id"]) for path in tmp_path.glob("?.csv") for row in csv.DictReader(path.read_text().splitlines())
    ]
    assert sorted(billed) == list(range(1, 12))


@pytest.mark.parametrize("command", [crashes.run, crashes.export])
def test_a_few_seeded_kills_at_random_moments(waiting, command):
    assert crashes.Scenario(waiting, command, 0.3).disturb(random.Random(0), 3) > 0


def test_a_kill_while_migrating(tmp_path):
    assert crashes.Scenario(crashes.of_release_1_0(tmp_path), crashes.status, 0.3).disturb(random.Random(0), 3) > 0


def test_a_full_disk(waiting, story):
    fill = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (2**20, 2**20))
    status, output, _ = forked("run", waiting.root, prepare=fill)
    assert (status, "disk is full" in output, "Traceback" in output) == (1, True, False), output
    assert_recovers(waiting, story)


def test_two_runs_at_once(waiting, story):
    runs = [start("run", waiting.root) for _ in range(2)]
    output = "".join(run.communicate()[0] for run in runs)
    assert [run.returncode for run in runs] == [0, 0], output
    assert "Waiting for another cbl process" in output
    assert outcome(waiting) == story[2]


def test_a_truncated_feed_file(waiting, story):
    path = waiting.root / "feeds/meter/new.csv"
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.rindex(b"T", 0, len(whole) // 2)])
    assert "meter/new.csv, line" in waiting.run(status=1)
    path.write_bytes(whole)
    waiting.run()
    assert outcome(waiting) == story[2]


def test_an_analyst_who_holds_the_marts_open_blocks_nothing_and_sees_one_state(waiting, story):
    script = """import duckdb, sys
marts = duckdb.connect(sys.argv[1], read_only=True)
while print(len(marts.sql("from ledger").fetchall()), flush=True) or input(): pass"""
    command = [sys.executable, "-c", script, waiting.root / "published/marts.duckdb"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as analyst:
        before = analyst.stdout.readline()
        assert_recovers(waiting, story)
        assert before == analyst.communicate("again\n\n")[0] == "5\n"


def test_a_backup_restores_the_ledger(waiting, story, tmp_path):
    backup = tmp_path / "it's a backup"
    assert waiting.cbl("backup", "--out", backup).status == 0
    assert waiting.cbl("backup", "--out", backup).status == 2
    assert "--replace" in waiting.cbl("restore", backup).output
    assert waiting.cbl("restore", waiting.root / "published/marts.duckdb", "--replace").status == 2
    waiting.work()
    assert waiting.cbl("restore", backup, "--replace").status == 0
    assert waiting.stored(LEDGER) == story[1][1]
    assert len(list(waiting.root.glob("warehouse/replaced-*.duckdb"))) == 1
    shutil.rmtree(waiting.root / "warehouse")
    (waiting.root / "feeds/meter/all.csv").unlink()
    assert waiting.cbl("restore", backup).status == 0
    assert_recovers(waiting, story)


def test_a_warehouse_from_a_newer_release_is_refused_untouched(waiting):
    database = waiting.root / "warehouse/cbl.duckdb"
    with duckdb.connect(database) as connection:
        connection.execute("insert into schema_version values (99, now())")
    before = database.read_bytes()
    assert "format 99, from a newer cbl" in waiting.run(status=1)
    assert database.read_bytes() == before


def test_a_migration_is_applied_whole_or_not_at_all(waiting, story, tmp_path):
    good, bad = tmp_path / "good.sql", tmp_path / "bad.sql"
    good.write_text("alter table ledger add column note varchar;")
    bad.write_text("delete from ledger; select error('no');")
    known = len(schema.migrations())
    with duckdb.connect(waiting.root / "warehouse/cbl.duckdb") as connection:
        with pytest.raises(CblError, match=f"still in format {known}"):
            schema.upgrade(connection, [*schema.migrations(), [good], [bad]])
        assert "note" not in connection.table("ledger").columns
        schema.upgrade(connection, [*schema.migrations(), [good]])
        assert "note" in connection.table("ledger").columns
    assert waiting.stored(LEDGER) == story[1][1]
    assert waiting.stored("select max(version) from schema_version") == [(known + 1,)]
