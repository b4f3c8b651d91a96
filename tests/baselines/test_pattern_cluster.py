"""Song's method against SciPy, scikit-learn, plain loops and customers of each planted type."""

from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.cluster.hierarchy import fcluster, ward
from sklearn.metrics import adjusted_rand_score, silhouette_score

from cbl_assets.baselines.estimate import estimate, explain
from cbl_assets.baselines.pattern_cluster import patterns
from cbl_assets.baselines.pattern_cluster.method import PatternCluster
from cbl_assets.baselines.pattern_cluster.sensitivity import coincidence_degree
from cbl_assets.baselines.points import squared_distances
from cbl_assets.baselines.smoothing import smoothing_weights
from cbl_assets.core.events import Window
from tests.support.panels import event, panel_of

CALLED = event("2024-06-12 13:00")  # a Wednesday, day 72
DAY = np.arange(73)
WORKING = DAY % 7 < 5
TEMP_C = 20 + 4 * np.sin(DAY * 1.3)


def customer(level_kwh, temp_c=TEMP_C, noise_kwh=0.01, **calendar):
    """One meter whose load is flat through each day."""
    noise = np.random.default_rng(0).normal(0, noise_kwh, (1, 73, 24))
    return panel_of(np.reshape(level_kwh, (-1, 1)) + noise, temp_c=np.reshape(temp_c, (-1, 1)), **calendar)


def run(panel, called=CALLED, **choices):
    return estimate(PatternCluster(**choices), panel, Window.of(called, panel.clock))


def test_the_coincidence_degree_by_hand():
    profiles = np.array([[[4.0, 2], [6, 2], [3, 3], [3, 3]]])
    working = np.array([[True, True, False, False]])
    assert coincidence_degree(profiles, working, ~working) == pytest.approx(1 - (2 + 1) / (5 + 3))


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 10**6))
def test_ward_fuzzy_c_means_and_silhouette_match_their_definitions(seed):
    padded = np.random.default_rng(seed).normal(size=(1, 30, 3))
    valid, days = np.arange(30)[None] < 24, padded[0, :24]
    for count, members in zip((4, 3, 2), patterns.ward_clusters(padded, valid, 4), strict=True):
        labels = members.argmax(axis=1)
        assert adjusted_rand_score(labels[0, :24], fcluster(ward(days), count, "maxclust")) == 1
        score = patterns.silhouette(np.sqrt(squared_distances(padded, padded)), labels, members)
        assert score == pytest.approx(silhouette_score(days, labels[0, :24]), abs=1e-6)

    present = members[0].any(axis=1)
    degrees = members[0, present, :24]
    for _ in range(patterns.FUZZY_ITERATIONS):
        apart = np.array([np.linalg.norm(days - np.average(days, 0, row**2), axis=1) + 1e-9 for row in degrees])
        degrees = np.array([1 / ((row / apart) ** 2).sum(axis=0) for row in apart])
    assert patterns.fuzzy_c_means(padded, valid, members)[0, present, :24] == pytest.approx(degrees, abs=1e-5)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.booleans(), max_size=25))
def test_smoothing_weights_are_equation_3(more_days):
    days = np.array([*more_days, *[True] * 5])
    latest_first = np.arange(len(days)) ** 2.0
    loads = latest_first[days][::-1]
    expected = loads[:5].mean()
    for load in loads[5:]:
        expected = 0.9 * expected + 0.1 * load
    assert smoothing_weights(days[None], 5, 0.9)[0] @ latest_first == pytest.approx(expected)


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_planted_patterns_are_counted(count):
    result = run(customer(100 + 2 * (DAY % count)))
    assert result.learned["patterns"] == [count]


@pytest.mark.parametrize(
    ("level_kwh", "kind", "adjustment"),
    [
        (10 + 0 * DAY, 1, "none"),
        (10 + 0.3 * TEMP_C, 2, "additive"),
        (20 - 0.3 * TEMP_C, 2, "additive"),
        (4 + 6 * WORKING, 3, "none"),
        (6 * WORKING + 0.3 * TEMP_C, 4, "additive"),
    ],
)
def test_the_four_types(level_kwh, kind, adjustment):
    result = run(customer(level_kwh))
    assert (result.learned["pattern_type"][0], result.learned["adjustment"][0]) == (kind, adjustment)
    assert result.kwh[0] == pytest.approx([level_kwh[-1]] * 4, abs=0.03)
    assert result.days_used[0, ~WORKING[:-1]].any() == (kind < 3)


