import numpy as np
import pytest
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.adfvalues import mackinnonp
from statsmodels.tsa.stattools import adfuller

from cbl_assets.segments.stationarity import LAGS, dickey_fuller, dickey_fuller_p

SHOCKS = np.random.default_rng(0).normal(size=(3, 500))


def test_statistic_equals_statsmodels():
    series = np.vstack([SHOCKS, SHOCKS.cumsum(axis=1), 1000 + SHOCKS.cumsum(axis=1), 0.001 * SHOCKS])
    expected = [adfuller(row, maxlag=LAGS, autolag=None, result_object=False)[0] for row in series]
    assert dickey_fuller(series) == pytest.approx(expected, rel=1e-6)


def test_p_equals_statsmodels():
    statistics = np.linspace(-40, 10, 201)
    assert dickey_fuller_p(statistics) == pytest.approx([mackinnonp(value) for value in statistics], abs=1e-3)
    assert dickey_fuller_p(np.array(-4.0)) == pytest.approx(mackinnonp(-4.0))


def test_equations_that_touch_a_gap_are_dropped():
    series = SHOCKS[0].cumsum()
    series[[0, 100, 101, 300]] = np.nan
    change = np.diff(series, prepend=np.nan)
    times = range(LAGS + 1, len(series))
    terms = np.array([[series[t - 1], 1, *change[t - LAGS : t]] for t in times])
    expected = OLS(change[times], terms, missing="drop").fit().tvalues[0]
    assert dickey_fuller(series[None]) == pytest.approx([expected])


def test_undefined_for_series_without_noise_or_length():
    steps = np.arange(500.0)
    series = [0 * steps, steps, np.sin(steps), np.nan * steps, np.where(steps < 50, SHOCKS[0], np.nan)]
    assert np.isnan(dickey_fuller(np.array(series))).all()
