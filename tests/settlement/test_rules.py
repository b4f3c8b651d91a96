from datetime import date
from fractions import Fraction
from math import floor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.core.errors import CblError
from cbl_assets.settlement.periods import period_of
from cbl_assets.settlement.rules import pay
from cbl_assets.settlement.threshold import ideal_kwh, optimal_threshold
from cbl_assets.settlement.working import arithmetic
from tests.support.claims import claims_of, terms

NAN = np.nan
quick = settings(derandomize=True, deadline=None, max_examples=150)
# Baselines are means of up to four readings, so halves and thirds of a cent are common.
baselines = st.builds(Fraction, st.integers(-900, 3000), st.sampled_from([100, 300, 400]))
loads = st.builds(Fraction, st.integers(-300, 900), st.just(100))
prices = st.sampled_from([Fraction(text) for text in ("0", "0.15", "0.5", "1.25", "3", "0.12345678")])
events = st.lists(st.tuples(baselines, loads, prices), min_size=1, max_size=6)


def paid(baseline, actual, rule="standard", *, price=0.5, rate=0.0, digits=2, **more):
    return pay(claims_of([baseline], [actual], price, rate), terms(rule, **more), digits).minor[0].tolist()


def half_up(amount):
    return floor(amount + Fraction(1, 2))


@pytest.mark.parametrize(
    ("baseline", "actual", "price", "digits", "expected"),
    [
        (2.01, 2.0, 0.5, 2, 1),  # 0.00499999... in floats
        (100000.01, 100000.0, 0.5, 2, 1),
        (1.005, 0, 1, 2, 101),
        (1.0, 0, 0.00499999, 2, 0),
        (0.001, 0, 4.99999999, 2, 0),
        (2.3, 2.0, 35, 0, 11),
        (1.001, 1.0, 0.5, 3, 1),
        (1.0, 3.0, 0.5, 2, 0),
        (-1.0, -3.0, 0.5, 2, 100),
    ],
)
@pytest.mark.parametrize("rule", ["standard", "threshold", "net"])
def test_rounds_half_up_as_decimals_would(baseline, actual, price, digits, expected, rule):
    assert paid([baseline], [actual], rule, price=price, digits=digits) == [expected]


@quick
@given(events, st.sampled_from([Fraction(0), Fraction(1, 10), Fraction(1, 4)]))
def test_threshold_equals_exact_arithmetic(rows, rate):
    baseline, actual, price = zip(*rows, strict=True)
    expected = [half_up(100 * p * max(b - rate * abs(b) - load, 0)) for b, load, p in rows]
    assert paid(baseline, actual, "threshold", price=price, rate=rate) == expected


@quick
@given(events)
def test_net_equals_exact_arithmetic(rows):
    baseline, actual, price = zip(*rows, strict=True)
    net, gross = max(sum(baseline) - sum(actual), 0), sum(max(b - load, 0) for b, load, _ in rows)
    amounts = [100 * p * max(b - load, 0) * net / (gross or 1) for b, load, p in rows]
    total = half_up(sum(amounts))
    quotas = [amount * total / (sum(amounts) or 1) for amount in amounts]
    rounded_up = sorted(range(len(rows)), key=lambda event: -(quotas[event] % 1))[: total - sum(map(floor, quotas))]
    expected = [floor(quota) + (event in rounded_up) for event, quota in enumerate(quotas)]
    assert paid(baseline, actual, "net", price=price) == expected


def test_threshold_is_harder_for_an_exporter_too():
    assert paid([10, -10], [7, -13], "threshold", rate=0.1) == [100, 100]


def test_rates_may_differ_by_unit():
    claims = claims_of([[10], [10]], [[5], [5]], rate=[[0.1], [0.4]])
    assert pay(claims, terms("threshold"), 2).minor.tolist() == [[200], [50]]


def test_net_shares_energy_and_then_prices_it():
    assert paid([8, 6, 3, NAN], [5, 5, 5, 1], "net", price=[1, 2, 9, 9]) == [150, 100, 0, 0]


def test_a_tied_cent_goes_to_the_earlier_event():
    assert paid([1.1, 7.1, 0.3, 0], [1.0, 7.0, 0.2, 0.1], "net") == [4, 3, 3, 0]


