"""Adjustments, look-backs and explanations of day matching. 1 April 2024 is a Monday."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from cbl_assets.baselines.registry import resolve
from tests.support.baselines import baseline, days_used, explanation, flat_days, flat_panel, variant, window_on
from tests.support.panels import event, panel_of

ADDITIVE = variant("last_4", adjustment="additive")
RATIO = variant("last_4", adjustment="ratio")
WEEK = {"04-08": 1, "04-09": 2, "04-10": 3, "04-11": 4}


def with_today(hours_kwh, usual_kwh=1.0, **options):
    """Level load up to Friday the 12th, on which some hours differ. Negative hours are Thursday's."""
    kwh = flat_days({}, "04-12", usual_kwh)
    for hour, value in hours_kwh.items():
        kwh.reshape(-1)[hour - 24] = value
    return panel_of(kwh, **options)


def reason(method, panel):
    return baseline(method, panel).refusals.reasons()[0]


@pytest.mark.parametrize(
    ("name", "working", "days"),
    [
        ("high_4_of_5", True, 45),
        ("high_15_of_20", True, 60),
        ("last_10", False, 120),
        ("iso_ne", True, 30 + 1),
        ("iso_ne", False, 42 + 1),
        ("weather_match", False, 90),
    ],
)
def test_history_days_are_the_look_back_and_the_eve_of_an_adjusted_day(name, working, days):
    assert resolve(name).history_days(working) == days


def test_the_look_back_includes_its_last_day():
    kwh = flat_days({"04-01": 9, "04-02": 5}, "05-17", usual_kwh=np.nan)  # 46 and 45 days before
    assert baseline("last_2", panel_of(kwh)).kwh[0] == pytest.approx(5)


def test_it_uses_what_there_is_down_to_x_days():
    assert baseline("high_4_of_5", flat_panel({"04-01": 5}, "04-05")).kwh[0] == pytest.approx(2)
    assert reason("high_4_of_5", flat_panel({}, "04-04")) == "insufficient_history: found 3 reference days, needs 4"
    assert reason("last_7", flat_panel({}, "04-04")) == "insufficient_history: found 3 reference days, needs 4"


def test_equal_totals_tie_whatever_their_rounding():
    kwh = flat_days({}, "04-03", usual_kwh=0)
    kwh[0, 0, 16:18], kwh[0, 1, 16] = (0.1, 0.2), 0.3
    assert days_used(baseline("high_1_of_2", panel_of(kwh))) == ["04-02"]


@pytest.mark.parametrize(("today_kwh", "kwh"), [({14: 2, 15: 4, 13: 50}, 1 + (1 + 3) / 2), ({14: 0, 15: 0}, 1)])
def test_park_eq_14_moves_up_only(today_kwh, kwh):
    assert baseline(variant("last_4", adjustment="upward"), with_today(today_kwh)).kwh[0] == pytest.approx(kwh)


def test_song_eq_6_adds_the_slope_times_the_temperature_difference():
    temp_c = flat_days({"04-08": 20, "04-09": 22, "04-10": 24, "04-11": 26, "04-12": 29}, "04-12", 21)[0]
    method = variant("last_4", adjustment="temperature")
    panel = panel_of(0.5 * temp_c[None] - 9, temp_c=temp_c)
    assert baseline(method, panel).kwh[0] == pytest.approx(2.5 + 0.5 * (29 - 23))
    assert "0.5000 × (29.00 - 23.00) = +3.0000 kWh" in " ".join(explanation(method, panel).steps)
    panel.weather.temp_c[0, -1] = 50
    assert baseline(method, panel).kwh[0] == pytest.approx(2.5 + 0.5 * (50 - 23))
    held = variant("last_4", adjustment="temperature", extrapolation_limit=1)
    assert baseline(held, panel).kwh[0] == pytest.approx(2.5 + 0.5 * (26 + 6 - 23))


def test_days_without_temperatures_are_refused_as_such():
    temp_c = flat_days({"04-10": 20, "04-11": 20, "04-12": 20}, "04-12", np.nan)[0]
    panel = flat_panel({}, "04-12", temp_c=temp_c)
    assert reason("weather_match", panel) == "no_weather: found 2 days with temperatures, needs 4"


def test_a_ratio_is_1_over_a_denominator_that_is_not_positive_and_never_negative():
    assert baseline(RATIO, with_today({12: -9}, usual_kwh=-2)).kwh[0] == pytest.approx(-2)
    assert baseline(RATIO, with_today({12: -9})).kwh[0] == pytest.approx(0)


def test_the_baseline_is_floored_only_for_meters_that_never_export():
    kwh = np.repeat(flat_days({"04-12": 0}, "04-12", usual_kwh=3), 2, axis=0)
    kwh[:, :, 16:20] = 1
    kwh[1, 0, 0] = -1
    assert baseline(ADDITIVE, panel_of(kwh)).kwh[:, 0] == pytest.approx([0, 1 - 3])


