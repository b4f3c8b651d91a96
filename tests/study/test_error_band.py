import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from cbl_assets.core.events import Window
from cbl_assets.study.error_band import error_band, interval_around_zero
from cbl_assets.study.yardstick.totals import combined
from tests.support.panels import panel_of
from tests.support.programmes import day


def band_and_error(kwh, baseline_kwh, **options):
    """For 16:00 to 20:00 on the last day, which is left as it was."""
    panel = panel_of(kwh, **options)
    window = Window.between(panel.clock, day(kwh.shape[1] - 1), 16, 20)
    panel.calendar.in_event[-1, 16:20] = True
    homes = panel.meters(~panel.is_control)
    baselines = np.full(len(homes), baseline_kwh)
    band = error_band(baselines, homes, combined(panel.meters(panel.is_control)), window)
    return band, 1 - homes.kwh[:, -1, 16:20].sum() / baselines.sum()


def erring_together(seed, meters=6, days=30):
    random = np.random.default_rng(seed)
    return random.normal(1, 0.05, (meters, days, 24)) + random.normal(0, 0.1, (days, 1))


@pytest.mark.parametrize("baseline_kwh", [4, 5])
def test_it_holds_nine_errors_in_ten_whether_or_not_the_method_is_biased(baseline_kwh):
    found = [band_and_error(erring_together(seed), baseline_kwh) for seed in range(150)]
    assert 0.85 <= np.mean([band.low_error <= error <= band.high_error for band, error in found]) <= 0.96


def test_it_follows_the_heat_beyond_the_days_before():
    temp_c = np.append(np.random.default_rng(0).uniform(24, 32, 29), 37)[:, None] * np.ones(24)
    kwh = np.random.default_rng(1).normal(1, 0.02, (6, 30, 24)) + 0.2 * (temp_c - 24)
    band, error = band_and_error(kwh, 8, temp_c=temp_c)
    assert error == pytest.approx(1 - 4 * 3.6 / 8, abs=0.01)
    assert error - 0.1 < band.low_error < error


def test_control_meters_narrow_it():
    alone, _ = band_and_error(erring_together(0, 12)[:6], 4)
    helped, error = band_and_error(erring_together(0, 12), 4, controls=6)
    assert helped.low_error <= error <= helped.high_error
    assert helped.high_error - helped.low_error < 0.6 * (alone.high_error - alone.low_error)


def test_three_days_give_none():
    assert band_and_error(erring_together(0, days=4), 4)[0].low_error is None


@settings(derandomize=True, max_examples=50)
@given(st.floats(-4, 4), st.integers(3, 40))
def test_the_interval_holds_zero_and_nine_tenths(centre, freedom):
    low, high = interval_around_zero(centre, 1, freedom)
    assert low <= 0 <= high
    assert np.diff(stats.t(freedom, centre).cdf([low, high]))[0] == pytest.approx(0.9, abs=1e-4)
