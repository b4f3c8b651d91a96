"""Which value wins: each keeps the rank that it had when it first came."""

import os
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.loading.files import load_feeds
from cbl_assets.pipeline.readings import validate_days
from cbl_assets.warehouse.database import open_warehouse
from tests.support.programmes import Site, day, noisy

HEADER = "meter_id,interval_start,kwh"
FIX = [HEADER, "m0,2024-04-01 00:00,7"]


def first_hours(site, hours=2):
    query = "select reported_kwh from readings where meter_id = 'm0' order by interval_start"
    return [kwh for (kwh,) in site.load().stored(query)[:hours]]


@pytest.fixture
def kwh():
    kwh = noisy(4, 3)
    kwh[0, 0, :2] = 1, 2
    return kwh


@pytest.fixture
def corrected(site, kwh):
    site.readings(kwh, days=[0, 1])
    site.write("meter/fix.csv", FIX)
    assert first_hours(site) == [7, 2]
    assert site.alerts("values_outranked") == []
    return site


def test_a_file_that_grows_or_changes_lifts_only_what_is_new(corrected, kwh):
    corrected.readings(kwh)
    assert first_hours(corrected) == [7, 2]
    kwh[0, 0, 1] = 3
    corrected.readings(kwh)
    assert first_hours(corrected) == [7, 3]
    assert corrected.alerts("values_outranked") == []
    kwh[0, 0, 0] = 4
    corrected.readings(kwh)
    assert first_hours(corrected) == [4, 3]


@pytest.mark.parametrize("between", [[HEADER, "m0,2024-04-0"], [HEADER], [HEADER, "m0,2024-04-01 01:00,2"]])
def test_a_file_that_comes_whole_again_stays_below_its_correction(corrected, kwh, between):
    corrected.write("meter/all.csv", between)
    corrected.load().cbl("release", "--file", "all.csv", "--why", "by mistake")
    corrected.load().readings(kwh)
    assert first_hours(corrected) == [7, 2]


def test_a_renamed_file_keeps_the_ranks_of_its_values(corrected, kwh):
    kwh[0, 0, 1] = 3
    path = corrected.readings(kwh)
    corrected.load()
    os.utime(path.rename(path.with_name("z.csv")))
    assert first_hours(corrected) == [7, 3]
    assert corrected.alerts("values_outranked") == []


@pytest.mark.parametrize("days", [[0, 1], [0, 1, 2]])
def test_old_readings_under_a_new_name_lose_until_they_are_released(corrected, kwh, days):
    corrected.readings(kwh, "again", days=days)
    assert first_hours(corrected) == [7, 2]
    [alert] = corrected.alerts("values_outranked")
    assert "1 in meter/again.csv lose to meter/fix.csv" in alert
    assert corrected.cbl("release", "--file", "meter/again.csv", "--why", "the fix was wrong").status == 0
    assert first_hours(corrected) == [1, 2]
    corrected.write("meter/later.csv", [HEADER, "m0,2024-04-01 00:00,8"])
    assert first_hours(corrected) == [8, 2]


def test_a_file_that_was_corrected_throughout_and_comes_again_in_another_order_still_loses(site, kwh):
    header, *rows = site.readings(kwh, days=[0]).read_text().splitlines()
    site.write("meter/fix.csv", [HEADER, *(f"m{meter},2024-04-01 00:00,7" for meter in range(4))])
    site.load().write("meter/again.csv", [header, *reversed(rows)])
    assert first_hours(site) == [7, 2]
    assert "4 in meter/again.csv" in site.alerts("values_outranked")[0]


def test_a_file_aimed_at_a_correction_takes_it_back(corrected, kwh):
    corrected.readings(kwh[:1], "undo", days=[0])
    assert first_hours(corrected) == [1, 2]


