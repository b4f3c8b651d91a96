"""Every method that follows a temperature slope, in a heat wave. The event is on a Thursday, day 45."""

import numpy as np
import pytest
from scipy.stats import linregress

from cbl_assets.baselines.extrapolation import reach
from tests.support.baselines import baseline, explanation, variant
from tests.support.panels import panel_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SLOPED = {
    "regression_cdh": {"cooling_base_c": 18},
    "regression_towt": {"knots_c": []},
    "last_10": {"adjustment": "temperature"},
    "exp_smoothing": {"adjustment": "temperature"},
    "pattern_cluster": {"adjustment": "temperature", "max_patterns": 1, "correlation_limit": 0},
}


def heat_wave(today_c, days=46, seed=0):
    temp_c = np.random.default_rng(seed).uniform(20, 26, (days, 1)) + np.zeros(24)
    temp_c[-1] = today_c
    return temp_c


@pytest.mark.parametrize("days", [18, 46])
@pytest.mark.parametrize("seed", range(3))
def test_lees_regression_follows_a_clean_relation_into_a_heat_wave(days, seed):
    temp_c = heat_wave(32, days, seed)
    temp_c[[3, 8, 14]] = [[25], [26], [25.5]]
    panel = panel_of(1 + 0.2 * np.maximum(temp_c[None] - 24, 0), temp_c=temp_c)
    assert baseline("regression_cdh", panel).total_kwh == pytest.approx([10.4], rel=0.01)
    assert "extrapolation_limit" not in " ".join(explanation("regression_cdh", panel).steps)
    as_if_28_c = baseline(variant("regression_cdh", extrapolation_limit=1), panel).total_kwh
    assert as_if_28_c == pytest.approx([4 * (1 + 0.2 * 4)], rel=0.01)


@pytest.mark.parametrize("name", SLOPED)
def test_a_clean_slope_is_followed_and_a_noisy_one_held_back_and_explained(name):
    temp_c = heat_wave(42)
    clean_kwh = 20 + 0.2 * temp_c
    noisy_kwh = clean_kwh + np.random.default_rng(1).normal(0, 2, (46, 1))
    panel = panel_of([clean_kwh, noisy_kwh], temp_c=temp_c)
    methods = {limit: variant(name, **SLOPED[name], extrapolation_limit=limit) for limit in ("auto", "none", 1, 0)}
    found = {limit: baseline(method, panel).total_kwh for limit, method in methods.items()}
    assert found["auto"][0] == pytest.approx(4 * (20 + 0.2 * 42), abs=1.5)
    assert found["auto"][0] == pytest.approx(found["none"][0])
    assert found["auto"][1] == pytest.approx(found[1][1])
    assert found["auto"][1] != pytest.approx(found["none"][1], abs=0.1)
    assert [found[0][0], found[1][0]] == pytest.approx([4 * (20 + 0.2 * 26), 4 * (20 + 0.2 * 32)], abs=1.3)
    told = [" ".join(explanation(methods["auto"], panel.meters([meter])).steps) for meter in (0, 1)]
    assert ["extrapolation_limit" in words for words in told] == [False, True]


def test_one_warm_day_is_no_evidence_however_well_it_fits():
    temp_c, kwh = np.full((46, 24), 22.0), np.ones((1, 46, 24))
    temp_c[30], temp_c[-1], kwh[:, 30] = 26, 40, 3
    assert baseline("regression_cdh", panel_of(kwh, temp_c=temp_c)).kwh.max() < 1 + 2 * 2


def test_reach_is_a_third_of_the_slope_in_standard_errors():
    random = np.random.default_rng(0)
    driver = random.uniform(0, 8, (6, 20))
    kwh = driver + random.normal(0, 1, driver.shape) * np.geomspace(0.1, 10, 6)[:, None]
    expected = []
    for x, y in zip(driver, kwh, strict=True):
        line = linregress(x, y)
        changes = [linregress(np.delete(x, day), np.delete(y, day)).slope - line.slope for day in range(20)]
        expected.append(max(abs(line.slope) / max(line.stderr, np.linalg.norm(changes)) / 3, 1))
    assert reach(driver, kwh, np.ones(driver.shape, bool)) == pytest.approx(expected, rel=1e-5)
