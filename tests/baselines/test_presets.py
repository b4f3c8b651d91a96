"""A worked example for each preset, to be checked by eye. Each day's load is level, and events run 16:00 to 20:00.

     April 2024              May 2024
Mo Tu We Th Fr Sa Su    Mo Tu We Th Fr Sa Su
 1  2  3  4  5  6  7           1  2  3  4  5
 8  9 10 11 12 13 14     6  7  8  9 10 11 12
15 16 17 18 19 20 21    13 14 15 16 17 18 19
22 23 24 25 26 27 28    20 21 22 23 24 25 26
29 30                   27 28 29 30 31
"""

import numpy as np
import pytest

from cbl_assets.baselines.registry import resolve
from tests.support.baselines import baseline, days_used, explanation, flat_days, flat_panel, variant, window_on
from tests.support.panels import event, panel_of

TEN_DAYS = ["04-18", "04-17", "04-16", "04-15", "04-12", "04-11", "04-10", "04-09", "04-08", "04-05"]
ONE_TO_TEN = dict(zip(TEN_DAYS, range(1, 11), strict=True))  # the latest day is the lowest
WEEKENDS = {"04-20": 1, "04-14": 2, "04-13": 4, "04-07": 9, "04-06": 14}


def check(method, panel, days, kwh):
    result = baseline(method, panel)
    assert days_used(result) == days
    assert result.kwh[0] == pytest.approx(kwh)


def test_pjm_replaces_a_low_day_and_adds_the_morning_difference():
    # The first five have a mean of 8.2, and 1 is under a quarter of that, so the 11th comes in. The 8 is then lowest.
    levels = {"04-18": 10, "04-17": 1, "04-16": 8, "04-15": 12, "04-12": 10, "04-11": 16, "04-19": 15}
    check("pjm", flat_panel(levels, "04-19"), ["04-18", "04-15", "04-12", "04-11"], 12 + (15 - 12))


def test_pjm_keeps_saturdays_apart_from_sundays():
    levels = {"04-20": 2, "04-13": 4, "04-06": 6, "04-27": 5}
    check("pjm", flat_panel(levels, "04-27", usual_kwh=50), ["04-13", "04-06"], 5)


def test_pjm_fills_a_shortfall_with_the_highest_event_day():
    levels = {"04-01": 4, "04-02": 2, "04-03": 8, "04-04": 4, "04-05": 4, "04-08": 5}
    panel = flat_panel(levels, "04-08", events=[event("2024-04-02T16:00"), event("2024-04-03T16:00")])
    check("pjm", panel, ["04-05", "04-04", "04-03", "04-01"], 5)


@pytest.mark.parametrize("name", ["caiso", "aemo"])
@pytest.mark.parametrize(("today_kwh", "ratio"), [(6.05, 1.1), (11, 1.2), (1, 0.8)])
def test_ten_days_with_a_capped_ratio(name, today_kwh, ratio):
    check(name, flat_panel(ONE_TO_TEN | {"04-19": today_kwh}, "04-19"), TEN_DAYS, 5.5 * ratio)


@pytest.mark.parametrize("name", ["caiso", "aemo"])
def test_four_non_working_days(name):
    check(name, flat_panel(WEEKENDS | {"04-21": 4}, "04-21"), ["04-20", "04-14", "04-13", "04-07"], 4)


def test_caiso_fills_to_five_days_where_aemo_refuses():
    panel = flat_panel({}, "04-08", events=[event("2024-04-03T16:00")])
    check("caiso", panel, ["04-05", "04-04", "04-03", "04-02", "04-01"], 1)
    assert baseline("aemo", panel).refusals.reasons()[0] == "insufficient_history: found 4 reference days, needs 5"