def test_a_correction_with_an_old_time_is_reported(corrected):
    os.utime(corrected.write("meter/old.csv", [HEADER, "m0,2024-04-01 01:00,9", "m0,2024-04-03 01:00,9"]), (9, 9))
    assert first_hours(corrected) == [7, 2]
    assert "1 in meter/old.csv lose to meter/all.csv" in corrected.alerts("values_outranked")[0]


@pytest.mark.parametrize(
    ("change", "second"),
    [('[[feeds.files]]\npattern = "all.csv"\nunit = "Wh"\n', 0.003), ("", 3)],
)
def test_a_copied_folder_that_is_read_again_keeps_its_order(corrected, kwh, tmp_path_factory, change, second):
    corrected.write("meter/fix.csv", [*FIX, "m0,2024-04-01 01:00,8"])
    kwh[0, 0, 1] = 3
    corrected.load().readings(kwh)
    copy = corrected.load().copy(tmp_path_factory.mktemp("copy") / "site")
    for name in ("fix", "all"):
        os.utime(copy.root / f"feeds/meter/{name}.csv")
    if change:
        with (copy.root / "cbl.toml").open("a") as settings_file:
            settings_file.write(change)
    else:
        copy.configure(program={"timezone": "Etc/UTC"})
    assert first_hours(copy) == [7, second]


def test_a_rejected_file_ranks_from_when_it_first_came(site):
    path = site.write("meter/all.csv", ["a,b,c", "m0,2024-04-01 00:00,1", "m0,2024-04-01 01:00,2"])
    site.write("meter/fix.csv", FIX)
    site.load()
    os.utime(path)
    with (site.root / "cbl.toml").open("a") as settings_file:
        columns = '{ meter_id = "a", interval_start = "b", kwh = "c" }'
        settings_file.write(f'[[feeds.files]]\npattern = "all.csv"\nunit = "kWh"\ncolumns = {columns}\n')
    assert first_hours(site) == [7, 2]


def test_weather_keeps_its_ranks_too(site):
    site.readings(noisy(1, 2))
    temp_c = np.full((2, 24), 20.0)
    temp_c[1] = np.nan
    site.weather(temp_c)
    fix = site.write("weather/fix.csv", ["station_id,observed_at,temp_c", *(f"s,{day(0)}T0{h}:00Z,25" for h in (0, 1))])
    site.load().weather(np.full((2, 24), 20.0))
    first = "select temp_c[1] from weather_days order by day limit 1"
    assert site.load().stored(first) == [(25,)]
    late = shutil.copy(fix, fix.with_name("late.csv"))
    late.write_text(fix.read_text().replace(",25", ",30"))
    os.utime(late, (9, 9))
    assert site.load().stored(first) == [(25,)]
    assert "2 in weather/late.csv lose to weather/fix.csv" in site.alerts("values_outranked")[0]
    site.cbl("release", "--file", "weather/late.csv", "--why", "these are right")
    assert site.load().stored(first) == [(30,)]


@settings(max_examples=10, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from("ab"), st.lists(st.integers(1, 3), min_size=3, max_size=3)), min_size=3, max_size=6
    )
)
def test_of_two_files_the_one_whose_value_first_came_later_wins(tmp_path_factory, versions):
    site, first_came, now = Site(tmp_path_factory.mktemp("site")), {}, {}
    programme = Programme.at(site.root)
    with open_warehouse(programme.folder) as warehouse:
        for turn, (name, values) in enumerate(versions):
            # The file's name is among its readings, so the two never have the same bytes.
            rows = [f"m0,2024-04-01 0{hour}:00,{value}" for hour, value in enumerate(values)]
            site.write(f"meter/{name}.csv", [HEADER, *rows, f"{name},2024-04-01 01:00,1"])
            load_feeds(programme, warehouse)
            now[name] = [(first_came.setdefault((name, *pair), turn), pair[1]) for pair in enumerate(values)]
        validate_days(programme, warehouse, day(0), day(0))
        found = warehouse.column("select reported_kwh from readings where meter_id = 'm0' order by interval_start")
    assert found[:3] == [max(rivals)[1] for rivals in zip(*now.values(), strict=True)]
