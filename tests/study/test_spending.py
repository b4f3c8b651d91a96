"""The estimate of what was earned, against planted responses."""

from functools import cache

import numpy as np
import pytest

from cbl_assets.core.events import Window
from cbl_assets.study.options import Option, judge
from cbl_assets.study.spending import Paid, estimate_responses, signs_of
from cbl_assets.study.yardstick.day_model import DayModel
from cbl_assets.study.yardstick.meters import shared_error, usual_loads
from tests.support.panels import panel_of
from tests.support.programmes import day

EVENT_DAYS = [21, 24, 29, 32, 37, 42, 45, 50]
HALF = (np.arange(120) % 2)[:, None]


@cache
def loads(meters=120, days=56, shared=0.01, seed=0):
    random = np.random.default_rng(seed)
    noise = random.lognormal(0, 0.15, (meters, days, 1)) * random.lognormal(0, shared, (days, 1))
    return random.lognormal(0, 0.4, (meters, 1, 1)) * noise * np.ones(24)


def estimated(kwh, cuts, event_days=EVENT_DAYS, direction=1, controls=0, held=None):
    """The estimate, the signs that it rests on, and each meter's true earnings at a price of 0.5."""
    panel = panel_of(kwh, controls=controls)
    panel.calendar.in_event[event_days, 16:20] = True
    homes, windows = panel.meters(~panel.is_control), [Window.between(panel.clock, day(n), 16, 20) for n in event_days]
    load_kwh = homes.kwh[:, event_days, 16:20].sum(axis=2)
    if held is not None:
        load_kwh[held] = np.nan
    worth = direction * 0.5 * ~np.isnan(load_kwh)
    paid = Paid(load_kwh, load_kwh - direction * cuts * np.abs(load_kwh), worth, 0 * worth)
    shared = shared_error(homes, panel.meters(panel.is_control), windows, worth)
    signs = signs_of(usual_loads(homes, windows, worth), shared.correction, paid)
    return estimate_responses(signs, shared), signs, np.nansum(0.5 * cuts * np.abs(load_kwh), axis=1)


def interval(estimate, signs):
    return [end.earnings(signs).expected.sum() for end in (estimate.low, estimate.high)]


@pytest.mark.parametrize(
    ("shift_kwh", "direction"),
    [(0, 1), (0, -1), (-5, 1), (0, np.array([1, -1] * 4))],
    ids=["cutting", "turning up", "exporters", "both kinds of event"],
)
def test_half_respond(shift_kwh, direction):
    estimate, signs, truth = estimated(loads() + shift_kwh, 0.3 * HALF, direction=direction)
    earnings, (low, high) = estimate.likeliest.earnings(signs), interval(estimate, signs)
    assert earnings.expected.sum() == pytest.approx(truth.sum(), rel=0.05)
    assert low < truth.sum() < high < 1.3 * low
    assert np.abs(earnings.response_probability - HALF[:, 0]).mean() < 0.05
    paid = np.full(120, truth.mean())
    assert earnings.overpaid(paid).sum() == pytest.approx(np.maximum(paid - truth, 0).sum(), rel=0.05)
    assert earnings.underpaid(paid).sum() == pytest.approx(np.maximum(truth - paid, 0).sum(), rel=0.1)


def test_nobody_responds():
    estimate, signs, _ = estimated(loads(), 0)
    earnings = estimate.likeliest.earnings(signs)
    assert interval(estimate, signs)[0] == 0
    assert earnings.expected.sum() < 0.01 * signs.size.sum()
    assert earnings.histogram(signs.known)[0] > 0.8


def test_held_rows_earn_nothing_and_new_meters_follow_the_rest():
    kwh, held = loads().copy(), np.zeros((120, 8), bool)
    kwh[:10, np.setdiff1d(np.arange(56), EVENT_DAYS)] = np.nan
    held[10:60, :6] = True
    estimate, signs, truth = estimated(kwh, 0.25, held=held)
    earned = estimate.likeliest.earnings(signs).expected
    assert not signs.known[:10].any()
    for rows in (slice(10), slice(10, 60), slice(60, None)):
        assert earned[rows].sum() == pytest.approx(truth[rows].sum(), rel=0.1)