def test_an_earlier_event_moves_the_window_before_the_days_first_event():
    events = [event("2024-04-12T08:00", 1), event("2024-04-12T13:00", 1)]
    panel = with_today({4: 2, 5: 2, 6: 2, 9: 50, 13: 0}, events=events)
    assert baseline(ADDITIVE, panel).kwh[0] == pytest.approx(2)
    assert "From 04:00 to 07:00" in " ".join(explanation(ADDITIVE, panel).steps)


def test_an_earlier_event_outside_the_window_leaves_it_alone():
    panel = with_today({4: 50, 12: 4}, events=[event("2024-04-12T08:00", 1)])
    assert baseline(ADDITIVE, panel).kwh[0] == pytest.approx(2)


def test_the_window_moves_before_last_nights_event():
    panel = with_today({-6: 4}, events=[event("2024-04-11T22:00", 3)])
    assert baseline(ADDITIVE, panel, window_on(panel, -1, 2, 4)).kwh[0] == pytest.approx(2)


def test_with_no_room_for_a_window_there_is_no_adjustment():
    panel = with_today({12: 50}, events=[event("2024-04-10T12:00", 52)])
    assert baseline(ADDITIVE, panel).kwh[0] == pytest.approx(1)
    assert "none is made" in explanation(ADDITIVE, panel).steps[-1]


def test_the_adjustment_takes_measured_intervals_and_needs_half():
    assert baseline(ADDITIVE, with_today({12: 3, 13: 3, 14: np.nan, 15: 50})).kwh[0] == pytest.approx(3)
    panel = with_today({13: np.nan, 14: np.nan})
    assert reason(ADDITIVE, panel) == "no_same_day_readings: found 1 readings before the event, needs 2"


def test_readings_of_a_blocked_day_do_not_adjust():
    panel = with_today({}, blocked=[date(2024, 4, 11)])
    assert baseline(ADDITIVE, panel, window_on(panel, -1, 1, 3)).refusals.reasons()[0].startswith("no_same_day")


def test_a_window_in_the_hour_that_spring_skips_moves_back():
    kwh = flat_days({}, "03-31", first_day=date(2024, 3, 1))
    kwh[0, -1, :2] = 3, np.nan
    panel = panel_of(kwh, first_day=date(2024, 3, 1), timezone="Europe/London")
    assert baseline("iso_ne", panel, window_on(panel, -1, 2, 4)).kwh[0] == pytest.approx(3)


def test_the_peak_for_low_use_is_an_hours_not_an_intervals():
    kwh = flat_days({}, "04-12", slots=96)
    kwh[0, 0, 64] = 12  # the hour averages 3.75 an interval, a quarter of which is under 1
    assert reason("nyiso", panel_of(kwh)) is None


def test_the_explanation_gives_each_days_fate_and_the_arithmetic():
    levels = {"04-18": 10, "04-17": 1, "04-15": 12, "04-12": np.nan, "04-11": 16, "04-10": 8, "04-09": 10, "04-19": 15}
    told = explanation("pjm", flat_panel(levels, "04-19", events=[event("2024-04-16T09:00")]))
    assert [(verdict.day.day, verdict.used, verdict.why, verdict.window_kwh) for verdict in told.days] == [
        (18, True, "used", 40),
        (17, False, "low use: under 25% of the days' mean", 4),
        (16, False, "an event day", 4),
        (15, True, "used", 48),
        (14, False, "not a working day", 4),
        (13, False, "not a working day", 4),
        (12, False, "a long gap or a flagged reading", None),
        (11, True, "used", 64),
        (10, False, "dropped as one of the lowest", 32),
        (9, True, "used", 40),
    ]
    assert told.steps[-2:] == (
        "That is (45.000 - 36.000) / 3 = +3.0000 kWh an interval.",
        "The adjusted baseline is 48.000 + 4 × 3.0000 = 60.000 kWh.",
    )


def test_the_explanation_shows_a_cap():
    assert explanation("caiso", flat_panel({"04-12": 2}, "04-12")).steps[-3:] == (
        "The ratio is 6.000 / 3.000 = 2.0000.",
        "The method limits that to 1.2000.",
        "The adjusted baseline is 4.000 × 1.2000 = 4.800 kWh.",
    )


@pytest.mark.parametrize(
    ("method", "reasons"),
    [
        ("mid_2_of_4", ["dropped as one of the highest", "used", "used", "dropped as one of the lowest"]),
        (variant("last_2", weights=[3, 1]), ["used, with weight 0.75", "used, with weight 0.25"]),
        (variant("last_1", skip_day_before_event=True), ["the day before an event", "used"]),
        (variant("high_1_of_2", rank_by="interval"), ["used in 4 of 4 intervals", "outranked in every interval"]),
    ],
)
def test_reasons_for_days(method, reasons):
    assert [verdict.why for verdict in explanation(method, flat_panel(WEEK, "04-12")).days] == reasons


def test_single_precision_load_gives_the_same_baseline():
    panel = flat_panel(WEEK, "04-12")
    assert baseline("pjm", replace(panel, kwh=panel.kwh.astype(np.float32))).kwh == pytest.approx(
        baseline("pjm", panel).kwh
    )
