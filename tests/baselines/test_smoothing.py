import numpy as np
import pytest

from tests.support.baselines import baseline, explanation, flat_panel, variant
from tests.support.panels import panel_of


def test_a_worked_example():
    panel = flat_panel({"04-01": 6, "04-08": 12, "04-09": 13}, "04-10")
    # The first five days average 2. Then 0.9 x 2 + 1.2 = 3, and 0.9 x 3 + 1.3 = 4.
    assert baseline("exp_smoothing", panel).kwh[0] == pytest.approx(4)
    told = explanation("exp_smoothing", panel)
    assert [verdict.why for verdict in told.days[:2]] == ["used, with weight 0.1000", "used, with weight 0.0900"]
    assert "16.000 kWh" in told.steps[-1]


@pytest.mark.parametrize(("alpha", "start_days", "lookback_days"), [(0.9, 5, 90), (0.5, 2, 20), (0, 1, 9)])
def test_it_equals_the_recursion(alpha, start_days, lookback_days):
    random = np.random.default_rng(1)
    kwh = random.random((6, 40, 24))
    kwh[random.random((6, 40)) < 0.2] = np.nan
    panel = panel_of(kwh)
    method = variant("exp_smoothing", alpha=alpha, start_days=start_days, lookback_days=lookback_days)
    for meter, found in enumerate(baseline(method, panel).kwh):
        days = [day for day in range(max(39 - lookback_days, 0), 39) if day % 7 < 5 and panel.sound[meter, day]]
        expected = kwh[meter, days[:start_days], 16:20].mean(axis=0)
        for day in days[start_days:]:
            expected = alpha * expected + (1 - alpha) * kwh[meter, day, 16:20]
        assert found == pytest.approx(expected)


def test_non_working_days_have_their_own_look_back():
    method = variant("exp_smoothing", non_working_lookback_days=14)
    reason = baseline(method, flat_panel({}, "04-27")).refusals.reasons()[0]
    assert reason == "insufficient_history: found 4 reference days, needs 5"
