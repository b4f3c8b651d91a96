"""Whatever is lost or rolled back, billing receives each amount once."""

import csv
import shutil
import tarfile
from collections import Counter
from decimal import Decimal
from pathlib import Path

import duckdb
import pytest

from tests.support.processes import kill_after
from tests.support.programmes import Site, cbl, day, shaped
from tests.support.shared_setup import without_publishing

METERS = ["=1", "O'Neil", "m2"]
KWH = shaped(3, 19)
KWH[:, [15, 17], 16:20] = 1
# Each meter cuts 4 kWh in each event, at 0.50, and a correction adds 1 kWh to one meter's cut.
DUE = {(event, meter): 2 for event in ("E15", "E17") for meter in METERS} | {("E15", "m2"): Decimal("2.50")}


@pytest.fixture(scope="module")
def billed_twice(tmp_path_factory):
    """Batch 1 (E15), a backup, and then batch 2 (a correction to E15, and E17)."""
    site = Site(tmp_path_factory.mktemp("restoring") / "programme")
    site.readings(KWH, ids=METERS)
    site.events(15)
    with without_publishing():
        succeed(site.work(), "export", "--out", site.root / "sent/1.csv")
        succeed(site, "backup", "--out", site.root / "backup.duckdb")
        shutil.copytree(site.root / "export_journal", site.root / "old_journal")
        site.write("meter/fix.csv", ["meter_id,interval_start,kwh", f"m2,{day(15)} 16:00,0"])
        site.events(15, 17)
        succeed(site.work(), "export", "--out", site.root / "sent/2.csv")
    assert paid(site) == DUE
    return site


@pytest.fixture
def site(billed_twice, tmp_path):
    with without_publishing():
        yield billed_twice.copy(tmp_path / "a [copy] *")


def succeed(site, *arguments):
    result = site.cbl(*arguments)
    assert result.status == 0, result.output
    return result.output


def restore(site):
    return succeed(site, "restore", site.root / "backup.duckdb", "--replace")


def export(site):
    return site.cbl("export", "--out", site.root / f"sent/{len(list(site.root.glob('sent/*'))) + 1}.csv")


def paid(site):
    """By billing, which also refuses an entry's id twice."""
    rows = [row for path in site.root.glob("sent/*.csv") for row in csv.DictReader(path.read_text().splitlines())]
    assert sorted(int(row["entry_id"]) for row in rows) == list(range(1, len(rows) + 1))
    totals = Counter()
    for row in rows:
        totals[row["event_id"], row["meter_id"].removeprefix("'")] += Decimal(row["amount"])
    return {key: amount for key, amount in totals.items() if amount}


def lose(site, *names):
    for name in names:
        shutil.rmtree(site.root / name)


MISHAPS = {
    "restored over the warehouse": restore,
    "restored after the warehouse was lost": lambda site: (lose(site, "warehouse"), restore(site)),
    "restored twice in a second": lambda site: (restore(site), restore(site)),
    "copied into place": lambda site: shutil.copy(site.root / "backup.duckdb", site.root / "warehouse/cbl.duckdb"),
    "rebuilt from the feeds": lambda site: lose(site, "warehouse"),
}


@pytest.mark.parametrize("mishap", MISHAPS)
def test_the_journal_gives_back_what_was_billed(site, mishap):
    ledger = site.ledger()
    MISHAPS[mishap](site)
    assert site.work().ledger() == ledger
    assert "Nothing new to bill" in export(site).output
    succeed(site, "export", "--batch", 2, "--out", site.root / "again.csv")
    assert (site.root / "again.csv").read_bytes() == (site.root / "sent/2.csv").read_bytes()


@pytest.mark.parametrize("rebuilt", [False, True], ids=["restored", "rebuilt"])
def test_billed_events_keep_their_terms_until_they_are_restated(site, rebuilt):
    site.configure(settlement={"price_per_kwh": 1})
    lose(site, "warehouse") if rebuilt else restore(site)
    export(site.work())
    assert paid(site) == DUE
    export(site.work(restate=day(17)))
    assert paid(site) == DUE | {("E17", meter): 4 for meter in METERS}


def test_the_marts_are_current_after_a_restore_and_only_differences_are_billed(billed_twice, tmp_path):
    site = billed_twice.copy(tmp_path / "site")
    (site.root / "feeds/meter/fix.csv").unlink()
    assert "1 batch (6.50 USD) had been exported" in restore(site)
    assert site.marts("select batch, entries from billing_batches") == [(1, 3), (2, 4)]
    assert succeed(site, "sql", "unbilled_entries", "--csv").splitlines()[1:] == []
    site.run()
    assert site.ledger()[7:] == [("E15", "m2", -0.5, "restored from a backup")]
    assert "Batch 3: 1 entry, -0.50" in export(site).output


