from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from cbl_assets.baselines.registry import resolve
from tests.support.baselines import baseline, explanation, window_on
from tests.support.panels import panel_of


def test_zero_needs_no_history():
    assert baseline("zero", panel_of(np.ones((1, 1, 24)))).kwh.tolist() == [[0, 0, 0, 0]]


def test_fixed_turns_power_into_energy_and_keeps_its_sign():
    panel = replace(panel_of(np.ones((3, 1, 48))), baseline_kw=np.array([3, -1, np.nan]))
    result = baseline("fixed", panel)
    assert result.kwh[:2].tolist() == [[1.5] * 8, [-0.5] * 8]
    assert result.refusals.reasons()[2].startswith("no_baseline_kw")
    assert "3 kW" in explanation("fixed", panel.meters([0])).steps[0]


def test_supplied_has_a_value_for_each_pass_of_a_repeated_hour_and_refuses_a_gap():
    panel = panel_of(np.ones((2, 1, 24)), first_day=date(2024, 10, 27), timezone="Europe/London")
    window = window_on(panel, 0, 0, 2)
    values = [[1, 1], [2, np.nan], [3, 3]]
    panel = replace(panel, supplied=dict(zip(window.starts, np.array(values), strict=True)))
    result = baseline("supplied", panel, window)
    assert result.kwh[0] == pytest.approx([1, 2, 3])
    assert result.refusals.reasons()[1].startswith("no_supplied_baseline: found 2 ")


def test_a_variant_that_already_had_a_newer_built_in_name_keeps_it():
    assert resolve("fixed", {"fixed": {"base": "last_3"}}) == resolve("last_3")
