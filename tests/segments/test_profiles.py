import pickle
from datetime import timedelta

import numpy as np
import pytest

from cbl_assets.core.events import Window
from cbl_assets.segments.profiles import clusters_of, elbow_curve, fit_profiles, profile_meters, shape_dictionary
from tests.support.panels import MONDAY, event, panel_of
from tests.support.simulated import homes_kwh

pytestmark = pytest.mark.filterwarnings("error")


def evening(panel):
    return Window.between(panel.clock, MONDAY, 16 * panel.clock.slots_per_hour, 20 * panel.clock.slots_per_hour)


def profiles(panel, model=None):
    return profile_meters(panel, evening(panel), model or fit_profiles(panel, evening(panel)))


def assert_same(found, expected):
    for name, values in expected.items():
        np.testing.assert_allclose(found[name].astype(float), values.astype(float), rtol=1e-9, atol=1e-12, err_msg=name)


@pytest.fixture(scope="module")
def homes():
    kwh = homes_kwh(40, 42)
    kwh[1, :20], kwh[2, 10:13], kwh[3, 30:], kwh[4], kwh[5], kwh[6] = np.nan, np.nan, np.nan, np.nan, 0, -kwh[6]
    panel = panel_of(kwh)
    return panel, pickle.loads(pickle.dumps(fit_profiles(panel, evening(panel))))


def test_shards_and_order_change_nothing(homes):
    panel, model = homes
    whole = profiles(panel, model)
    for rows in (slice(0), slice(1, 2), slice(4, 5), slice(2, 9)):
        assert_same(profiles(panel.meters(rows), model), {name: values[rows] for name, values in whole.items()})
    assert_same(profiles(panel.meters(slice(None, None, -1))), {name: values[::-1] for name, values in whole.items()})


def test_empty_leading_days_change_nothing(homes):
    panel, model = homes
    padded = np.concatenate([np.full((len(panel), 400, 24), np.nan), panel.kwh], axis=1)
    assert_same(profiles(panel_of(padded, first_day=MONDAY - timedelta(days=400))), profiles(panel, model))


def test_finer_readings_give_the_same_profile(homes):
    panel, model = homes
    quarters = (panel.kwh[..., None] * [0.5, 0.25, 0.125, 0.125]).reshape(len(panel), -1, 96)
    assert_same(profiles(panel_of(quarters), model), profiles(panel, model))


def test_load_on_event_days_changes_nothing(homes):
    panel, model = homes
    cut = panel.kwh.copy()
    cut[:, 16, 16:20] = 0
    events = [event("2024-04-17T16:00")]
    assert_same(profiles(panel_of(cut, events=events), model), profiles(panel_of(panel.kwh, events=events), model))


def test_silent_idle_and_exporting_meters_have_no_cluster(homes):
    panel, model = homes
    clusters = clusters_of(panel, evening(panel), model)
    assert list(clusters[4:7]) == [-1, -1, -1]
    assert set(clusters) == {-1, 1, 2, 3, 4, 5}
    np.testing.assert_array_equal(profiles(panel, model)["cluster"], np.where(clusters > 0, clusters, np.nan))


def test_planted_clusters_are_found_and_numbered_by_predictability():
    index, size_kwh = np.repeat([0.9, 0.2, 0.6, 0.4, 0.8], 6), np.repeat([1, 1, 5, 2, 4], 6)
    size_kwh = size_kwh * np.random.default_rng(0).uniform(0.99, 1.01, 30)
    day = size_kwh[:, None] * (1 + (1 - index[:, None]) * (-1) ** np.arange(24))
    panel = panel_of(np.repeat(day[:, None], 7, axis=1))
    model = fit_profiles(panel, evening(panel))
    found, curve = profiles(panel, model), elbow_curve(model)
    assert found["predictability"] == pytest.approx(index)
    assert found["window_kwh"] == pytest.approx(4 * size_kwh)
    assert list(found["cluster"]) == list(np.repeat([5, 1, 3, 2, 4], 6))
    assert list(curve["k"]) == list(range(1, 11))
    assert curve["inertia"][0] == pytest.approx(2 * 30)
    assert curve["inertia"][4] < 0.01 * curve["inertia"][3]


