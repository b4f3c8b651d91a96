"""Zhou's learners against scikit-learn, plain loops and planted effects."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import linear_model
from sklearn.neighbors import KNeighborsRegressor
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

from cbl_assets.baselines.estimate import estimate, explain
from cbl_assets.baselines.learners import nonparametric, penalised
from cbl_assets.baselines.learners.examples import Examples, cross_validate
from cbl_assets.baselines.learners.methods import Knn, Lasso, Ols, Ridge, Svr, Tree
from cbl_assets.core.events import Window
from tests.support.panels import event, panel_of

LEARNERS = pytest.mark.parametrize(
    "method", [Ols(), Lasso(), Ridge(), Knn(), Svr(), Tree()], ids=lambda m: m.model_name
)
DAYS = 45  # the last is Wednesday 15 May


def homes(meters=3, noise_kwh=0.05):
    """Zhou eq. 9: a daily shape, a linear temperature term (here an hour late) and noise."""
    rng = np.random.default_rng(0)
    hours = np.arange(DAYS * 24)
    temp_c = 18 + 5 * np.sin(hours / 24 * 2 * np.pi) + 3 * np.sin(hours / 37) + rng.normal(0, 0.3, len(hours))
    kwh = 2 + np.cos(hours / 12 * 2 * np.pi) + 0.1 * np.roll(temp_c, 1) + rng.normal(0, noise_kwh, (meters, len(hours)))
    return kwh.reshape(meters, DAYS, 24), temp_c.reshape(DAYS, 24)


def baseline(method, kwh, temp_c, called=None, earlier=()):
    called = called or event("2024-05-15 16:00")
    panel = panel_of(kwh, temp_c=temp_c, events=[*earlier, called])
    return estimate(method, panel, Window.of(called, panel.clock))


def examples(rows=80, padding=20):
    """One meter's examples, the same as scikit-learn's matrix, and the targets."""
    rng = np.random.default_rng(1)
    inputs, level = rng.normal(size=(rows, 4)), rng.integers(3, 6, rows)
    target = inputs @ [0.6, 0.3, 0, -0.2] + np.sin(2 * inputs[:, 0]) * (level == 4) + rng.normal(0, 0.2, rows)
    padded = (np.concatenate([a, np.zeros_like(a[:padding])])[None] for a in (inputs, level, target, level > 0))
    return Examples(*padded), np.column_stack([inputs, level[:, None] == [3, 4, 5]]), target


@pytest.mark.parametrize("penalty", [0.001, 0.1, 5])
def test_penalised_weights_are_scikit_learns(penalty):
    rows, matrix, target = examples()
    ridge = linear_model.Ridge(penalty * len(target), fit_intercept=False).fit(matrix[:, :4], target)
    lasso = linear_model.Lasso(penalty, fit_intercept=False, tol=1e-12).fit(matrix[:, :4], target)
    assert penalised.ridge_weights(rows, np.array([[penalty]]))[0, 0] == pytest.approx(ridge.coef_)
    assert penalised.lasso_weights(rows, np.array([[penalty]]))[0, 0] == pytest.approx(lasso.coef_, abs=1e-7)


@pytest.mark.parametrize(
    ("train", "values", "reference"),
    [
        (nonparametric.train_neighbours, [7, 3], lambda value: KNeighborsRegressor(value)),
        (
            lambda rows, values: nonparametric.train_support_vectors(rows, values, 0.1),
            [0.3, 3],
            lambda value: SVR(C=value, gamma=0.2),
        ),
        (
            lambda rows, values: nonparametric.train_trees(rows, values, 8),
            [1, 3],
            lambda value: DecisionTreeRegressor(max_depth=value, min_samples_leaf=8, random_state=0),
        ),
    ],
)
def test_batched_predictions_are_scikit_learns(train, values, reference):
    rows, matrix, target = examples()
    predicted = train(rows, np.array([values], float))(rows.inputs[:, :80] * 0.9, rows.level[:, :80])[0]
    asked = matrix * np.repeat([0.9, 1], [4, 3])
    expected = np.column_stack([reference(value).fit(matrix, target).predict(asked) for value in values])
    assert predicted == pytest.approx(expected, abs=0.005)


def test_cross_validation_scores_each_fold_on_what_follows_it():
    times = np.arange(1.0, 13)[None] * (np.arange(12) < 9)
    rows = Examples(times[:, :, None], np.zeros((1, 12), int), 2 * times, times > 0)
    folds = []

    def train(earlier, slopes):
        def predict(inputs, level):
            folds.append((earlier.inputs[earlier.valid, 0].tolist(), inputs[inputs > 0].tolist()))
            return inputs * slopes[:, None]

        return predict

    assert cross_validate(rows, train, (1, 2, 3), folds=2) == [2]
    assert folds == [([1, 2, 3], [4, 5, 6]), ([1, 2, 3, 4, 5, 6], [7, 8, 9])]


def test_ols_is_the_regression_on_48_indicators_run_forward_on_its_own_predictions():
    kwh, temp_c = homes(1, noise_kwh=0.3)
    load, temps, today = kwh.ravel().copy(), temp_c.ravel(), (DAYS - 1) * 24

    def row(hour):
        level = hour % 24 + 24 * (hour // 24 % 7 >= 5)
        return [*load[hour - 5 : hour], *temps[hour - 2 : hour], *(np.arange(48) == level)]

    weights = np.linalg.lstsq([row(hour) for hour in range(5, today)], load[5:today])[0]
    for hour in range(today + 16, today + 20):
        load[hour] = weights @ row(hour)
    assert baseline(Ols(), kwh, temp_c).kwh[0] == pytest.approx(load[today + 16 : today + 20], abs=1e-6)


@LEARNERS
def test_a_planted_reduction_is_recovered(method):
    kwh, temp_c = homes()
    kwh[:, -1, 16:20] -= 0.8
    assert (baseline(method, kwh, temp_c).kwh - kwh[:, -1, 16:20]).mean() == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize(("hour", "matters"), [(10, False), (19, False), (20, True)])
def test_an_earlier_event_and_its_eight_hours_of_rebound_are_not_learned(hour, matters):
    kwh, temp_c = homes(1)
    earlier = [event("2024-05-08 10:00", 2, event_id="earlier")]
    before = baseline(Ols(), kwh, temp_c, earlier=earlier).kwh
    kwh[:, -8, hour] += 5
    assert (before != baseline(Ols(), kwh, temp_c, earlier=earlier).kwh).any() == matters


@LEARNERS
def test_an_event_earlier_in_the_day_does_not_lower_the_lags(method):
    kwh, temp_c = homes(1)
    earlier = [event("2024-05-15 13:00", 3, event_id="earlier")]
    before = baseline(method, kwh, temp_c, earlier=earlier).kwh
    kwh[:, -1, 13:16] = 0
    assert (baseline(method, kwh, temp_c, earlier=earlier).kwh == before).all()


@LEARNERS
def test_two_days_notice_of_a_long_event_stays_near_the_truth(method):
    kwh, temp_c = homes(1)
    called = event("2024-05-14 10:00", 30, notified_at=datetime(2024, 5, 12, 9, 30, tzinfo=UTC))
    truth = kwh.ravel()[-38:-8]
    assert np.abs(baseline(method, kwh, temp_c, called).kwh[0] - truth).mean() < 0.05 * truth.mean()


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.floats(-3, 3), min_size=1, max_size=6))
def test_stabilised_weights_cannot_explode(weights):
    stable = penalised.stabilised(np.array([[[*weights, 7.0]]]), len(weights))[0, 0]
    assert np.abs(np.roots([1, *-stable[:-1]])).max(initial=0) < 1
    assert stable[-1] == 7
    if np.abs(weights).sum() < 0.9:
        assert stable[:-1].tolist() == weights


def test_quarter_hours_keep_the_meters_shape_within_the_hour():
    day_kwh = np.tile([0.1, 0.2, 0.3, 0.9], 24) + np.repeat(np.arange(24) / 10, 4)
    result = baseline(Ridge(temperature_lags=0), np.tile(day_kwh, (1, DAYS, 1)), None, event("2024-05-15 16:45", 1.5))
    assert result.kwh[0] == pytest.approx(day_kwh[67:73])


def test_refusals_count_what_is_lacking():
    kwh, temp_c = homes(2)
    kwh[1, :-3] = np.nan
    temp_c[-1, 12:] = np.nan
    assert baseline(Ols(), kwh, temp_c).refusals.reasons().tolist() == [
        "no_weather: found 0 days with temperatures, needs 1",
        "insufficient_history: found 2 reference days, needs 4",
    ]


def test_lasso_picks_a_weak_penalty_for_a_real_signal_and_a_strong_one_for_noise():
    kwh, temp_c = homes(40, noise_kwh=0.01)
    kwh[20:] = np.random.default_rng(2).uniform(size=kwh[20:].shape)
    chosen = baseline(Lasso(penalties=(0.5, 0.001)), kwh, temp_c).learned["penalty"]
    assert (chosen[:20] == 0.001).all()
    assert (chosen[20:] == 0.5).mean() > 0.7


@LEARNERS
def test_the_drivers_add_up_to_the_baseline_and_credit_a_hot_day_to_temperature(method):
    kwh, temp_c = homes(1)
    temp_c[-1, 15:] = temp_c[:, 15:].max(axis=0)
    panel = panel_of(kwh, temp_c=temp_c)
    window = Window.of(event("2024-05-15 16:00"), panel.clock)
    drivers = dict(explain(method, panel, window).drivers)
    assert sum(drivers.values()) == pytest.approx(estimate(method, panel, window).total_kwh[0])
    assert drivers["temperature"] > 0.1
