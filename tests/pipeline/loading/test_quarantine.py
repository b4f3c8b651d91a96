"""A meter's unusable days are set aside and the rest of the file loads. `cbl inspect` judges as a run does."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.core.clock import Clock
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.reading import open_feed
from cbl_assets.pipeline.loading.inspection import _quarantined, is_unbroken
from tests.support.programmes import cbl, day, noisy

HEADER = "meter_id,interval_start,kwh"


def whole(meter, days, minute=0, hours=range(24)):
    return [f"{meter},{day(n)} {h:02d}:{minute:02d},{1 + h % 3}" for n in days for h in hours]


GOOD = [row for meter in range(9) for row in whole(f"m{meter}", range(10))]
FAULTY = {
    "midnights": (whole("x", range(7)) + whole("x", range(7, 10), hours=[0]), [7, 8, 9], "lone reading at midnight"),
    # Pieces are eight days long, so two of these days lie in a piece with too few to tell.
    "daily totals": (whole("x", range(-1, 9), hours=[0]), range(-1, 9), "1440-minute"),
    "two-hourly": (whole("x", [1], hours=range(0, 24, 2)), [1], "120-minute"),
    "off the grid": (whole("x", [1]) + whole("x", [2], minute=7), [2], "off the local 60-minute grid"),
    "seconds": ([*whole("x", [1, 2]), f"x,{day(2)} 05:00:30,1"], [2], "whole minute"),
}


@pytest.mark.parametrize("fault", FAULTY)
def test_one_meters_fault_costs_only_its_own_days(site, fault):
    rows, days, cause = FAULTY[fault]
    path = site.write("meter/a.csv", [HEADER, *GOOD, *rows])
    found = site.load().stored("select meter_id, day, line, cause from quarantined order by day")
    assert [row[:2] for row in found] == [("x", day(number)) for number in days]
    lines = path.read_text().splitlines()
    assert all(lines[line - 1].startswith(f"x,{when}") and cause in text for _, when, line, text in found)
    usable = [row for row in GOOD + rows if not any(row.startswith(f"x,{day(number)}") for number in days)]
    total = sum(int(row.rpartition(",")[2]) for row in usable)
    assert site.stored("select sum(reported_kwh) from readings") == [(total,)]

    inspected = json.loads(cbl("inspect", path, "--json").output)
    assert sorted((row["day"], row["line"]) for row in inspected["quarantined"]) == [(str(r[1]), r[2]) for r in found]
    assert sum(series["import_kwh"] for series in inspected["series"]) == total


def test_quarantine_is_alerted_once_keeps_earlier_readings_and_ends_with_a_good_version(site):
    site.write("meter/a.csv", [HEADER, *GOOD, *whole("x", [1])])
    site.load()
    for more in ([], whole("y", [1])):
        site.write("meter/a.csv", [HEADER, *GOOD, *whole("x", [1], minute=30), *more])
        site.load()
    [alert] = site.alerts("readings_quarantined")
    assert f"meter/a.csv, line {len(GOOD) + 2}, meter x" in alert
    assert site.stored("select sum(reported_kwh) from readings where meter_id = 'x'") == [(48,)]
    site.write("meter/b.csv", [HEADER, *GOOD, *whole("z", [1], minute=30)])
    assert "1 meter-day in quarantine" in site.load().cbl("status").output
    site.write("meter/b.csv", [HEADER])
    site.write("meter/a.csv", [HEADER, *GOOD, *whole("x", [1]), *whole("y", [1])])
    assert site.load().stored("from quarantined") == []


@pytest.mark.parametrize(
    ("name", "lines", "cause"),
    [
        ("meter/a.csv", [HEADER, *whole("m", range(3)), *whole("x", [0], minute=30)], "25% of the file is unusable"),
        ("meter/a.csv", [HEADER, *whole("m", range(9), hours=[0])], "1440-minute"),
        ("weather/a.csv", [HEADER, *whole("m", [0])], "Move it to feeds/meter/"),
        ("a.csv", [HEADER, *whole("m", [0])], "no feed belongs here"),
        ("events.csv", [HEADER, *whole("m", [0])], "events.csv"),
    ],
)
def test_inspect_refuses_what_a_run_rejects_in_the_same_words(site, name, lines, cause):
    result = cbl("inspect", site.write(name, lines))
    [(error,)] = site.load().stored("select error from feed_files")
    assert cause in error
    assert result.status == 1
    assert "".join(error.split()) in "".join(result.output.split())


def test_small_files_are_stored_together_and_judged_apart(site):
    kwh = noisy(6, 2)
    for meter in range(6):
        site.readings(kwh[[meter]], f"{meter}", ids=[f"m{meter}"])
    site.write("meter/2_totals.csv", [HEADER, *whole("m2", range(5), hours=[0]), *whole("new", range(5), hours=[0])])
    site.write("meter/3_unreadable.csv", [HEADER, "m3,soon,1"])
    site.write("meter/4_empty.csv", [HEADER])
    assert site.load().stored("select path from feed_files where error is not null order by all") == [
        ("meter/2_totals.csv",),
        ("meter/3_unreadable.csv",),
    ]
    assert site.stored("select count(*) from meter_keys") == [(6,)]
    kwh[0, 0, 0] = 9
    site.readings(kwh[[0]], "0", ids=["m0"])
    site.readings(kwh[[1]], "1", ids=["m1"], days=[0])
    assert site.load().stored("select path from feed_files where held_amount is not null") == [("meter/1.csv",)]
    found = site.stored("select reported_kwh from readings order by meter_id, interval_start")
    assert np.array_equal(np.ravel(found), kwh.ravel())


SERIES = st.tuples(st.sampled_from([0, 7, 15, 30, 1380]), st.sampled_from([15, 20, 30, 60, 120]), st.integers(1, 60))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(SERIES, min_size=1, max_size=2), st.sampled_from([30, 60]))
def test_the_files_that_inspect_need_not_shape_have_no_fault(tmp_path_factory, meters, interval):
    path, clock = tmp_path_factory.mktemp("feed") / "a.csv", Clock("UTC", interval)
    rows = [
        f"m{meter},{np.datetime64('2024-04-01T00:00') + start + step * number}Z,{number % 3}"
        for meter, (start, step, count) in enumerate(meters)
        for number in range(count)
    ]
    path.write_text("\n".join([HEADER, *rows, ""]))
    unbroken = is_unbroken(list(open_feed(path, timezone="UTC").batches), clock)
    if meters == [(0, 15, meters[0][2])]:
        assert unbroken == (meters[0][2] > 1)
    if unbroken:
        assert _quarantined(open_feed(path, timezone="UTC"), clock, FeedSettings()) == []


@pytest.mark.parametrize(("mapping", "meters"), [({}, {"x"}), ({"repeats": "replace"}, set())])
def test_a_meter_with_two_series_is_found_far_down_a_long_file(tmp_path, mapping, meters):
    many = [row for meter in range(2200) for row in whole(f"m{meter}", range(2))]
    corrected = [f"m1,{day(0)} 17:00,9"]
    twice = whole("x", range(2)) + [row + "5" for row in whole("x", range(2))]
    (path := tmp_path / "a.csv").write_text("\n".join([HEADER, *many, *corrected, *twice]) + "\n")
    limits = FeedSettings(files=[{"pattern": "*", **mapping}])
    found = _quarantined(open_feed(path, timezone="UTC", settings=limits), Clock("UTC"), limits)
    assert {row["meter_id"] for row in found if "Times recur" in row["cause"]} == meters


def test_the_mapping_that_status_prints_for_a_rejected_file_loads_it(site):
    site.write("meter/a.csv", [f"{HEADER},Multiplier", *(f"{row},60" for row in whole("x", [1]))])
    site.load()
    printed = cbl("status", site.root).output
    mapping = printed[printed.index("\n[[feeds.files]]\n") :].partition("\n\n")[0]
    with (site.root / "cbl.toml").open("a") as settings:
        settings.write(f"{mapping}\n")
    assert site.load().stored("select sum(reported_kwh) from readings") == [(48 * 60,)]


def test_an_interval_that_changes_at_noon_is_loaded_stretch_by_stretch(site):
    halves = [f"x,{day(1)} {n // 2:02}:{n % 2 * 30:02},2" for n in range(24)]
    quarters = [f"x,{day(1)} {n // 4:02}:{n % 4 * 15:02},1" for n in range(48, 96)]
    site.write("meter/a.csv", [HEADER, *halves, *quarters])
    assert site.load().stored("select reported_kwh, count(*) from readings group by all") == [(4, 24)]
