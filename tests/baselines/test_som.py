"""Park's method against the paper's equations as plain loops, scikit-learn and planted kinds of day."""

from datetime import UTC, datetime
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.cluster import KMeans

from cbl_assets.baselines.estimate import estimate, explain, history_for
from cbl_assets.baselines.points import squared_distances
from cbl_assets.baselines.som import clusters
from cbl_assets.baselines.som.features import day_features
from cbl_assets.baselines.som.grid import grid_shape, hexagonal_places, train_map
from cbl_assets.baselines.som.method import Som
from cbl_assets.core.errors import UsageError
from cbl_assets.core.events import Window
from cbl_assets.core.frozen import parse
from tests.support.panels import event, panel_of

CALLED = event("2024-06-12 13:00", 6)  # a Wednesday, day 72


def busy_and_quiet(today_kwh, events=()):
    """Every third day uses 3 kWh an hour from morning to night, and the rest 1."""
    level_kwh = np.where(np.arange(73) % 3 == 0, 3.0, 1.0)
    level_kwh[-1] = today_kwh
    kwh = level_kwh[None, :, None] + np.random.default_rng(0).normal(0, 0.02, (1, 73, 24))
    return panel_of(kwh, temp_c=20, events=events)


def run(panel, called=CALLED, method=None):
    return estimate(method or Som(), panel, Window.of(called, panel.clock))


def test_the_features_are_those_of_table_1():
    panel = panel_of(np.tile(np.repeat(np.arange(24.0) ** 2 / 2, 2), (1, 73, 1)), temp_c=np.repeat(np.arange(24), 2))
    features = day_features(history_for(Som(), panel, Window.of(CALLED, panel.clock)))[0]
    assert features[-1].tolist() == [*(hour**2 for hour in range(1, 13)), 9.5, (144 - 81) / 3, 1]
    assert features[5, -1] == 0  # a Saturday


def test_the_papers_nine_by_eleven_map():
    assert np.ravel(grid_shape(np.array([392]), np.array([11 / 9]))).tolist() == [9, 11]


def test_an_inner_unit_has_six_neighbours():
    places = hexagonal_places(np.array([5]), 25)[0]
    assert np.isclose(np.linalg.norm(places - places[12], axis=1), 1).sum() == 6


def test_the_map_follows_a_curve_and_keeps_neighbours_together():
    angle = np.linspace(0, np.pi, 100)
    days = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    grid = train_map(days[None], np.ones((1, 100), bool))
    units = grid.weights[0, grid.valid[0]]
    assert np.linalg.norm(days[:, None] - units, axis=2).min(axis=1).mean() < 0.06
    along_a_row = np.diff(units[: grid.columns[0], 0])
    assert (along_a_row > 0).all() or (along_a_row < 0).all()


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.integers(0, 10**6), st.integers(2, 5))
def test_k_means_and_the_three_indices_match_plain_loops(seed, count):
    padded = np.random.default_rng(seed).normal(size=(1, 20, 3))
    valid, units = np.arange(20)[None] < 16, padded[0, :16]
    labels = clusters.k_means(padded, valid, padded[:, :count])
    assert labels[0, :16].tolist() == KMeans(count, init=units[:count], n_init=1, tol=0).fit(units).labels_.tolist()

    groups = [units[labels[0, :16] == k] for k in range(count)]
    apart = {(i, j): np.linalg.norm(groups[i][:, None] - groups[j], axis=2) for i, j in product(range(count), repeat=2)}
    others = [[j for j in range(count) if j != i] for i in range(count)]
    radius = [np.sqrt(group.var(axis=0).sum()) for group in groups]
    scores = []
    for i, group in enumerate(groups):
        for unit in range(len(group)):
            own, other = (
                apart[i, i][unit].sum() / max(len(group) - 1, 1),
                min(apart[i, j][unit].min() for j in others[i]),
            )
            scores.append((other - own) / max(own, other) if len(group) > 1 else 0)
    gap = min(apart[i, j].min() for i in range(count) for j in others[i])
    worst = [max((radius[i] + radius[j]) / apart[i, j].min() for j in others[i]) for i in range(count)]

    distances = np.sqrt(squared_distances(padded, padded))
    assert clusters.silhouette(distances, labels, valid, count) == pytest.approx(np.mean(scores), abs=1e-6)
    assert clusters.dunn(distances, labels, valid) == pytest.approx(gap / max(apart[i, i].max() for i in range(count)))
    assert clusters.davies_bouldin(padded, distances, labels, valid, count) == pytest.approx(np.mean(worst))


def test_the_silhouette_finds_a_planted_number_of_clusters():
    units = (np.repeat(np.eye(5), 8, axis=0) + np.random.default_rng(0).normal(0, 0.02, (40, 5)))[None]
    distances = np.sqrt(squared_distances(units, units))
    labels, _ = clusters.best_clustering(units, distances, np.ones((1, 40), bool), range(2, 12))
    assert len(set(labels[0])) == 5