def test_a_hot_day_is_matched_to_the_last_hot_spell():
    hot = ((DAY >= 42) & (DAY < 59)) | (DAY == 72)
    result = run(customer(np.where(hot, 30, 10), np.where(hot, 33, 18)))
    assert result.learned["similar_day"] == ["2024-05-29"]
    assert result.kwh[0] == pytest.approx([30] * 4, abs=0.03)
    assert np.flatnonzero(result.days_used[0]).tolist() == list(range(42, 59))


def test_only_a_weather_sensitive_pattern_follows_the_hours_before_the_event():
    for level_kwh, rise_kwh in ((10 + 0 * DAY, 0), (10 + 0.3 * TEMP_C, 2)):
        panel = customer(level_kwh)
        panel.kwh[0, -1, 11:13] += 2
        assert run(panel).kwh[0] == pytest.approx([level_kwh[-1] + rise_kwh] * 4, abs=0.03)


@pytest.mark.parametrize("adjustment", ["additive", "ratio", "temperature"])
def test_each_adjustment_recovers_the_load_it_models_and_explains_it(adjustment):
    level_kwh = 0.5 * TEMP_C
    panel = customer(level_kwh, noise_kwh=0)
    panel.kwh[:, :, 13:17] *= 3 if adjustment == "ratio" else 1
    total_kwh = run(panel, adjustment=adjustment).total_kwh[0]
    assert total_kwh == pytest.approx(panel.kwh[0, -1, 13:17].sum())
    explanation = explain(PatternCluster(adjustment=adjustment), panel, Window.of(CALLED, panel.clock))
    assert f"{total_kwh:.3f} kWh" in explanation.steps[-1]
    assert sum(dict(explanation.drivers).values()) == pytest.approx(total_kwh)


def test_an_earlier_event_moves_the_adjustment_to_before_the_days_first_event():
    level_kwh = 10 + 0.3 * TEMP_C
    earlier = [event("2024-06-12 06:00", 1, event_id="first"), event("2024-06-12 12:00", 1, event_id="second")]
    panel = customer(level_kwh, events=earlier)
    panel.kwh[0, -1, 6:] = 0
    assert run(panel).kwh[0] == pytest.approx([level_kwh[-1]] * 4, abs=0.03)


def test_notice_on_the_day_before_leaves_the_temperature_adjustment():
    level_kwh = 10 + 0.3 * TEMP_C
    result = run(customer(level_kwh), event("2024-06-12 13:00", notified_at=datetime(2024, 6, 11, 17, tzinfo=UTC)))
    assert result.learned["adjustment"] == ["temperature"]
    assert result.kwh[0] == pytest.approx([level_kwh[-1]] * 4, abs=0.03)


def test_adjustment_hours_without_a_load_adjustment_is_an_error():
    with pytest.raises(ValueError, match="adjustment_hours needs"):
        PatternCluster(adjustment="temperature", adjustment_hours=3)


def test_a_silent_morning_refuses_only_the_meter_that_needs_it():
    kwh = np.concatenate([customer(10 + slope * TEMP_C).kwh for slope in (0, 0.3)])
    kwh[:, -1] = np.nan
    reasons = run(panel_of(kwh, temp_c=TEMP_C[:, None])).refusals.reasons()
    assert reasons.tolist() == [None, "no_same_day_readings: found 0 readings before the event, needs 1"]


@pytest.mark.parametrize(
    ("choices", "y", "ranks"),
    [
        ({"average": "high"}, 5, slice(1, 5)),
        ({"average": "mid"}, 5, slice(1, 4)),
        ({"average": "high", "x": 2, "y": 7}, 7, slice(5, 7)),
    ],
)
def test_equations_1_and_2_rank_the_patterns_days_by_daily_use(choices, y, ranks):
    hot = ((DAY >= 42) & (DAY < 59)) | (DAY == 72)
    panel = customer(np.where(hot, 30, 10), np.where(hot, 33, 18), noise_kwh=0.5)
    days = sorted(range(59 - y, 59), key=lambda day: sum(panel.kwh[0, day]))[ranks]
    expected = [sum(panel.kwh[0, day, hour] for day in days) / len(days) for hour in range(13, 17)]
    assert run(panel, coincidence_limit=0, **choices).kwh[0] == pytest.approx(expected)
    told = explain(PatternCluster(coincidence_limit=0, **choices), panel, Window.of(CALLED, panel.clock))
    assert sorted(panel.calendar.index(day.day) for day in told.days if day.used) == sorted(days)


def test_the_printed_weather_test_passes_over_heating():
    kinds = [
        run(customer(15 + slope * TEMP_C), weather_test="rising").learned["pattern_type"][0] for slope in (0.3, -0.3)
    ]
    assert kinds == [2, 1]


def test_more_days_than_the_window_holds_is_an_error():
    with pytest.raises(ValueError, match=r"x \(6\) should be from 1 to y \(5\)"):
        PatternCluster(average="high", x=6)