@pytest.mark.parametrize("run_first", [False, True])
def test_without_the_journal_exports_wait_for_the_operator(site, run_first):
    lose(site, "warehouse", "export_journal")
    if run_first:  # the journal of the warehouse that this makes knows nothing of the old one
        site.work()
    assert "cbl reconcile --sent FILE" in restore(site)
    site.events(15, E17=f"{day(17)} 16:00,{day(17)} 20:00,,1")
    refused = export(site.work())
    assert (refused.status, "knows of 1 batch" in refused.output, paid(site)) == (1, True, DUE)
    assert "cbl reconcile" in site.alerts("exports_wait")[0]
    assert "cbl reconcile" in succeed(site, "status")
    assert "Batch 2 was sent: 4 entries, 6.50 USD" in succeed(site, "reconcile", "--sent", site.root / "sent")
    assert "Batch 3: 3 entries, 6.00" in export(site).output
    assert paid(site) == DUE | {("E17", meter): 4 for meter in METERS}
    assert len(site.work().ledger()) == 10


def test_a_journal_that_is_old_or_damaged_is_not_believed(site):
    shutil.copy(site.root / "warehouse/cbl.duckdb", site.root / "backup.duckdb")
    lose(site, "warehouse", "export_journal")
    (site.root / "old_journal").rename(site.root / "export_journal")
    assert "missing or out of date" in restore(site)
    site.write("meter/fix2.csv", ["meter_id,interval_start,kwh", f"m2,{day(17)} 16:00,0"])
    (site.root / "export_journal/batches.json").write_text('{"batches": [{"num')
    assert "batches.json is damaged" in export(site.work()).output
    lose(site, "export_journal")
    assert "Reconciled" in succeed(site, "reconcile", "--none-sent")
    assert "Batch 3: 1 entry, 0.50" in export(site).output


def test_a_journal_that_lacks_a_batchs_entries_stops_exports_and_not_runs(site):
    lose(site, "warehouse")
    (site.root / "export_journal/batch-2.parquet").write_bytes(b"PAR1")
    restore(site)
    refused = export(site.work())
    assert (refused.status, "batch-2.parquet is missing or damaged" in refused.output) == (1, True)


def test_files_that_are_not_the_batches_are_refused(site):
    lose(site, "warehouse", "export_journal")
    restore(site)
    whole = (site.root / "sent/2.csv").read_text()
    lines = whole.splitlines(keepends=True)
    for text, words in (
        (whole[:-3], "not one whole batch"),
        ("".join(lines[:2] + lines[3:]), "not one whole batch"),
        ("".join(lines[:1] + lines[2:]), "should begin with entry 4"),
        (whole.replace("\n2,", "\n3,"), "Batch 2 is missing"),
        (whole.replace("\n2,", "\n1,"), "known with other entries"),
        (whole.replace("USD", "EUR"), "is in EUR"),
        ("meter_id,kwh\nm,1\n", "not a file that `cbl export` wrote"),
    ):
        (site.root / "given.csv").write_text(text)
        result = site.cbl("reconcile", "--sent", site.root / "given.csv")
        assert (result.status, words in result.output) == (2, True), result.output
    assert site.cbl("reconcile").status == 2
    assert len(site.ledger()) == 3 and not (site.root / "export_journal").exists()


@pytest.mark.parametrize("answer", ["--take-back", "--keep"])
def test_an_event_renumbered_since_it_was_billed_is_not_paid_again_unasked(site, answer):
    site.events(15, X=f"{day(17)} 16:00,{day(17)} 20:00,,")
    restore(site)
    assert "`cbl run` first" in site.cbl("reconcile", answer).output
    refused = export(site.work())
    assert (refused.status, "6.00 USD was billed for 1 event" in refused.output) == (1, True)
    assert "Event E17: 6.00 USD" in succeed(site, "reconcile", answer)
    assert export(site).status == 0
    assert sum(paid(site).values()) == Decimal("12.50") + (6 if answer == "--keep" else 0)


def test_the_backup_of_a_copy_that_has_exported_by_itself_is_found_out(site, tmp_path):
    twin = site.copy(tmp_path / "twin")
    for each, kwh in ((site, 0), (twin, 0.5)):
        each.write("meter/fix2.csv", ["meter_id,interval_start,kwh", f"m2,{day(17)} 16:00,{kwh}"])
        export(each.work())
    shutil.copy(twin.root / "warehouse/cbl.duckdb", site.root / "backup.duckdb")
    assert "two copies have exported" in restore(site)
    assert export(site).status == 1


@pytest.mark.parametrize("stage", ["format parquet", "set written = true"])
def test_a_restore_after_a_killed_export(site, stage):
    site.write("meter/fix2.csv", ["meter_id,interval_start,kwh", f"m2,{day(17)} 16:00,0"])
    kill_after(stage, "export", site.work().root, "--out", site.root / "sent/3.csv")
    lose(site, "warehouse")
    restore(site)
    assert export(site.work()).status == 0
    assert paid(site) == DUE | {("E17", "m2"): Decimal("2.50")}