def test_a_window_may_cross_midnight():
    panel = panel_of(np.tile(np.arange(24.0), (1, 7, 1)))
    night = Window.between(panel.clock, MONDAY, 23, 27)
    assert profile_meters(panel, night, fit_profiles(panel, night))["window_kwh"] == pytest.approx([23 + 0 + 1 + 2])


def test_entropy_and_variability_at_their_extremes():
    """Twenty meters each keep to their own hour, and one more takes those hours in turn."""
    kwh = np.zeros((21, 28, 24))
    kwh[np.arange(20), :, np.arange(20)] = 3
    kwh[20, np.flatnonzero(np.arange(28) % 7 < 5), np.arange(20)] = 3
    panel = panel_of(kwh)
    model = fit_profiles(panel.meters(slice(20)), evening(panel))
    found, dictionary = profiles(panel, model), shape_dictionary(model)
    assert found["shape_entropy"] == pytest.approx([0] * 20 + [np.log(20)])
    assert found["shape_variability"] == pytest.approx([0] * 20 + [20 * np.sqrt(0.05 * 0.95)])
    assert sorted(dictionary["hour"][dictionary["load_share"] > 0.999]) == list(range(20))
    assert dictionary["share_of_days"] == pytest.approx(0.05)


def test_entropy_and_variability_are_zhous_equations_5_7_and_8():
    panel = panel_of(homes_kwh(12, 28).clip(0.01))
    model = fit_profiles(panel, evening(panel))
    found = profiles(panel, model)
    for meter, days in enumerate(panel.kwh):
        shapes = [load / sum(load) for day, load in enumerate(days) if day % 7 < 5]
        nearest = [np.linalg.norm(model.shapes.centres - shape, axis=1).argmin() for shape in shapes]
        shares = [nearest.count(centre) / len(shapes) for centre in set(nearest)]
        assert found["shape_entropy"][meter] == pytest.approx(-sum(share * np.log(share) for share in shares))
        deviations = [np.std([shape[hour] for shape in shapes]) for hour in range(24)]
        assert found["shape_variability"][meter] == pytest.approx(sum(deviations))


def test_the_dictionary_is_made_of_five_weekday_means():
    panel = panel_of(np.eye(24)[None, :7])
    dictionary = shape_dictionary(fit_profiles(panel, evening(panel)))
    assert dictionary["load_share"] == pytest.approx([0.2] * 5 + [0] * 19)


def test_holiday_and_weather_sensitivity():
    random = np.random.default_rng(0)
    temp_c, weekend = random.uniform(10, 30, 70), np.arange(70) % 7 >= 5
    steady = random.normal(1, 0.01, 70)
    daily = np.array([steady, steady - 0.08 * weekend, steady - 0.12 * weekend, temp_c / 20, 2 - temp_c / 20])
    kwh = np.repeat(daily[..., None], 24, axis=2)
    found = profiles(panel_of(kwh, temp_c=temp_c[:, None]))
    assert list(found["holiday_sensitive"][:3]) == [False, False, True]
    assert list(found["weather_sensitive"]) == [False, False, False, True, True]
    assert list(profiles(panel_of(kwh))["weather_sensitive"]) == [None] * 5


def test_load_whose_daily_change_wanders_is_not_stationary():
    shocks = np.random.default_rng(0).normal(size=30 * 24)
    wandering = shocks.cumsum().reshape(30, 24).cumsum(axis=0)
    found = profiles(panel_of([5 + shocks.reshape(30, 24), wandering, np.ones((30, 24))]))
    assert list(found["stationary"]) == [True, False, None]


@pytest.mark.parametrize("meters", [0, 1, 2, 7])
@pytest.mark.parametrize("days", [1, 2, 7])
def test_short_histories_and_few_meters(meters, days):
    panel = panel_of(np.random.default_rng(0).lognormal(size=(meters, days, 48)), temp_c=20)
    model = fit_profiles(panel, evening(panel))
    found = profiles(panel, model)
    assert {len(values) for values in found.values()} == {meters}
    for name in ("predictability", "cluster", "shape_entropy", "shape_variability", "adf_p"):
        assert list(np.isfinite(found[name])) == [days == 7] * meters
    assert len(elbow_curve(model)["k"]) == len(shape_dictionary(model)["shape"]) / 24 == meters * (days == 7)
