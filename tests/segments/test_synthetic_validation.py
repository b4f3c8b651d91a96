"""Zhou, Balandat and Tomlin (2016), section VI: ridge regression recovers a reduction planted by eq. 9."""

from datetime import timedelta

import numpy as np
import pytest

from cbl_assets.baselines.estimate import estimate
from cbl_assets.baselines.registry import resolve
from cbl_assets.core.events import Window
from cbl_assets.segments.profiles import fit_profiles, profile_meters
from cbl_assets.segments.responders import responder_statistics
from cbl_assets.settlement.evidence import own_errors
from cbl_assets.simulate.homes import SHAPES
from cbl_assets.simulate.weather import daily_temp_c
from tests.support.panels import MONDAY, event, panel_of

DAYS = [MONDAY + timedelta(days=day) for day in range(100)]
SHAPES_USED = np.repeat([1, 3, 12], 40)  # three levels of entropy
REDUCTION_KWH = 0.3


def planted(noise_kwh):
    """A Panel, its windows, and homes x events of the load had there been no events."""
    random = np.random.default_rng(0)
    days, hours = np.arange(42, len(DAYS), 3), random.integers(8, 22, 20)
    own_shapes = random.permuted(np.tile(np.arange(12), (len(SHAPES_USED), 1)), axis=1)
    picks = random.integers(SHAPES_USED[:, None], size=(len(SHAPES_USED), len(DAYS)))
    shape = np.take_along_axis(own_shapes, picks, axis=1)
    temp_c = np.array([daily_temp_c(day) for day in DAYS])
    kwh = SHAPES[shape] + 0.04 * temp_c + random.normal(0, noise_kwh, (*shape.shape, 24))
    true_kwh = kwh[:, days, hours]
    kwh[:, days, hours] -= REDUCTION_KWH
    events = [event(f"{DAYS[day]}T{hour:02d}:00", hours=1) for day, hour in zip(days, hours, strict=True)]
    panel = panel_of(kwh, temp_c=temp_c, events=events)
    return panel, [Window.of(each, panel.clock) for each in events], true_kwh


@pytest.mark.slow
@pytest.mark.parametrize("noise_kwh", [0.02, 0.1, 0.2])
def test_the_planted_reduction_is_recovered_whatever_the_entropy(noise_kwh):
    panel, windows, true_kwh = planted(noise_kwh)
    ridge = resolve("quick_ridge", {"quick_ridge": {"base": "ridge", "penalties": [0.01], "lookback_days": 42}})
    baseline_kwh = np.hstack([estimate(ridge, panel, window).kwh for window in windows])
    errors = np.stack([own_errors(ridge, panel, window) for window in windows], axis=1)
    found = responder_statistics(baseline_kwh, true_kwh - REDUCTION_KWH, np.arange(len(windows)), errors)
    entropy = profile_meters(panel, windows[0], fit_profiles(panel, windows[0]))["shape_entropy"]

    def by_level(values):
        return values.reshape(3, -1).mean(axis=1)

    assert (np.diff(by_level(entropy)) > 0.3).all()
    assert by_level(found["mean_reduction_kwh"]) == pytest.approx(REDUCTION_KWH, rel=0.15)
    assert by_level(found["shift_kwh"]) == pytest.approx(REDUCTION_KWH, rel=0.15)
    assert by_level(found["mpr"]) == pytest.approx(by_level(-REDUCTION_KWH / true_kwh), abs=0.025)
    mape = by_level(np.abs(baseline_kwh - true_kwh) / true_kwh)
    assert mape[-1] > mape[0]  # only the error grows with entropy (fig. 1)
