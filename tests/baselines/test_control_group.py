import numpy as np
import pytest

from tests.support.baselines import baseline, days_used, explanation, flat_days, variant
from tests.support.panels import panel_of


def meters(*usual_and_today_kwh):
    return np.concatenate([flat_days({"04-19": today}, "04-19", usual) for usual, today in usual_and_today_kwh])


def test_the_baseline_moves_as_the_controls_did():
    panel = panel_of(meters((4, 0), *[(2, 3)] * 5), controls=5)
    assert baseline("control_group", panel).kwh[0] == pytest.approx(6)
    told = explanation("control_group", panel)
    assert told.steps[2].endswith("16.000 + 2.0000 × (12.000 - 8.000) = 24.000 kWh.")
    assert told.drivers == (("the control group's change", 8),)


def test_each_meter_follows_the_controls_most_like_it():
    panel = panel_of(meters((1.2, 0), (12, 0), *[(1, 2)] * 3, *[(10, 5)] * 3), controls=6)
    assert baseline(variant("control_group", group_size=3), panel).kwh[:, 0] == pytest.approx([2.4, 6])


def test_an_exporter_exports_more_when_its_controls_do():
    panel = panel_of(meters((-4, 0), *[(-2, -3)] * 5), controls=5)
    assert baseline("control_group", panel).kwh[0] == pytest.approx(-6)


def test_a_controls_gap_does_not_change_the_groups_level():
    kwh = meters((4, 0), *[(2, 2)] * 4, (50, 50))
    kwh[-1, 7:12] = np.nan
    assert baseline("control_group", panel_of(kwh, controls=5)).kwh[0] == pytest.approx(4)


def test_controls_without_readings_in_the_event_do_not_count():
    kwh = meters((4, 0), *[(2, 3)] * 5)
    kwh[-1, -1, 17] = np.nan
    panel = panel_of(kwh, controls=5)
    assert baseline("control_group", panel).refusals.reasons()[0] == "no_controls: found 4 control meters, needs 5"
    assert baseline(variant("control_group", min_controls=4), panel).kwh[0] == pytest.approx(6)


def test_only_the_latest_days_count():
    panel = panel_of(meters((4, 0), *[(2, 3)] * 5), controls=5)
    assert days_used(baseline(variant("control_group", max_days=2, min_days=2), panel)) == ["04-18", "04-17"]


def test_matching_on_noise_leaves_no_bias():
    # Controls are all alike. Those nearest a large home were only lucky, so scaling on the same days runs low.
    kwh = np.random.default_rng(0).gamma(2, 0.5, (700, 12, 1)) * np.ones(24)
    kwh[:100] = 3
    found = baseline(variant("control_group", group_size=60), panel_of(kwh, controls=600)).kwh
    assert found.mean() == pytest.approx(3, rel=0.1)