def test_nyiso_skips_the_day_before_and_days_under_a_quarter_of_the_peak():
    # The 18th is the day before; the 17th (2) is under a quarter of the peak (10). That lets in the 3rd and the 4th.
    panel = flat_panel(ONE_TO_TEN | {"04-18": 10, "04-04": 3, "04-03": 9.5, "04-02": 10, "04-19": 9.79}, "04-19")
    days = ["04-10", "04-09", "04-08", "04-05", "04-03"]
    check("nyiso", panel, days, (7 + 8 + 9 + 10 + 9.5) / 5)
    check(variant("nyiso", adjustment="ratio"), panel, days, 9.79)


def test_nyiso_matches_sundays_with_sundays():
    check("nyiso", flat_panel(WEEKENDS | {"04-21": 5}, "04-28"), ["04-21", "04-07"], 7)


@pytest.mark.parametrize("slots", [24, 96])
def test_iso_ne_adds_the_last_intervals_difference(slots):
    kwh = flat_days(ONE_TO_TEN, "04-19", slots=slots)
    kwh[0, -1, 16 * slots // 24 - 1] = 7.5
    check("iso_ne", panel_of(kwh), TEN_DAYS, 5.5 + (7.5 - 5.5))


def test_iso_ne_takes_five_non_working_days():
    check("iso_ne", flat_panel(WEEKENDS | {"04-21": 6}, "04-21"), list(WEEKENDS), 6)


def test_ercot_drops_the_highest_and_lowest_whole_days_and_has_no_cap():
    kwh = flat_days(ONE_TO_TEN | {"04-19": 18}, "04-19")
    kwh[0, 16, 0] = 500  # one night hour makes the 17th the highest day, so the loads left are 3 to 10
    check("ercot", panel_of(kwh), TEN_DAYS[2:], 6.5 * (18 / 6.5))


def test_ieso_ranks_each_interval_on_its_own():
    # Of 20 working days at 2 kWh, five are 0 at 16:00, five others at 17:00, and six others at 18:00.
    kwh = flat_days({}, "04-29", usual_kwh=2)
    kwh[0, 0:5, 16] = kwh[0, 7:12, 17] = kwh[0, 14:22, 18] = 0
    assert baseline("ieso", panel_of(kwh)).kwh[0] == pytest.approx([2, 2, 2 * 14 / 15, 2])


def test_gb_bl01_is_not_adjusted():
    check("gb_bl01", flat_panel(ONE_TO_TEN | {"04-19": 50}, "04-19"), TEN_DAYS, 5.5)


def test_gb_bl01_takes_the_middle_two_of_four_non_working_days():
    check("gb_bl01", flat_panel(WEEKENDS, "04-21"), ["04-14", "04-13"], 3)


def test_kpx_weights_the_middle_six_from_the_most_recent():
    kwh = 0.25 * 3 + 0.20 * 4 + 0.15 * (5 + 6 + 7) + 0.10 * 8
    check("kpx", flat_panel(ONE_TO_TEN, "04-19"), TEN_DAYS[2:8], kwh)


def test_weather_match_takes_the_four_working_days_nearest_in_maximum():
    # The 6th matches exactly but is a Saturday. The 1st and 10th tie at 2 °C off, and the later wins.
    max_c = {"05-31": 30, "04-06": 30, "04-02": 31, "04-25": 29, "05-20": 30.5, "04-10": 28, "04-01": 32}
    temp_c = flat_days(max_c, "05-31", usual_kwh=20)[0] - (np.arange(24) != 14) * 5
    panel = flat_panel({"04-02": 2, "04-10": 3, "04-25": 4, "05-20": 7}, "05-31", temp_c=temp_c)
    check("weather_match", panel, ["05-20", "04-25", "04-10", "04-02"], 4)


def test_gb_bl01_needs_four_non_working_days_but_its_first_edition_took_two():
    panel = flat_panel({"04-06": 2, "04-07": 4, "04-13": 9}, "04-14")
    assert baseline("gb_bl01", panel).refusals.reasons()[0] == "insufficient_history: found 3 reference days, needs 4"
    check(resolve("gb_bl01", first_edition=True), panel, ["04-13", "04-07"], 6.5)


def test_gb_bl01_adjusted_reads_the_three_hours_before_gate_closure():
    kwh = flat_days(ONE_TO_TEN | {"04-19": 50}, "04-19")
    kwh[0, -1, 12:15] = 6, 7, 9.5
    check("gb_bl01_adjusted", panel_of(kwh), TEN_DAYS, 7.5)


def test_a_missing_reading_in_its_window_means_no_adjustment():
    kwh = flat_days(ONE_TO_TEN | {"04-19": 50}, "04-19")
    kwh[0, -1, 13] = np.nan
    check("gb_bl01_adjusted", panel_of(kwh), TEN_DAYS, 5.5)
    assert "so no adjustment is made" in explanation("gb_bl01_adjusted", panel_of(kwh)).steps[-1]


@pytest.mark.parametrize("hours", [2, 8])
def test_a_days_second_event_reuses_the_first_ones_adjustment(hours):
    kwh = flat_days(ONE_TO_TEN | {"04-19": 50}, "04-19")
    kwh[0, -1, 4:7] = 6.5
    check("gb_bl01_adjusted", panel_of(kwh, events=[event("2024-04-19T08:00", hours)]), TEN_DAYS, 6.5)


@pytest.mark.parametrize("per_hour", [1, 4])
def test_the_korean_markets_own_rule_ranks_each_hour_by_itself(per_hour):
    kwh = flat_days({}, "04-15", slots=24 * per_hour)
    weekdays = [0, 1, 2, 3, 4, 7, 8, 9, 10, 11]
    hours_kwh = np.array([range(100, 200, 10), [200, 100, 190, 110, 120, 180, 130, 170, 140, 160]]).T
    # Each day puts the hour's whole load in another quarter, so ranking the quarters would give far less.
    kwh[0, :, 16 * per_hour : 18 * per_hour] = 0
    for day, (first, second) in zip(weekdays, hours_kwh, strict=True):
        kwh[0, day, 16 * per_hour + day % per_hour], kwh[0, day, 17 * per_hour + day % per_hour] = first, second
    by_hour = baseline("kpx_mid_6_of_10", panel_of(kwh)).kwh[0].reshape(4, per_hour).sum(axis=1)
    assert by_hour[:2] == pytest.approx([145, 150])


def test_the_korean_rule_looks_no_further_than_twenty_weekdays():
    kwh = flat_days({}, "05-13")
    kwh[0, 21:, 0] = np.nan  # the twenty weekdays begin on 15 April, and only that week has readings
    reason = baseline("kpx_mid_6_of_10", panel_of(kwh)).refusals.reasons()[0]
    assert reason == "insufficient_history: found 5 reference days, needs 6"


@pytest.mark.parametrize(("start", "read"), [(6, slice(1, 4)), (16, slice(12, 14))])
def test_hydro_quebec_has_a_morning_and_an_evening_window(start, read):
    kwh = flat_days(ONE_TO_TEN | {"04-19": 50}, "04-19")
    kwh[0, -1, read] = 3
    kwh[0, -1, read.start] += read.stop - read.start
    panel = panel_of(kwh)
    assert baseline("hydro_quebec", panel, window_on(panel, -1, start, start + 3)).kwh[0] == pytest.approx(3 + 1)


@pytest.mark.parametrize(("load_kwh", "baseline_kwh"), [(10, 20), (9.9, 3 + 2 * 3)])
def test_hydro_quebec_limits_the_adjustment_above_forty_kwh_curtailed(load_kwh, baseline_kwh):
    kwh = flat_days(ONE_TO_TEN | {"04-19": 20}, "04-19")
    kwh[0, -1, 16:20] = load_kwh
    assert baseline("hydro_quebec", panel_of(kwh)).kwh[0] == pytest.approx(baseline_kwh)
    assert f"{4 * baseline_kwh:.3f} kWh" in explanation("hydro_quebec", panel_of(kwh)).steps[-1]
