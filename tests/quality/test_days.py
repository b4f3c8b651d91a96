"""Validation, estimation and the daily gate."""

import numpy as np
import pytest

from cbl_assets.core.folder import Folder
from cbl_assets.core.settings import QualitySettings
from cbl_assets.quality.checks import Check
from cbl_assets.quality.expectations import run_suite
from cbl_assets.quality.weather import resample
from tests.support.programmes import day, noisy, shaped


def hours_of(site, meter, number):
    return site.stored(
        f"""select kwh, reported_kwh, quality from readings
        where meter_id = '{meter}' and interval_start::date = '{day(number)}' order by interval_start"""
    )


def reference_days(site, meter):
    return {(when - day(0)).days for row in site.settlements() if row[1] == meter for when in row[9]}


def cut(kwh, number=15):
    kwh[:, number, 16:20] = 1.0
    return kwh


def test_short_gaps_are_interpolated_and_long_ones_filled_from_like_days(site):
    kwh = shaped(8, 10)
    kwh[:, [5, 6]] *= 2
    kwh[0, 7, 14:16] = kwh[1, 7, 15:19] = np.nan
    site.readings(kwh)
    site.work()
    bridged = hours_of(site, "m0", 7)[14:16]
    assert [row[0] for row in bridged] == pytest.approx([0.63 + 1.37 / 3, 0.63 + 1.37 * 2 / 3])
    assert [row[1:] for row in bridged] == [(None, "estimated")] * 2
    assert hours_of(site, "m1", 7)[15:19] == [(0.65, None, "estimated"), *[(2, None, "estimated")] * 3]


def test_faulty_days_keep_their_values_and_are_no_reference(site):
    kwh = cut(shaped(7))
    kwh[0, 14] *= 1000
    kwh[1, 14] *= 0.1
    kwh[2, 11, 3] = 24_000
    kwh[3, 11] = 0.7
    kwh[4, 10, 12:] = np.nan
    kwh[5, 10, 3:5] = np.nan
    site.readings(kwh)
    site.events(15)
    site.configure(baseline={"method": "last_5"})
    site.work()
    week = {7, 8, 9, 10, 11, 14}
    assert [week - reference_days(site, f"m{meter}") for meter in range(7)] == [{14}, {14}, {11}, {11}, {10}, {7}, {7}]
    assert hours_of(site, "m2", 11)[3] == (pytest.approx(0.53), 24_000, "estimated")
    assert hours_of(site, "m0", 14)[0][1] == 500
    assert set(site.amounts("E15").values()) == {2.0}


def test_a_holiday_away_and_a_busy_evening_are_no_faults(site):
    kwh = noisy(3, 20)
    kwh[0, 10:14] = kwh[0, 10:14].min(axis=1, keepdims=True) * np.linspace(0.9, 1.1, 24)
    kwh[1, 12, 18] = 15
    site.readings(kwh)
    assert site.work().stored("select count(*) from meter_days where flags > 0") == [(0,)]


def test_a_dead_meter_is_held_until_released_but_a_shutdown_is_paid(site):
    kwh = shaped(3)
    kwh[0, 13:] = 0
    kwh[1, 15, 16:20] = 0
    site.readings(kwh)
    site.events(15)
    assert site.work().amounts("E15") == {"m0": "dead_meter", "m1": 4.0, "m2": 0.0}
    assert site.verdicts() == {}
    assert site.cbl("release", day(15), "--meter", "m2", "--why", "x").status == 2
    assert site.cbl("release", day(15), "--meter", "m0", "--why", "The site was shut.").status == 0
    assert site.work().amounts("E15")["m0"] == 4.0
    assert site.ledger()[-1] == ("E15", "m0", 4.0, "released after review")


@pytest.mark.parametrize(
    ("check", "where", "factor"),
    [
        ("meters_reporting", np.s_[:5, 15], np.nan),
        ("completeness", np.s_[:, 15, 2:12], np.nan),
        ("total_load", np.s_[:, 15], 4),
        ("flagged_meters", np.s_[:4, 15], 0),
    ],
)
def test_a_bad_day_settles_nothing_and_is_no_reference_until_corrected(site, check, where, factor):
    good = cut(shaped(10, 18))
    bad = good.copy()
    bad[where] *= factor
    site.readings(bad)
    site.events(15, 17)
    site.work()
    assert site.verdicts() == {15: "blocked"}
    assert (check,) in site.stored("select check_name from day_checks where outcome = 'failed'")
    assert set(site.amounts("E15").values()) == {"day_blocked"}
    assert site.ledger() == []
    site.readings(good, "corrected", days=[15])
    assert site.work().verdicts() == {}
    assert set(site.amounts("E15").values()) == {2.0}


def test_a_released_day_becomes_a_reference_and_the_release_is_recorded(site):
    kwh = cut(shaped(10))
    kwh[:, 14] *= 3
    site.readings(kwh)
    site.events(15)
    output = site.run(status=1)
    assert f"{day(14)}: the median meter used 3 times its usual load" in output
    assert set(site.amounts("E15").values()) == {2.0}
    assert site.cbl("release", day(13), "--why", "x").status == 2
    assert site.cbl("release", day(14), "--why", "It's a heat wave").status == 0
    site.run()
    assert set(site.amounts("E15").values()) == {4.0}
    assert site.marts("select day, checks, why from releases") == [(day(14), ["total_load"], "It's a heat wave")]
    assert "total_load" in "".join(
        page.read_text() for page in (site.root / "published/data_docs/validations").rglob("*.html")
    )