def test_minimum_is_per_event_or_per_period():
    baseline, actual = [0.3, 0.39], [0.1, 0.2]  # 0.3 - 0.1 is 0.19999... in floats
    assert paid(baseline, actual, price=1, min_reduction_kwh=0.2) == [20, 0]
    assert paid(baseline, actual, "net", price=1, min_reduction_kwh=0.39) == [20, 19]
    assert paid(baseline, actual, "net", price=1, min_reduction_kwh=0.391) == [0, 0]


@pytest.mark.parametrize("rule", ["standard", "threshold", "net"])
def test_cap_is_per_event_and_never_exceeded(rule):
    assert paid([10, 2], [0, 1], rule, max_payment="1.999") == [199, 50]


@pytest.mark.parametrize("rule", ["standard", "threshold", "net", "verified"])
@pytest.mark.parametrize("shape", [(0, 3), (2, 0), (2, 3)])
def test_no_claims_pay_nothing_and_hold_nobody(rule, shape):
    payments = pay(claims_of(np.full(shape, NAN), np.ones(shape)), terms(rule), 2)
    assert payments.minor.shape == shape
    assert not payments.minor.any()
    assert not payments.unproven.any()


def test_a_missing_rate_is_refused_only_where_it_is_read():
    assert paid([3], [1], rate=NAN) == [100]
    with pytest.raises(CblError, match="threshold rate is missing"):
        paid([3], [1], "threshold", rate=NAN)


def test_an_amount_beyond_exact_arithmetic_is_refused():
    with pytest.raises(CblError, match="too large"):
        paid([1e18], [0])


@pytest.mark.parametrize(
    ("rule", "event", "more", "phrases"),
    [
        ("standard", 0, {}, ["baseline 8 kWh less load 5 kWh", "3 kWh at 0.5 GBP per kWh is 1.50 GBP"]),
        ("standard", 0, {"max_payment": 1}, ["is 1.50 GBP", "lowers that to 1.00 GBP"]),
        ("standard", 1, {"min_reduction_kwh": 2}, ["under the minimum of 2 kWh"]),
        ("standard", 2, {}, ["There is no reduction"]),
        ("standard", 3, {}, ["no claim"]),
        ("threshold", 0, {}, ["by 25% to 6 kWh", "is 0.50 GBP"]),
        ("threshold", 1, {}, ["not below the lowered baseline"]),
        ("net", 0, {}, ["3 events", "leave a net 2 kWh", "share is 1.5 kWh", "is 1.00 GBP", "gets 0.75 GBP"]),
        ("net", 2, {}, ["not below the baseline"]),
        ("verified", 0, {}, ["too few earlier days"]),
    ],
)
def test_arithmetic_shows_the_working(rule, event, more, phrases):
    claims = claims_of([[8, 6, 3, NAN]], [[5, 5, 5, 5]], rate=0.25)
    text = " ".join(arithmetic(claims, event, terms(rule, **more), 2, "GBP"))
    assert [phrase for phrase in phrases if phrase not in text] == []


def test_optimal_threshold_removes_a_known_bias():
    load = np.array([[1.0, 4.0], [NAN, 9.0]])
    assert optimal_threshold(1.25 * load, load, 0.1386) == pytest.approx(0.2, abs=2e-6)


@pytest.mark.parametrize("baseline", [[0.9, 1.8], [1.0, 2.0], [NAN, NAN]])
def test_optimal_threshold_is_zero_without_overpayment(baseline):
    assert optimal_threshold(np.array(baseline), np.array([1.0, 2.0]), 0.1) == 0


def test_at_the_optimal_threshold_paid_equals_earned():
    random = np.random.default_rng(0)
    load = random.normal(30, 30, (300, 5))
    baseline = load + random.normal(0, 6, load.shape)
    claims = claims_of(baseline, load - ideal_kwh(load, 0.1), 1, optimal_threshold(baseline, load, 0.1))
    assert pay(claims, terms("threshold"), 2).minor.sum() == pytest.approx(10 * np.abs(load).sum(), rel=1e-3)


@pytest.mark.parametrize(
    ("period", "expected"),
    [
        ("year", (date(2024, 1, 1), date(2024, 12, 31))),
        ("month", (date(2024, 2, 1), date(2024, 2, 29))),
        (("2024-03-01/2024-04-01", "2023-11-01/2024-02-10"), (date(2023, 11, 1), date(2024, 2, 10))),
        (("2024-02-11/2024-04-01",), None),
    ],
)
def test_period_of_a_day(period, expected):
    assert period_of(date(2024, 2, 10), period) == expected
