import csv
import json
import re
import tomllib

import pytest

from cbl_assets.baselines.registry import NAMES
from cbl_assets.core.frozen import parse
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import STATED_METHODS, Settings
from tests.support.programmes import Site, cbl, day, shaped

ODD_IDS = ["=1+1", "-7", "@sum", "O'Neil; drop table ledger", "007"]


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("commands") / "it's $here")
    kwh = shaped(5)
    kwh[:, 15, 16:20] = 1
    site.readings(kwh, ids=ODD_IDS)
    site.events(**{"+E": f"{day(15)} 16:00,{day(15)} 20:00,,"})
    site.run()
    return site


def test_the_demo_says_that_it_is_simulated_and_sets_its_estimate_beside_the_truth(demo, tmp_path):
    output = (demo / "output.txt").read_text()
    assert "SIMULATED" in output
    low, high, truth = map(float, re.search(r"earned +\S+ USD +(\S+) USD to (\S+) USD +(\S+) USD", output).groups())
    assert low < truth < high
    (tmp_path / "mine.txt").touch()
    assert cbl("demo", tmp_path).status == 2


def test_a_new_programme_runs_and_publishes_every_table_empty(tmp_path):
    assert cbl("init", tmp_path, "--timezone", "Asia/Tokyo").status == 0
    assert cbl("init", tmp_path).status == 2
    assert cbl("run", tmp_path).status == 0
    assert (
        cbl("sql", tmp_path, "select count(*) as n, min(timezone) as z from settlements, programme", "--csv").output
        == "n,z\n0,\n"
    )
    assert "Up to date" in cbl("status", tmp_path).output


