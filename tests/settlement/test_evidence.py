from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from cbl_assets.baselines.registry import resolve
from cbl_assets.core.events import Window
from cbl_assets.settlement.evidence import EVIDENCE_DAYS, own_errors, p_values
from cbl_assets.settlement.groups import pay_groups
from cbl_assets.settlement.rules import pay
from cbl_assets.settlement.working import arithmetic
from tests.support.claims import EVENT_DAYS, claims_of, skewed_homes, terms, trial
from tests.support.panels import event, panel_of

NAN = np.nan
EVENT = event("2024-07-16T16:00")  # a Tuesday, and day 106
TODAY = 106


def errors_of(panel, occasion=EVENT, method="last_10"):
    return own_errors(resolve(method), panel, Window.of(occasion, panel.clock))


@pytest.mark.parametrize("method", ["high_4_of_5", "low_4_of_5", "pjm"])
@pytest.mark.parametrize("spread", [0.05, 0.35])
def test_a_tenth_of_non_responders_pass_whatever_the_method(method, spread):
    baseline, load, errors = trial(skewed_homes(1000, spread=spread), method)
    for events in (1, 3, 12):
        p_value = p_values(baseline[:, -events:], load[:, -events:], errors[:, -events:])
        assert 0.06 < (p_value < 0.1).mean() < 0.14
        assert (p_value < 0.01).mean() < 0.025
    assert (p_values(baseline, load * (1 - 0.8 * spread), errors) < 0.1).mean() > 0.85


def test_events_on_consecutive_days_are_not_independent_proof():
    spells = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(0, 0.15, (1000, 127)))
    kwh = skewed_homes(1000, spread=0.1) * np.exp(spells)[..., None]
    assert (p_values(*trial(kwh, "last_10", days=range(106, 110))) < 0.1).mean() < 0.15


def test_cooling_load_on_hot_event_days_does_not_hide_a_response():
    temp_c = np.random.default_rng(0).normal(25, 3, (127, 1))
    temp_c[list(EVENT_DAYS)] = 30
    kwh = skewed_homes(300, spread=0.1) * np.exp(0.06 * (temp_c - 25))
    baseline, load, errors = trial(kwh, "last_10", temp_c=temp_c)
    assert (p_values(baseline, load, errors) < 0.1).mean() < 0.14
    assert (p_values(baseline, 0.75 * load, errors) < 0.1).mean() > 0.85


def test_one_evening_away_from_home_is_no_response():
    baseline, load, errors = trial(skewed_homes(300, spread=0.2), "last_10")
    load[:, 5] *= 0.1
    assert np.median(p_values(baseline, load, errors)) > 0.1


@pytest.mark.parametrize("level", [1, -1, 5000])
def test_a_perfectly_regular_meter_passes_only_when_it_cuts(level):
    baseline, load, errors = trial(np.full((2, 45, 24), float(level)), "last_10", days=[43])
    load[1] -= 0.02 * np.abs(load[1])
    assert p_values(baseline, load, errors) == pytest.approx([0.5, 0], abs=0.01)


def test_only_a_pooled_baseline_is_believed():
    panel = panel_of(skewed_homes(5))
    load = panel.kwh[:, TODAY, 16:20].sum(axis=1, keepdims=True)
    plain, pooled = (errors_of(panel, method=method)[:, None] for method in ("pjm", "pooled"))
    assert (p_values(2 * load, load, plain) == p_values(load, load, plain)).all()
    assert (p_values(2 * load, load, pooled) < p_values(load, load, pooled)).all()


def test_only_earlier_ordinary_days_within_reach_matter():
    kwh = skewed_homes(5)
    options = {"events": [event("2024-07-10T03:00")], "temp_c": np.random.default_rng(0).normal(20, 3, (127, 24))}
    expected = errors_of(panel_of(kwh, **options))
    kwh[:, TODAY:] = kwh[:, 100] = kwh[:, : TODAY - EVIDENCE_DAYS] = 99
    assert np.isfinite(expected).all()
    np.testing.assert_array_equal(errors_of(panel_of(kwh, **options)), expected)