def test_an_error_that_all_share_widens_the_interval_unless_control_meters_show_it():
    def width(kwh, **options):
        estimate, signs, truth = estimated(kwh, 0.3, event_days=[50], **options)
        low, high = interval(estimate, signs)
        assert low < truth.sum() < high
        return (high - low) / signs.size.sum()

    together = loads(240, shared=0.1)
    assert width(together[:120]) == pytest.approx(2 * 1.7 * 0.1, rel=0.35)
    assert max(width(loads()), width(together, controls=120)) < 0.1


def test_without_ordinary_days_there_is_no_estimate():
    assert estimated(loads()[:, :4], 0.3, event_days=[3])[0] is None


def test_meters_that_never_vary_earn_exactly_their_cut():
    estimate, signs, truth = estimated(np.ones((4, 56, 24)), np.array([[0], [0], [0.25], [0.5]]))
    assert estimate.likeliest.earnings(signs).expected == pytest.approx(truth, abs=0.15)


def test_errors_of_days_left_out_equal_fitting_without_them():
    calendar, kwh = panel_of(loads()).calendar, loads()[:1, :30, 0]
    days, causes = np.arange(30), np.random.default_rng(0).normal(size=(56, 2))
    causes -= causes[:30].mean(axis=0)
    causes[12] = 0  # so that leaving it out keeps the causes centred alike
    causes[np.delete(days, 12)] -= causes[:30].sum(axis=0) / 29
    whole = DayModel(calendar, causes, days, np.array([40])).fit(kwh)
    without = DayModel(calendar, causes, np.delete(days, 12), np.array([12]))
    level = kwh.mean()
    usual_kwh = level + whole.shares[0] @ (without.weights[:, :, 0] @ (np.delete(kwh[0], 12) - level))
    assert whole.errors_kwh[0, 12] == pytest.approx(usual_kwh - kwh[0, 12], abs=1e-6)


@pytest.fixture(scope="module")
def judged():
    estimate, signs, truth = estimated(loads(), 0.3 * HALF)
    earnings = [part.earnings(signs) for part in (estimate.likeliest, estimate.low, estimate.high)]

    def ranking(**pays):
        """The first is in use. Each is a factor of the truth and an amount added."""
        biases, coverages = {"doubted": 0.1}, {"picky": 0.5}
        options = [
            Option(name, "net", None, not at, coverages.get(name, 1), biases.get(name, 0), 0, 0, factor * truth + added)
            for at, (name, (factor, added)) in enumerate(pays.items())
        ]
        return judge(options, earnings, estimate.margin)

    return ranking


def recommended(verdicts):
    return [verdict.option.method for verdict in verdicts if verdict.recommended]


def test_both_kinds_of_error_count(judged):
    verdicts = judged(lavish=(1, 3), stingy=(0.6, 0), fair=(1, 0.2))
    assert [verdict.option.method for verdict in verdicts] == ["fair", "stingy", "lavish"]
    assert recommended(verdicts) == ["fair"]


def test_no_winner_is_named_for_noise(judged):
    verdicts = judged(in_use=(1, 1), alike=(1, 0.99))
    assert recommended(verdicts) == []
    assert all(verdict.near_best for verdict in verdicts)


def test_a_pair_with_an_objection_is_never_recommended(judged):
    verdicts = judged(lavish=(1, 9), doubted=(1, 0), picky=(1, 0), mean=(0.3, 0), sound=(1, 4))
    assert recommended(verdicts) == ["sound"]
    assert {verdict.option.method: verdict.objection for verdict in verdicts[2:]} == {
        "doubted": "overstates the response by 10% of the load",
        "picky": "serves too few meters",
        "mean": "pays under half of what is earned",
    }
