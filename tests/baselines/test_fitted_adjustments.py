"""Same-day adjustments of smoothing and the regressions (Song eq. 4 to 6, Park eq. 14). The event is on day 45."""

import numpy as np
import pytest

from cbl_assets.core.errors import UsageError
from tests.support.baselines import baseline, explanation, variant, window_on
from tests.support.panels import event, panel_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EACH = pytest.mark.parametrize("name", ["exp_smoothing", "regression_cdh", "regression_towt"])
RANDOM = np.random.default_rng(0)
TEMP_C, KWH = RANDOM.uniform(10, 30, (46, 24)), RANDOM.uniform(1, 3, (4, 46, 24))


def steady(today, events=(), slots=24):
    """One meter that uses 1 kWh an interval, except in the given slots up to the last day's end."""
    kwh = np.ones(46 * slots)
    for slot, value in today.items():
        kwh[45 * slots + slot] = value
    return panel_of(kwh.reshape(1, 46, slots), temp_c=20, events=events)


@EACH
@pytest.mark.parametrize(("kind", "first", "end"), [("additive", 12, 15), ("ratio", 12, 15), ("upward", 14, 16)])
def test_each_adjustment_equals_a_plain_loop(name, kind, first, end):
    panel = panel_of(KWH, temp_c=TEMP_C)
    plain, before = baseline(name, panel).kwh, baseline(name, panel, window_on(panel, -1, first, end)).kwh
    method = variant(name, adjustment=kind)
    for meter, found in enumerate(baseline(method, panel).kwh):
        actual, expected = sum(KWH[meter, -1, first:end]), sum(before[meter])
        shift = (actual - expected) / (end - first)
        by_kind = {"additive": plain[meter] + shift, "ratio": plain[meter] * actual / expected}
        assert found == pytest.approx(by_kind.get(kind, plain[meter] + max(shift, 0)))
        assert explanation(method, panel.meters([meter])).steps[-1].endswith(f"= {found.sum():.3f} kWh.")


@EACH
def test_caps_hours_and_missing_readings(name):
    def found(today, **settings):
        return baseline(variant(name, adjustment="ratio", **settings), steady(today))

    assert found({12: 4}).kwh[0] == pytest.approx(2)
    assert found({12: 4}, adjustment_max=1.2).kwh[0] == pytest.approx(1.2)
    assert found({12: 4}, adjustment_start_hours=3).kwh[0] == pytest.approx(1)
    gaps = {12: 4, 13: np.nan, 14: np.nan}
    assert found(gaps).refusals.reasons()[0] == "no_same_day_readings: found 1 readings before the event, needs 2"
    assert found(gaps, adjustment_missing="skip").kwh[0] == pytest.approx(1)


@EACH
@pytest.mark.parametrize("notice", [13, 1, -7])
def test_the_window_ends_at_the_notice(name, notice):
    panel = steady({notice - 1: 4} | dict.fromkeys(range(notice, 24), 50))
    method, window = variant(name, adjustment="additive"), window_on(panel, notified_hour=notice)
    assert baseline(method, panel, window).kwh[0] == pytest.approx(2)
    assert "ends at the notice" in " ".join(explanation(method, panel, window).steps)


@EACH
def test_notice_two_days_ahead_leaves_no_adjustment_and_says_so(name):
    panel, method = steady({12: 4}), variant(name, adjustment="additive")
    window = window_on(panel, notified_hour=-30)
    assert baseline(method, panel, window).kwh[0] == pytest.approx(1)
    assert "the notice left no window" in explanation(method, panel, window).steps[-1]


@EACH
def test_an_earlier_event_moves_the_window_or_lends_its_adjustment(name):
    panel = steady({9: 4, 13: 0}, [event("2024-05-16 13:00", 1)])
    assert baseline(variant(name, adjustment="additive"), panel).kwh[0] == pytest.approx(2)
    panel = steady({4: 7, 12: 4}, [event("2024-05-16 08:00", 1)])
    assert baseline(variant(name, adjustment="additive"), panel).kwh[0] == pytest.approx(2)
    assert baseline(variant(name, adjustment="additive", adjustment_later_events="first"), panel).kwh[
        0
    ] == pytest.approx(3)


def test_smoothing_takes_songs_temperature_adjustment():
    temp_c = TEMP_C[:, :1] + np.zeros(24)
    panel = panel_of(0.5 * temp_c[None], temp_c=temp_c)
    assert baseline(variant("exp_smoothing", adjustment="temperature"), panel).kwh[0] == pytest.approx(
        0.5 * temp_c[-1, 0]
    )


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("regression_cdh", {"adjustment": "temperature"}, "its own weather terms"),
        ("regression_towt", {"adjustment_max": 1.2}, "no effect without an adjustment"),
        ("exp_smoothing", {"adjustment": "ratio", "adjustment_days": "all"}, "without a day-matching base"),
        ("exp_smoothing", {"extrapolation_limit": 2}, 'without adjustment = "temperature"'),
        ("regression_cdh", {"extrapolation_limit": -1}, '0 or more, "auto" or "none"'),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(name, settings, message):
    with pytest.raises(UsageError, match=message):
        variant(name, **settings)