def test_a_warehouse_of_release_1_0_tells_its_batches_before_it_is_replaced(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "releases/1.0.0/pooled.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    root = tmp_path / "programme"
    assert "1 batch (20.22 GBP) had been exported" in cbl("restore", root, root / "backup.duckdb", "--replace").output
    assert cbl("run", root).status == 0
    assert "Batch 3: 25 entries, 22.63 GBP" in cbl("export", root, "--out", tmp_path / "3.csv").output


def test_only_rows_are_taken_from_a_backup(site):
    backup = site.root / "backup.duckdb"
    with duckdb.connect(backup) as connection:
        connection.execute("create macro sum(x) as 1000; create view extra as select 1")
        connection.execute("create or replace view readings as select 'planted' as meter_id")
        connection.execute("alter table ledger alter reason set default 'planted'")
    restore(site)
    assert site.stored("select sum(amount), (select count(*) from readings) from ledger") == [(12.5, KWH.size)]
    assert not site.stored("from duckdb_columns() where table_name = 'extra' or column_default like '%planted%'")

    with duckdb.connect(backup) as connection:
        connection.execute("drop table booked_events")
        connection.execute("create view booked_events as select 'E15' as event_id")
    before = site.ledger()
    assert "booked_events is missing or altered" in site.cbl("restore", backup, "--replace").output
    backup.write_bytes(backup.read_bytes()[:20_000])
    assert (site.cbl("restore", backup, "--replace").status, site.ledger()) == (2, before)


@pytest.mark.parametrize("lost", [["warehouse"], ["warehouse", "export_journal"]], ids=["journal", "files"])
def test_a_resources_energy_and_capacity_are_not_billed_again(tmp_path, lost):
    site = Site(tmp_path / "programme", capacity={"price_per_kw": 3, "period": [f"{day(0)}/{day(17)}"]})
    site.write("meters.csv", ["meter_id,resource_id", "m0,=R", "m1,=R", "m2,"])
    span = f"{day(0)} 00:00,{day(18)} 00:00"
    site.write("commitments.csv", ["resource_id,start,end,committed_kw", f"=R,{span},2", f"m2,{span},1"])
    site.readings(KWH, days=range(16))
    site.events(15, 17)
    with without_publishing():
        succeed(site.work(), "backup", "--out", site.root / "backup.duckdb")
        site.readings(KWH, "rest", days=range(16, 19))
        assert "6 entries, 21.00 USD" in export(site.work()).output
        ledger = site.stored("select * exclude (recorded_at) from ledger order by entry_id")
        lose(site, *lost)
        if "export_journal" not in lost:
            site.configure(capacity={"price_per_kw": 30})
        restore(site)
        succeed(site, "reconcile", "--sent", site.root / "sent")
        site.run()
        assert site.stored("select * exclude (recorded_at) from ledger order by entry_id") == ledger
        succeed(site, "export", "--batch", 1, "--out", site.root / "again.csv")
    assert (site.root / "again.csv").read_bytes() == (site.root / "sent/1.csv").read_bytes()


@pytest.mark.parametrize("way_out", ["undo", "close"])
def test_a_restore_does_not_bill_corrections_to_books_that_were_closed(site, way_out):
    succeed(site.work(), "close", day(17))
    site.write("meter/late.csv", ["meter_id,interval_start,kwh", f"m2,{day(17)} 16:00,0"])
    restore(site)
    site.work()
    refused = export(site)
    assert refused.status == 1
    assert f"closed through {day(17)} at 12.50 USD" in refused.output
    assert "has booked 13.00 USD" in site.alerts("exports_wait")[-1]
    if way_out == "undo":
        site.write("meter/late.csv", ["meter_id,interval_start,kwh"])
        site.work()
    else:
        succeed(site, "close", day(17))
    assert export(site).status == 0
    assert paid(site) == DUE | ({("E17", "m2"): Decimal("2.50")} if way_out == "close" else {})


def test_a_rebuilt_warehouse_does_not_take_a_new_seasons_event_for_the_billed_one_of_that_id(site):
    kwh = shaped(3, 150)
    kwh[:, 148, 16:20] = 1.5
    shutil.rmtree(site.root / "warehouse")
    (site.root / "feeds/meter/fix.csv").unlink()
    site.readings(kwh, ids=METERS, days=range(135, 150))
    site.events(E15=f"{day(148)} 16:00,{day(148)} 20:00,,")
    assert "Exports wait" in export(site.work()).output
    succeed(site, "reconcile", "--keep")
    assert export(site).status == 0
    assert paid(site) == DUE | {(f"E15@{day(148)}", meter): 1 for meter in METERS}
