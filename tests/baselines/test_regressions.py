"""regression_cdh, regression_towt and the solver under them. The event is on a Thursday, day 45."""

from dataclasses import replace

import numpy as np
import pytest

from cbl_assets.baselines.linear import solve_ridge
from cbl_assets.core.panel import Weather
from tests.support.baselines import baseline, explanation, variant, window_on
from tests.support.panels import panel_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DAYS = 46
WORKING = [day for day in range(DAYS) if day % 7 < 5]
BOTH = pytest.mark.parametrize("name", ["regression_cdh", "regression_towt"])


def temperatures(low=10, high=32, seed=0):
    random = np.random.default_rng(seed)
    return random.uniform(low, high, (DAYS, 1)) + random.uniform(-1, 1, (DAYS, 24))


def noisy(meters, seed=0):
    return np.random.default_rng(seed).gamma(2, 0.5, (meters, DAYS, 24))


def test_the_solver_equals_least_squares_on_augmented_rows():
    random = np.random.default_rng(0)
    inputs, targets = random.normal(size=(5, 12, 3)), random.normal(size=(5, 12, 1))
    inputs[:, :, 2] = 0
    penalty = np.array([0.5, 0, 0])
    found = solve_ridge(inputs.mT @ inputs, inputs.mT @ targets, penalty)
    for rows, target, coefficients in zip(inputs, targets, found, strict=True):
        augmented = np.vstack([rows, np.diag(np.sqrt(penalty))]), np.vstack([target, np.zeros((3, 1))])
        assert coefficients == pytest.approx(np.linalg.lstsq(*augmented)[0], abs=1e-8)


@pytest.mark.parametrize(
    ("lag_days", "degree_hours"),
    [(4, "none"), (3, "none"), (2, "none"), (2, "cooling"), (1, "cooling"), (2, "heating"), (2, "both")],
)
def test_lees_table_4_equals_least_squares(lag_days, degree_hours):
    kwh, temp_c = noisy(3), temperatures()
    kwh[1, [9, 30]] = np.nan
    method = variant("regression_cdh", lag_days=lag_days, degree_hours=degree_hours, ridge=0)
    cooling, heating = (np.maximum(beyond, 0)[:, 16:20].sum(axis=1) for beyond in (temp_c - 24, 15.5 - temp_c))
    weather = {"none": [], "cooling": [cooling], "heating": [heating], "both": [cooling, heating]}[degree_hours]
    for load, found in zip(kwh, baseline(method, panel_of(kwh, temp_c=temp_c)).kwh, strict=True):
        days = [day for day in WORKING if not np.isnan(load[day, 0])]
        cases = [(place, hour) for place in range(lag_days, len(days)) for hour in range(16, 20)]
        rows = [
            [*np.eye(4)[hour - 16], *load[days[place - lag_days : place], hour], *(x[days[place]] for x in weather)]
            for place, hour in cases
        ]
        coefficients = np.linalg.lstsq(rows[:-4], [load[days[place], hour] for place, hour in cases[:-4]])[0]
        assert found == pytest.approx(rows[-4:] @ coefficients, rel=1e-6)


def test_lees_eq_4_as_printed_has_one_constant():
    [load], temp_c = noisy(1) + np.arange(24), temperatures()
    cooling = [sum(max(degrees - 24, 0) for degrees in day[16:20]) for day in temp_c]
    cases = [(place, hour) for place in range(2, len(WORKING)) for hour in range(16, 20)]
    rows = [[1, cooling[WORKING[at]], load[WORKING[at - 1], hour], load[WORKING[at - 2], hour]] for at, hour in cases]
    coefficients = np.linalg.lstsq(rows[:-4], [load[WORKING[at], hour] for at, hour in cases[:-4]])[0]
    printed = variant("regression_cdh", constant="single", degree_hours="cooling", ridge=0, extrapolation_limit="none")
    assert baseline(printed, panel_of([load], temp_c=temp_c)).kwh[0] == pytest.approx(rows[-4:] @ coefficients)


@pytest.mark.parametrize(("kind", "base_c", "today_c"), [("cooling", 20, 33), ("heating", 18, 9)])
def test_a_planted_degree_hour_slope_is_learned(kind, base_c, today_c):
    temp_c = temperatures()
    temp_c[-1] = today_c
    degree_hours = np.maximum((temp_c - base_c) * (1 if kind == "cooling" else -1), 0)[:, 16:20].sum(axis=1)
    kwh = np.ones((1, DAYS, 24)) + 0.05 * degree_hours[:, None]
    result = baseline(variant("regression_cdh", **{f"{kind}_base_c": base_c}), panel_of(kwh, temp_c=temp_c))
    assert result.kwh[0] == pytest.approx(kwh[0, -1, 16:20], rel=0.01)
    assert result.learned[f"kwh_per_{kind}_degree_hour"] == pytest.approx(0.05, rel=0.01)