def test_the_commented_lines_of_the_template_are_the_defaults(tmp_path):
    cbl("init", tmp_path)
    uncommented = re.sub(r"(?m)^# (\w+ = )", r"\1", (tmp_path / "cbl.toml").read_text())
    assert parse(Settings, tomllib.loads(uncommented)) == Programme.at(tmp_path).settings


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"settlement": {"prise_per_kwh": 1}}, "Did you mean settlement.price_per_kwh?"),
        ({"program": {"timezone": "Europe/Londn"}}, "Did you mean Europe/London?"),
        ({"program": {"holidays": "Narnia"}}, "program.holidays"),
        ({"program": {"currency": "£"}}, "program.currency"),
        ({"baseline": {"method": "poled"}}, "baseline.method: 'poled' is not a method. Did you mean pooled?"),
        ({"study": {"window": "16:30-20:00"}}, "program.interval_minutes"),
        ({"settlement": {"threshold_rate": 26}}, 'settlement.threshold_rate: should be "auto" or a fraction'),
        ({"settlement": {"period": ["2024-01-01/2024-03-01", "2024-03-01/2024-04-01"]}}, "overlap"),
        ({"methods.mine": {"base": "nyiso", "selct": "low"}}, "methods.mine.select"),
    ],
)
def test_a_bad_setting_is_named(site, settings, words):
    site.configure(**settings)
    assert words in site.run(status=2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_settings_saved_on_windows_read_the_same(site, encoding):
    before, path = Programme.at(site.root), site.root / "cbl.toml"
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert Programme.at(site.root) == before


def test_a_second_run_changes_nothing(odd):
    before = (odd.root / "published/marts.duckdb").stat().st_mtime_ns
    assert "Nothing new" in odd.run()
    assert (odd.root / "published/marts.duckdb").stat().st_mtime_ns == before


def test_sql_prints_tables_csv_and_json_and_cannot_write(odd):
    query = "select meter_id, -amount as owed, reference_days[4] as latest from settlements order by meter_id limit 2"
    assert odd.cbl("sql", query, "--csv").output == "meter_id,owed,latest\n'-7,-2.00,2024-04-15\n007,-2.00,2024-04-15\n"
    assert json.loads(odd.cbl("sql", query, "--json").output)[0] == {
        "meter_id": "-7",
        "owed": -2,
        "latest": "2024-04-15",
    }
    assert odd.cbl("sql", "select count(*) as n from readings", "--warehouse").output.split() == ["n", "----", "1920"]
    for arguments in (["delete from ledger"], ["delete from ledger", "--warehouse"], ["from nowhere"]):
        assert odd.cbl("sql", *arguments).status == 2


def test_sql_helps_with_near_misses_and_shows_an_example(odd):
    hints = {"held_payment": "mean held_payments?", "mine.sql": "no file mine.sql", "from readings": "Add --warehouse"}
    for query, hint in hints.items():
        assert hint in odd.cbl("sql", query).output
    assert odd.cbl("sql", "held_payments", "--show").output.startswith("-- Which payments are held")


def test_explain_shows_the_days_the_arithmetic_and_the_ledger(odd, tmp_path):
    output = odd.cbl("explain", "--meter", ODD_IDS[3], "--event", "+E", "--html", tmp_path / "a.html").output
    assert len(re.findall(r"2024-04-\d\d +8.0000 +used", output)) == 4
    assert "4 kWh at 0.5 USD per kWh is 2.00 USD" in output
    assert re.search(r"2.00 USD +settled +not yet", output)
    assert "2.00" in (tmp_path / "a.html").read_text()
    assert "Did you mean +E?" in odd.cbl("explain", "--meter", "007", "--event", "E").output
    unknown = odd.cbl("explain", "--meter", "7", "--event", "+E")
    assert (unknown.status, "Did you mean 007?" in unknown.output) == (2, True)


def test_export_bills_each_entry_once_and_keeps_ids_as_text(odd, tmp_path):
    site = odd.copy(tmp_path / "site")
    site.run()

    def export(name, *arguments):
        assert site.cbl("export", "--out", tmp_path / name, *arguments).status == 0
        rows = csv.DictReader((tmp_path / name).read_text().splitlines())
        return [(row["batch"], row["event_id"], row["meter_id"], row["amount"]) for row in rows]

    first = export("1.csv")
    assert first == [("1", "'+E", meter, "2.00") for meter in ("'-7", "007", "'=1+1", "'@sum", ODD_IDS[3])]
    assert json.loads(site.cbl("sql", "unbilled_entries", "--json").output) == []
    assert "Up to date" in site.cbl("status").output
    assert (export("none.csv"), export("1.csv")) == ([], first)
    site.write("meter/fix.csv", ["meter_id,interval_start,kwh", f"007,{day(15)} 16:00,2"])
    assert site.work().cbl("export", "--out", tmp_path / "1.csv").status == 2
    assert export("none.csv") == [("2", "'+E", "007", "-0.50")]
    assert export("again.csv", "--batch", 1) == first
    assert site.cbl("export", "--out", tmp_path / "3.csv", "--batch", 3).status == 2


def test_methods_lists_every_method_and_the_users_own(site):
    site.configure(**{"methods.mine": {"base": "nyiso", "x": 3}})
    listed = {method["name"]: method for method in json.loads(site.cbl("methods", "--json").output)}
    assert list(listed) == [*NAMES, *STATED_METHODS, "auto", "mine"]
    assert (listed["mine"]["settings"]["x"], listed["control_group"]["needs"]) == (3, ["history", "controls"])
    assert "x=3" in site.cbl("methods", "mine").output


def test_inspect_uses_the_zone_of_the_programme_around_the_file(site):
    site.configure(program={"timezone": "Asia/Tokyo"})
    path = site.write("meter/a.csv", ["meter_id,interval_start,kwh", "m,2024-04-01 09:00,1", "m,2024-04-01 10:00,-3"])
    [series] = json.loads(cbl("inspect", path, "--json").output)["series"]
    assert (series["first_utc"], series["import_kwh"], series["export_kwh"]) == ("2024-04-01T00:00:00Z", 1, 3)
    assert "2024-04-01T09:00:00Z" in cbl("inspect", path, "--timezone", "UTC").output
    assert not (site.root / "warehouse").exists()


def test_inspect_shows_the_events_and_meters_files_as_understood(site):
    site.configure(program={"timezone": "America/Chicago"})
    events = site.write("events.csv", ["Event ID,Date,Start,End", "a,7/22/2025,4:00 PM,7:00 PM"])
    [event] = json.loads(cbl("inspect", events, "--json").output)["series"]
    assert (event["start"], event["end"]) == ("2025-07-22T16:00:00-05:00", "2025-07-22T19:00:00-05:00")
    meters = site.write("meters.csv", ["meter_id,role,enrolled_from", "007,Control,13/07/2025"])
    assert cbl("inspect", meters).output.splitlines()[-1].split() == ["007", "control", "2025-07-13"]
    site.write("events.csv", ["event_id,start,end", "a,2025-07-22 16:30,2025-07-22 19:00"])
    assert "program.interval_minutes" in cbl("inspect", events).output
