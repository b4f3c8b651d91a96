"""Curves, intervals, turn-up and capacity, against the programmes' own worked examples and a plain loop."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.core.curves import share_at
from cbl_assets.core.errors import UsageError
from cbl_assets.core.frozen import parse
from cbl_assets.core.settings import CapacitySettings, SettlementSettings
from cbl_assets.settlement.capacity import Standing, pay_capacity
from cbl_assets.settlement.claims import Claims, Intervals
from cbl_assets.settlement.rules import pay, payable_kwh
from cbl_assets.settlement.working import arithmetic
from tests.support import plain_loop
from tests.support.claims import terms

GB_NETWORK = [[0.95 - 0.95 / 3, 0], [0.95, 0.95], [0.95, 1]]
GB_DFS = [[-1, -1], [0, 0], [0.25, 0], [0.5, 0.5], [1.2, 1.2]]
CALIFORNIA = [[0, -0.6], [0.6, 0], [0.6, 0.3], [0.75, 0.375], [0.75, 0.75], [1.05, 1.05]]


def one_event(baseline, actual, price, committed=None, direction=1.0, rate=0.0):
    baseline, actual = (np.array(kwh, float).reshape(1, 1, -1) for kwh in (baseline, actual))
    price, committed = (np.array(value, float) * np.ones_like(baseline) for value in (price, committed))
    intervals = Intervals(baseline, actual, price, committed)
    return Claims(baseline.sum(2), actual.sum(2), np.array([np.nan]), np.array([rate]), None, direction, intervals)


def amount(claims, rule="standard", **more):
    return pay(claims, terms(rule, **more), 2).minor[0, 0] / 100


def test_shares_of_elexons_table_5():
    shares = share_at(GB_NETWORK, np.array([0.95, 0.94, 0.80, 0.64, 0.63]))
    assert shares == pytest.approx([1, 0.92, 0.5, 0.02, 0])


@pytest.mark.parametrize(("ratio", "pounds"), [(0.8576, 1.40), (0.80, 1.04)])
def test_one_minute_of_elexons_table_4(ratio, pounds):
    minute_kwh = 5000 / 60
    assert amount(one_event(0, -ratio * minute_kwh, 0.025, minute_kwh), curve=GB_NETWORK) == pounds


@pytest.mark.parametrize(("ratio", "pounds"), [(1, 4500), (1.5, 5400), (0.4, 1350), (0.2, 0), (-0.3, -1350)])
def test_half_an_hour_of_nesos_guidance(ratio, pounds):
    assert amount(one_event(40_000, 40_000 - ratio * 15_000, 0.3, 15_000), curve=GB_DFS, per="interval") == pounds


@pytest.mark.parametrize(("per", "credited_kwh"), [("interval", 0.90), ("event", 0.70)])
def test_a_customers_saving_session(per, credited_kwh):
    claims = one_event([1.30, 1.70], [0.4, 1.9], 1)
    assert payable_kwh(claims, terms(per=per))[0, 0] == pytest.approx(credited_kwh)
    assert amount(claims, per=per) == credited_kwh


def test_a_jump_is_reached_exactly_despite_float_noise():
    ratios = np.array([-5, 0.599999, 0.6 - 1e-16, 0.75, 9])
    assert share_at(CALIFORNIA, ratios) == pytest.approx([-0.6, 0, 0.3, 0.75, 1.05], abs=1e-5)


def test_only_delivery_at_a_negative_price_is_charged():
    assert amount(one_event([2, 2], [1, 1], [0.5, -0.7]), per="interval") == -0.2
    assert amount(one_event([2, 2], [3, 3], -0.7)) == amount(one_event([2, 2], [3, 3], -0.7), per="interval") == 0
    assert amount(one_event([2, 2], [0, 3], [0.1, 0.9])) == 0


milli = st.integers(-3000, 9000).map(lambda n: Fraction(n, 1000))
interval = st.tuples(milli, milli, st.integers(-50, 200).map(lambda n: Fraction(n, 100)), st.integers(0, 6))


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.lists(interval, min_size=1, max_size=4),
    st.sampled_from([1, -1]),
    st.sampled_from(["event", "interval"]),
    st.sampled_from([None, GB_DFS, CALIFORNIA]),
)
def test_any_event_is_paid_as_by_a_plain_loop_and_explained(rows, direction, per, curve):
    baseline, actual, prices, committed = zip(*rows, strict=True)
    claims = one_event(baseline, actual, prices, committed, direction)
    delivered = [direction * (usual - used) for usual, used in zip(baseline, actual, strict=True)]
    expected = plain_loop.event_amount(delivered, prices, per, curve, committed)
    assert amount(claims, per=per, curve=curve) == expected
    last = arithmetic(claims, 0, terms(per=per, curve=curve), 2, "GBP")[-1]
    assert f" {expected:.2f} GBP" in last or (expected == 0 and "nothing is paid" in last)


def test_turn_up_through_the_threshold_and_a_netted_period():
    assert amount(one_event(10, 14, 0.5, direction=-1, rate=0.1), "threshold") == 1.5
    assert amount(one_event(10, 6, 0.5, direction=-1)) == 0
    # Up by 4 when asked to rise, down by 2 when asked to fall, and down by 3 when asked to rise.
    claims = Claims(
        np.full((1, 3), 10.0), np.array([[14.0, 8, 7]]), np.ones(3), np.zeros(3), None, np.array([-1, 1, -1])
    )
    assert pay(claims, terms("net"), 2).minor.tolist() == [[200, 100, 0]]
    assert "increase is load 14 kWh less baseline 10 kWh" in arithmetic(claims, 0, terms("net"), 2, "GBP")[0]


def capacity_amount(delivered_kw=None, last_share=np.nan, committed_kw=100, price=5, **more):
    hours = 0 if delivered_kw is None else 4
    values = committed_kw, price, hours, hours * (delivered_kw or 0), hours * committed_kw, last_share, np.nan
    paid = pay_capacity(Standing(*(np.array([value], float) for value in values)), CapacitySettings(**more), 2)
    return None if np.isnan(paid.share[0]) else paid.minor[0] / 100


def test_availability_of_elexons_table_3():
    assert capacity_amount(5000, committed_kw=5000, price=0.5 * 2 / 1000, curve=[[0, 0], [0.95, 0.95], [0.95, 1]]) == 5


def test_capacity_on_either_basis_and_without_events():
    assert [capacity_amount(kw) for kw in (-10, 80, 130)] == [0, 400, 500]
    assert [capacity_amount(kw, basis="delivered") for kw in (-10, 80, 130)] == [0, 400, 650]
    assert [capacity_amount(kw, curve=CALIFORNIA) for kw in (30, 60, 75)] == [-150, 150, 375]
    assert [capacity_amount(None, 0.8, no_events=way) for way in ("full", "none", "carry")] == [500, 0, 400]
    assert capacity_amount(no_events="carry") is None
    assert capacity_amount(no_events="carry", first_share=0.5) == 250


@pytest.mark.parametrize(
    ("kind", "values", "words"),
    [
        (SettlementSettings, {"curve": [[1, 1], [0.5, 0]]}, "curve: is out of order: the ratio 0.5 comes after 1"),
        (SettlementSettings, {"curve": [[1, 1]]}, "curve: should be two or more points"),
        (SettlementSettings, {"curve": [0.5, 1]}, "curve: should be two or more points"),
        (SettlementSettings, {"curve": [[1, 0], [1, 0.5], [1, 1]]}, "three times"),
        (SettlementSettings, {"curve": GB_DFS, "rule": "net"}, "cannot go with curve"),
        (SettlementSettings, {"curve": GB_DFS, "group_size": 5}, "cannot go with curve"),
        (SettlementSettings, {"curve": GB_DFS, "min_reduction_kwh": 1}, "cannot go with curve"),
        (SettlementSettings, {"per": "interval", "rule": "verified"}, "nothing to net"),
        (CapacitySettings, {"basis": "delivered", "curve": GB_DFS}, "no effect"),
        (CapacitySettings, {"first_share": 1}, "no effect"),
    ],
)
def test_settings_that_cannot_hold_are_refused(kind, values, words):
    with pytest.raises(UsageError, match=words):
        parse(kind, values)