def test_towt_recovers_weekdays_a_bend_and_humidity():
    temp_c, humidity_pct = temperatures(), 3 * temperatures(seed=1)
    temp_c[-1], humidity_pct[-1] = 34, 90
    thursday = (np.arange(DAYS) % 7 == 3)[:, None]
    kwh = 1 + np.arange(24) / 10 + 2 * thursday + 0.2 * np.maximum(temp_c - 22, 0) + 0.02 * humidity_pct
    panel = panel_of(kwh[None], temp_c=temp_c)
    panel.weather.humidity_pct[0] = humidity_pct
    truth = kwh[-1, 16:20]
    assert baseline("regression_towt", panel).kwh[0] == pytest.approx(truth, rel=0.03)
    exact = {"knots_c": [22], "ridge": 0}
    assert baseline(variant("regression_towt", **exact), panel).kwh[0] == pytest.approx(truth, rel=1e-6)
    assert (baseline(variant("regression_towt", humidity=False, **exact), panel).kwh[0] < truth - 0.2).all()


def test_towt_does_not_take_noise_for_a_weekday():
    kwh = noisy(300)
    found = baseline(variant("regression_towt", half_life_days="none"), panel_of(kwh, temp_c=20)).kwh
    thursdays = kwh[:, 3:-1:7, 16:20].mean(axis=1)
    assert np.std(found) < 0.55 * np.std(thursdays)


def test_towt_weights_recent_days():
    kwh = np.ones((1, DAYS, 24))
    kwh[0, :21] = 3
    earlier = np.array(WORKING[:-1])
    for half_life_days, weights in (("none", None), (7, 0.5 ** ((45 - earlier) / 7))):
        found = baseline(variant("regression_towt", half_life_days=half_life_days), panel_of(kwh, temp_c=20)).kwh[0]
        assert found == pytest.approx(np.average(kwh[0, earlier, 0], weights=weights))


def test_towt_lets_day_and_night_respond_differently():
    temp_c = temperatures()
    temp_c[-1] = 32
    kwh = 1 + 0.2 * temp_c * (np.arange(24) >= 12)
    panel = panel_of(kwh[None], temp_c=temp_c)
    assert baseline("regression_towt", panel, window_on(panel, -1, 0, 24)).kwh[0] == pytest.approx(kwh[-1], rel=0.02)


@BOTH
def test_meters_with_their_own_stations_and_gaps_get_what_they_would_alone(name):
    kwh = noisy(12)
    kwh[6:][np.random.default_rng(0).random((6, DAYS)) < 0.2] = np.nan
    temp_c = np.stack([temperatures(), temperatures(seed=1), np.full((DAYS, 24), np.nan)])
    temp_c[1, 10] = np.nan
    panel = replace(panel_of(kwh), weather=Weather(temp_c, temp_c * 2), station=np.arange(12) % 3 - 1)
    together = baseline(name, panel)
    assert together.refusals.refused.tolist() == [True, False, False] * 4
    assert together.days_used[1:3, 10].tolist() == [True, False]
    for meter in range(12):
        np.testing.assert_allclose(baseline(name, panel.meters([meter])).kwh[0], together.kwh[meter], rtol=1e-9)


@BOTH
def test_a_heat_wave_after_one_warm_day_does_not_blow_up(name):
    temp_c, kwh = np.full((DAYS, 24), 23.9), noisy(50)
    temp_c[30], temp_c[-1], kwh[:, 30] = 24.3, 40, 8
    assert baseline(name, panel_of(kwh, temp_c=temp_c)).kwh.max() < 3


@BOTH
def test_yesterdays_spike_does_not_blow_up(name):
    kwh = noisy(50) * 0.1
    kwh[:, -2, 16:20], kwh[:, -3, 16:20] = 9, 0.6
    assert baseline(name, panel_of(kwh, temp_c=temperatures())).kwh.max() < 9


@BOTH
def test_a_ridge_shrinks_the_weather_effect_and_min_days_refuses(name):
    temp_c = temperatures(25, 30)
    temp_c[-1] = 32
    panel = panel_of(temp_c[None] - 24, temp_c=temp_c)
    assert baseline(variant(name, ridge=0), panel).kwh.mean() == pytest.approx(8, abs=0.1)
    assert baseline(variant(name, ridge=1e6), panel).kwh[0] == pytest.approx(3.5, abs=0.7)
    assert baseline(variant(name, min_days=34), panel).refusals.found[0] == 33


@BOTH
def test_the_explanation_adds_up_to_the_baseline(name):
    panel = panel_of(noisy(1), temp_c=temperatures())
    told, total_kwh = explanation(name, panel), baseline(name, panel).total_kwh[0]
    usual_kwh = float(told.steps[1].split()[-2])
    assert usual_kwh + sum(kwh for _, kwh in told.drivers) == pytest.approx(total_kwh, abs=1e-3)
    assert told.steps[-1] == f"Together that is {total_kwh:.3f} kWh."