@pytest.mark.parametrize("today_kwh", [1, 3])
def test_the_morning_picks_the_kind_of_day(today_kwh):
    panel = busy_and_quiet(today_kwh)
    result = run(panel)
    used = np.flatnonzero(result.days_used[0])
    assert result.kwh[0] == pytest.approx([today_kwh] * 6, abs=0.05)
    assert result.kwh[0] == pytest.approx(panel.kwh[0, used, 13:19].mean(axis=0))
    assert len(used) >= 3 and panel.calendar.working[used].all()
    days = explain(Som(), panel, Window.of(CALLED, panel.clock)).days
    assert sorted(panel.calendar.index(day.day) for day in days if day.used) == used.tolist()


def test_an_earlier_event_in_the_morning_is_no_guide():
    panel = busy_and_quiet(3, [event("2024-06-12 08:00", 5, event_id="earlier")])
    panel.kwh[0, -1, 8:13] = 0
    panel.kwh[0, -2, 20:] = panel.kwh[0, 2::3, 20:] = 3  # a busy day starts the evening before
    assert run(panel).kwh[0] == pytest.approx([3] * 6, abs=0.05)


@pytest.mark.parametrize(
    "called", [event("2024-06-12 00:00"), event("2024-06-12 13:00", notified_at=datetime(2024, 6, 11, 17, tzinfo=UTC))]
)
def test_an_early_event_or_early_notice_goes_by_the_day_before(called):
    panel = busy_and_quiet(3)
    panel.kwh[0, 2::3] += 0.8  # the eve of a busy day
    assert run(panel, called).kwh[0] == pytest.approx([3] * 4, abs=0.05)


def test_a_silent_morning_is_refused_and_nothing_is_published_as_learned():
    panel = busy_and_quiet(1)
    panel.kwh[0, -1, 4:], panel.measured[0, -1, 4:] = np.nan, False
    result = run(panel)
    assert result.refusals.reasons()[0] == "no_same_day_readings: found 3 readings before the event, needs 6"
    assert np.isnan(result.learned["clusters"][0]) and not result.days_used.any()


def test_the_range_of_k_is_kept_and_must_not_be_empty():
    assert run(busy_and_quiet(1), method=Som(min_clusters=4, max_clusters=4)).learned["clusters"] == [4]
    with pytest.raises(UsageError, match="min_clusters"):
        parse(Som, {"min_clusters": 9, "max_clusters": 4})


def test_sequential_training_is_equations_1_and_2(monkeypatch):
    monkeypatch.setattr("cbl_assets.baselines.som.grid.SEQUENTIAL_STEPS", 60)
    days = np.random.default_rng(1).random((16, 3))
    grid = train_map(days[None], np.ones((1, 16), bool), "sequential")
    count, random = grid.valid.sum(), np.random.default_rng(0)
    draws, units, places = random.random(60), random.random((20, 3))[:count], grid.places[0]
    widest = max(grid.columns[0] / 4, 1)
    for step, draw in enumerate(draws):
        x = days[int(draw * 16)]
        best = min(range(count), key=lambda unit: np.linalg.norm(x - units[unit]))
        alpha, radius = 0.5 * 0.02 ** (step / 59), widest * (0.5 / widest) ** (step / 59)
        for unit in range(count):
            h = np.exp(-np.sum((places[unit] - places[best]) ** 2) / (2 * radius**2))
            units[unit] = units[unit] + alpha * h * (x - units[unit])
    assert grid.weights[0, :count] == pytest.approx(units)


def test_the_printed_form_finds_the_kind_of_day_whoever_shares_the_shard():
    printed = Som(training="sequential", min_clusters=2)
    kwh = np.concatenate([busy_and_quiet(today_kwh).kwh for today_kwh in (1, 3)])
    kwh[0, :30] = np.nan
    together = run(panel_of(kwh, temp_c=20), method=printed).kwh
    assert together.mean(axis=1) == pytest.approx([1, 3], abs=0.05)
    assert run(panel_of(kwh[:1], temp_c=20), method=printed).kwh == pytest.approx(together[:1])


def test_the_u_matrix_is_the_mean_distance_to_the_neighbours():
    grid = train_map(np.random.default_rng(0).random((1, 40, 3)), np.ones((1, 40), bool))
    units, rows, columns = grid.weights[0], grid.rows[0], grid.columns[0]
    for row, column in product(range(rows), range(columns)):
        side = column + (1 if row % 2 else -1)
        around = [(row, column - 1), (row, column + 1), *product((row - 1, row + 1), (column, side))]
        others = [units[r * columns + c] for r, c in around if 0 <= r < rows and 0 <= c < columns]
        unit = row * columns + column
        assert grid.u_matrix[0, unit] == pytest.approx(np.linalg.norm(others - units[unit], axis=1).mean(), abs=1e-6)
