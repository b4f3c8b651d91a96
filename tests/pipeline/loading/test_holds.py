"""A new version of a file that would take back much is held until it is released, or good data comes."""

import numpy as np
import pytest

from cbl_assets.pipeline.loading.holds import is_much
from tests.support.programmes import cbl, day, shaped

EVENT = 14
PAID = 2.0  # 4 hours x 1 kWh x 0.5, to each meter


def season(meters=10):
    kwh = shaped(meters, 20)
    kwh[:, EVENT, 16:20] = 1
    return kwh


def roster(site, meters):
    return site.write("meters.csv", ["meter_id", *(f"m{number}" for number in meters)])


@pytest.fixture
def settled(site):
    site.readings(season(), days=range(16))
    site.events(EVENT)
    roster(site, range(10))
    assert booked(site.work()) == 10 * PAID
    return site


def booked(site):
    return sum(amount for _, _, amount, _ in site.ledger())


def held(site):
    return dict(
        site.stored("select path, held_amount::double from feed_files where present and held_amount is not null")
    )


def cut(path, share):
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[: 1 + int((len(lines) - 1) * share)]) + "\n")


@pytest.mark.parametrize(
    ("lost", "total", "much"),
    [(0, 0, False), (1, 1, True), (1, 2, False), (3, 10, False), (4, 10, True), (5, 100, False), (21, 1000, True)],
)
def test_what_counts_as_much(lost, total, much):
    assert is_much(lost, total) == much


def test_a_cut_roster_is_held_each_time_and_a_small_edit_is_not(settled):
    for times in (1, 2):
        roster(settled, range(2))
        assert held(settled.work().work()) == {"meters.csv": 8 * PAID}
        assert len(settled.alerts("file_held")) == times
        roster(settled, range(10))
        assert not held(settled.work())
    assert "16.00 USD" in settled.alerts("file_held")[0]
    assert len(settled.ledger()) == 10
    roster(settled, range(8))
    assert booked(settled.work()) == 8 * PAID


def test_next_seasons_roster_does_not_undo_this_one(settled):
    settled.write("meters.csv", ["meter_id,enrolled_from", *(f"m{number},{day(100)}" for number in range(10))])
    assert held(settled.work()) == {"meters.csv": 10 * PAID}


def test_a_release_accepts_that_version_once(settled):
    roster(settled, range(2))
    assert "cbl release --file meters.csv" in settled.run(status=1).replace("\n" + " " * 10, " ")
    assert settled.marts("select status, amount_at_stake from feed_files where kind = 'meters'") == [("held", 16)]
    assert settled.cbl("release", "--file", "events.csv", "--why", "x").status == 2
    assert settled.cbl("release", "--file", settled.root / "feeds/meters.csv", "--why", "they left").status == 0
    assert settled.marts("select path, why from file_releases") == [("meters.csv", "they left")]
    assert booked(settled.work()) == 2 * PAID
    roster(settled, range(10))
    assert booked(settled.work()) == 10 * PAID
    roster(settled, range(2))
    assert held(settled.work())


def test_a_release_does_not_cover_a_version_that_comes_after_it(settled):
    roster(settled, range(5))
    settled.work().cbl("release", "--file", "meters.csv", "--why", "they left")
    roster(settled, range(1))
    assert held(settled.work()) == {"meters.csv": 9 * PAID}


def test_a_meter_file_cut_by_meter_or_by_time_is_held(settled):
    cut(settled.readings(season(), days=range(16)), 0.6)
    assert held(settled.work()) == {"meter/all.csv": 4 * PAID}
    settled.readings(season(), days=range(EVENT))
    assert held(settled.work()) == {"meter/all.csv": 10 * PAID}
    settled.readings(season(), days=range(17))
    assert not held(settled.work())
    assert len(settled.ledger()) == 10


def test_one_meter_less_or_a_header_alone_is_an_instruction(settled):
    settled.readings(season(9), days=range(16))
    assert booked(settled.work()) == 9 * PAID
    settled.readings(season(), days=[])
    assert not held(settled.work())
    assert settled.stored("from reported") == []


def test_a_reused_name_is_held_until_the_old_readings_are_back_under_another(settled):
    path = settled.root / "feeds/meter/all.csv"
    april = path.read_text()
    settled.readings(season(11), days=range(16, 20))
    assert held(settled.work()) == {"meter/all.csv": 10 * PAID}
    assert settled.stored("select count(*) from meter_keys") == [(10,)]
    settled.write("meter/april.csv", april.splitlines())
    assert not held(settled.work())
    assert settled.stored("select count(*) from days") == [(20,)]
    assert len(settled.ledger()) == 10


def test_a_weather_file_that_loses_most_of_its_reports_is_held(settled):
    temp_c = np.full((16, 24), 20.0)
    settled.weather(temp_c)
    settled.work()
    temp_c[5:] = np.nan
    settled.weather(temp_c)
    assert list(held(settled.work())) == ["weather/station.csv"]
    assert settled.stored("select count(*) from weather_reports") == [(16 * 24,)]


def test_an_earlier_list_that_is_put_back_counts_again(settled):
    path = settled.root / "feeds/meters.csv"
    path.rename(settled.root / "kept")
    second = settled.write("meters.v2.csv", ["meter_id", *(f"m{number}" for number in range(9))])
    assert booked(settled.work()) == 9 * PAID
    second.unlink()
    (settled.root / "kept").rename(path)
    assert booked(settled.work()) == 10 * PAID


def test_a_meter_is_paid_in_each_of_its_enrolments_and_not_between(site):
    kwh = shaped(4, 20)
    kwh[:, [14, 16, 18], 16:20] = 1
    site.readings(kwh)
    site.events(14, 16, 18)
    site.write("meters.csv", ["meter_id,enrolled_from,enrolled_to", f"m0,{day(17)},", f"m0,,{day(15)}", "m1,,"])
    assert [event for event, meter, _, _ in site.work().ledger() if meter == "m0"] == ["E14", "E18"]
    assert site.stored("select enrolled_from from meters where meter_id = 'm0'") == [(day(17),)]
    expected = site.stored("select expected_meters from day_summaries order by day")
    assert [count for (count,) in expected[15:18]] == [2, 1, 2]


def everything_in(root):
    return {path: path.read_bytes() for path in root.rglob("*") if path.is_file() and path.name != "lock"}


def test_a_dry_run_says_what_would_be_loaded_held_and_booked_and_changes_nothing(settled):
    roster(settled, range(2))
    settled.write("meter/fix.csv", ["meter_id,interval_start,kwh", f"m0,{day(EVENT)} 16:00,1.5"])
    settled.configure(settlement={"price_per_kwh": 1})
    before = everything_in(settled.root)
    result = cbl("run", settled.root, "--dry-run", "--restate", day(0))
    said = " ".join(result.output.split())
    assert result.status == 1
    assert everything_in(settled.root) == before
    assert "Would load meter/fix.csv" in said
    assert "Held meters.csv: it leaves out 8" in said
    assert "E14: 19.50 USD to pay, in 10 entries" in said
    assert booked(settled.work(day(0))) == 10 * PAID + 19.5


def test_a_dry_run_of_a_new_programme_leaves_no_warehouse(site):
    site.readings(shaped(1, 1))
    assert "meter/all.csv" in cbl("run", site.root, "--dry-run").output
    assert sorted(path.name for path in site.root.iterdir()) == ["cbl.toml", "feeds"]