def test_a_looser_threshold_unblocks_a_day(site):
    kwh = shaped(10, 8)
    kwh[:3, 5] = np.nan
    site.readings(kwh)
    assert site.work().verdicts() == {5: "blocked"}
    site.configure(quality={"min_meters_reporting": 0.7})
    assert site.work().verdicts() == {}


@pytest.mark.parametrize("unfinished", [np.s_[:, 15, 21:], np.s_[2:, 15]])
def test_an_unfinished_last_day_is_pending_and_settles_when_it_ends(site, unfinished):
    whole = cut(shaped(10))
    part = whole.copy()
    part[unfinished] = np.nan
    site.readings(part)
    site.events(15, 20)
    site.work()
    assert (site.verdicts(), site.alerts()) == ({15: "pending"}, [])
    assert (set(site.amounts("E15").values()), site.amounts("E20")) == ({"day_pending"}, {})
    site.readings(whole, "rest", days=[15])
    assert site.work().ledger() == [("E15", f"m{meter}", 2.0, "settled") for meter in range(10)]


def test_nothing_is_estimated_past_the_end_of_the_feed(site):
    kwh = shaped(2, 8)
    kwh[:, 7, 12:] = np.nan
    site.readings(kwh)
    assert hours_of(site.work(), "m0", 7)[12:] == [(None, None, "missing")] * 12


def test_gaps_in_the_weather_are_filled_and_cut_no_payment(site):
    temp_c = np.tile(15 + np.arange(24.0) / 2, (30, 1))
    temp_c[:, 2::5] = np.nan
    temp_c[3, 5] = 70
    site.readings(cut(shaped(2, 30), 29))
    site.weather(temp_c)
    site.events(29)
    site.configure(baseline={"method": "regression_towt"})
    assert site.work().amounts("E29") == {"m0": 2.0, "m1": 2.0}
    [(temperatures, filled)] = site.stored(f"select temp_c, filled from weather_days where day = '{day(3)}'")
    assert temperatures == pytest.approx(15 + np.arange(24) / 2)
    assert np.flatnonzero(filled).tolist() == [2, 5, 7, 12, 17, 22]
    assert site.verdicts() == {}
    assert "1 temperatures out of range" in site.alerts("check_failed")[0]


def test_irregular_reports_are_weighted_by_time():
    observed_at, temp_c = np.array([0, 45, 50, 60, 600]) * 60, np.array([10.0, 20, 40, 7, 9])
    mean, filled = resample(observed_at, temp_c, np.arange(4) * 3600)
    assert mean[:2] == pytest.approx([(45 * 10 + 5 * 20 + 10 * 40) / 60, 7])
    assert np.isnan(mean[2])
    assert not filled.any()


@pytest.mark.slow
def test_a_crashed_check_is_not_a_failed_one_and_a_missing_value_fails(tmp_path):
    days = [{"day": day(0), "x": 0.1}, {"day": day(1), "x": None}, {"day": day(2), "x": 1}]
    sound = Check("x", "error", "", lambda summary: summary["x"], "", lowest="min_completeness")
    broken = Check("y", "error", "", lambda summary: summary["y"], "", lowest="min_completeness")
    outcome = run_suite([sound], days, QualitySettings(), Folder(tmp_path))["x"]
    assert (outcome.failed_days, outcome.crash) == ({day(0), day(1)}, None)
    outcome = run_suite([broken], days, QualitySettings(), Folder(tmp_path))["y"]
    assert (outcome.failed_days, outcome.crash) == (set(), "KeyError: 'y'")


def test_a_release_does_not_cover_a_later_fault_of_another_kind(site):
    kwh = shaped(3)
    kwh[0, 15] = 1.9
    site.readings(kwh)
    site.events(15)
    assert site.work().amounts("E15")["m0"] == "stuck_meter"
    site.cbl("release", day(15), "--meter", "m0", "--why", "It is a pump.")
    kwh[0, 15] = 0
    site.readings(kwh)
    assert site.work().amounts("E15")["m0"] == "dead_meter"


def test_stricter_limits_leave_a_passed_day_alone_until_restated(site):
    kwh = shaped(8, 8)
    kwh[:, 5, 3:5] = np.nan
    site.readings(kwh)
    site.work().configure(quality={"min_completeness": 0.95})
    site.write("meter/fix.csv", ["meter_id,interval_start,kwh", f"m0,{day(2)} 03:00,0.6"])
    assert site.work().verdicts() == {}
    assert site.work(restate=day(0)).verdicts() == {5: "blocked"}


def test_meters_are_expected_to_report_until_their_enrolment_ends(site):
    kwh = shaped(8, 6)
    kwh[4:, 4] = np.nan
    site.readings(kwh)
    for last_day, verdicts in ((day(3), {}), ("", {4: "blocked"})):
        site.write("meters.csv", ["meter_id,enrolled_to", *(f"m{n},{last_day if n >= 4 else ''}" for n in range(8))])
        assert site.work().verdicts() == verdicts