def test_days_after_the_notice_do_not_matter():
    kwh, noticed = skewed_homes(5), replace(EVENT, notified_at=event("2024-07-15T09:00").start)
    expected = errors_of(panel_of(kwh), noticed)
    kwh[:, TODAY - 1] = 99
    np.testing.assert_array_equal(errors_of(panel_of(kwh), noticed), expected)


def test_other_meters_and_empty_leading_days_do_not_matter():
    kwh = skewed_homes(5)
    kwh[:, :70] = kwh[2, 90:99] = NAN
    panel = panel_of(kwh, temp_c=np.random.default_rng(0).normal(20, 3, (127, 24)))
    short = panel.days(panel.calendar.day(70), panel.calendar.last_day).meters(np.array([4, 2]))
    np.testing.assert_allclose(errors_of(short), errors_of(panel)[[4, 2]], atol=1e-12)


def test_six_reference_days_are_needed():
    kwh = skewed_homes(4)
    kwh[0, :98] = kwh[1, :99] = kwh[2] = NAN
    kwh[3] = 0
    panel = panel_of(kwh)
    assert np.isnan(errors_of(panel)).mean(axis=1).tolist() == [0, 1, 1, 0]
    assert np.isnan(errors_of(panel, event("2024-04-01T16:00"))).all()
    assert errors_of(panel.meters(slice(0))).shape == (0, errors_of(panel).shape[1])


def test_a_repeated_hour_is_not_taken_for_a_rise():
    panel = panel_of(np.ones((1, 212, 96)), timezone="Europe/London")
    night = Window.between(panel.clock, event("2024-10-26T22:00").start.date(), 88, 112)
    panel.calendar.working[:] = True
    load = np.full((1, 1), 7 * 4.0)
    assert p_values(load, load, own_errors(resolve("last_10"), panel, night)[:, None]) == pytest.approx([0.5])


@pytest.fixture
def three_units():
    """One that cut 40%, one that cut 1%, and one that cut 40% but has no evidence."""
    baseline, _, errors = trial(np.repeat(skewed_homes(1, spread=0.1), 3, axis=0), "last_10")
    errors[2] = errors[0, :3] = NAN
    return claims_of(baseline, baseline * [[0.6], [0.99], [0.6]], errors=errors)


def test_verified_pays_the_net_amount_or_nothing(three_units):
    net, verified = (pay(three_units, terms(rule), 2) for rule in ("net", "verified"))
    assert net.minor.any(axis=1).all()
    assert (verified.minor == net.minor * [[1], [0], [0]]).all()
    assert verified.unproven.tolist() == [False, False, True]
    assert np.isnan(net.p_value).all()
    assert not pay(three_units, terms("verified", confidence=1 - 1e-15), 2).minor.any()


def test_members_inherit_their_groups_test(three_units):
    members = pay_groups(three_units, np.array([2, 0, 1, 0]), np.ones((4, 12)), terms("verified"), 2)
    assert members.minor.any(axis=1).tolist() == (members.p_value < 0.1).tolist() == [False, True, False, True]
    assert members.unproven.tolist() == [True, False, False, False]


@pytest.mark.parametrize(("unit", "phrase"), [(0, "the reduction is verified"), (1, "not under 10%, so nothing")])
def test_arithmetic_gives_the_verdict(three_units, unit, phrase):
    one = claims_of(three_units.baseline_kwh[[unit]], three_units.actual_kwh[[unit]], errors=three_units.errors[[unit]])
    assert phrase in " ".join(arithmetic(one, 0, terms("verified"), 2, "GBP"))


@pytest.mark.parametrize("direction", [np.full(12, -1), np.resize([1, -1], 12)])
def test_the_evidence_for_turning_up_is_as_strict(direction):
    baseline, load, errors = trial(skewed_homes(1000), "high_4_of_5")
    assert 0.06 < (p_values(baseline, load, errors, direction) < 0.1).mean() < 0.14
    assert (p_values(baseline, load * 0.72**direction, errors, direction) < 0.1).mean() > 0.85
    assert (p_values(baseline, load / 0.72**direction, errors, direction) < 0.1).mean() < 0.01
