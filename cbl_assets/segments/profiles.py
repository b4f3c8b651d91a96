"""Meter profiles. A model is fitted once on a sample of meters, and then describes any shard."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Columns, Floats, Ints
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel, end_to_end
from cbl_assets.segments.clusters import Clusters
from cbl_assets.segments.predictability import MAIN_CUT_OFF_HOURS, predictability
from cbl_assets.segments.sensitivity import holiday_sensitive, verdicts, weather_sensitive
from cbl_assets.segments.shapes import DailyShapes, ShapeDictionary
from cbl_assets.segments.stationarity import LEVEL, dickey_fuller, dickey_fuller_p
from cbl_assets.segments.usable_load import UsableLoad, mean_over_days

PROFILE_DAYS = 365
_BLOCK_HOURS = 2**18  # meter-hours at a time: small arrays stay in the processor's cache


@dataclass(frozen=True, eq=False)
class ProfileModel:
    clusters: Clusters
    shapes: ShapeDictionary


def fit_profiles(sample: Panel, window: Window) -> ProfileModel:
    """Learn cluster centres and load shapes from the last year of up to 2,000 meters.

    Here and below, `window` gives only the clock hours of events.
    """
    features, shapes = [], []
    for load in _blocks(sample.sample()):
        features.append(_cluster_features(load, window))
        shapes.append(DailyShapes.of(load))
    return ProfileModel(Clusters.fit(*np.concatenate(features, axis=1)), ShapeDictionary.fit(shapes))


def profile_meters(panel: Panel, window: Window, model: ProfileModel) -> Columns:
    """One row per meter, NaN or None where its history is too short. `window_kwh` is energy over the whole window."""
    parts = [_profile(load, window, model) for load in _blocks(panel)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def clusters_of(panel: Panel, window: Window, model: ProfileModel) -> Ints:
    """Each meter's cluster, from 1 (the least predictable); -1 where it has none."""
    return np.concatenate([model.clusters.of(*_cluster_features(load, window)) for load in _blocks(panel)])


def elbow_curve(model: ProfileModel) -> Columns:
    """The sample's sum of squared standardised distances to k centres (Schwarz fig. 5)."""
    inertia = model.clusters.inertia
    return {"k": np.arange(1, len(inertia) + 1), "inertia": inertia}


def shape_dictionary(model: ProfileModel) -> Columns:
    """A row per shape and hour (Zhou fig. 5). Shape 1 is nearest to most of the sample's working days."""
    shapes = model.shapes
    shape, hour = np.indices(shapes.centres.shape).reshape(2, -1)
    return {
        "shape": shape + 1,
        "hour": hour,
        "load_share": shapes.centres.ravel(),
        "share_of_days": shapes.share_of_days[shape],
    }


def _blocks(panel: Panel) -> Iterator[UsableLoad]:
    """The last year, a few meters at a time. A Panel without meters gives one empty block."""
    last_day = panel.calendar.last_day
    year = panel.days(last_day - (PROFILE_DAYS - 1) * DAY, last_day)
    step = _BLOCK_HOURS // (24 * max(len(year.calendar), 1))
    for start in range(0, max(len(year), 1), step):
        yield UsableLoad(year.meters(slice(start, start + step)))


def _cluster_features(load: UsableLoad, window: Window) -> Floats:
    return np.vstack([predictability(load.hourly_kwh, load.days, [MAIN_CUT_OFF_HOURS]), _window_kwh(load, window)])


def _window_kwh(load: UsableLoad, window: Window) -> Floats:
    slots = np.arange(window.first_slot, window.end_slot) % window.clock.slots_per_day
    return np.asarray(mean_over_days(load.kwh, load.days)[:, slots].sum(axis=1))


def _change_since_yesterday_kwh(load: UsableLoad) -> Floats:
    """Meters x hours. Zhou differences the load to take out its daily cycle before testing it."""
    change_kwh = np.diff(load.hourly_kwh, axis=1)
    change_kwh[~(load.days[:, 1:] & load.days[:, :-1])] = np.nan
    return end_to_end(change_kwh)


def _profile(load: UsableLoad, window: Window, model: ProfileModel) -> Columns:
    index = dict(zip((12, 24), predictability(load.hourly_kwh, load.days, (12, 24)), strict=True))
    window_kwh, shapes = _window_kwh(load, window), DailyShapes.of(load)
    cluster = model.clusters.of(index[MAIN_CUT_OFF_HOURS], window_kwh)
    adf_statistic = dickey_fuller(_change_since_yesterday_kwh(load))
    adf_p = dickey_fuller_p(adf_statistic)
    return {
        "predictability": index[MAIN_CUT_OFF_HOURS],
        "predictability_12h": index[12],
        "predictability_24h": index[24],
        "window_kwh": window_kwh,
        "cluster": np.where(cluster > 0, cluster, np.nan),
        "shape_entropy": shapes.entropy(model.shapes.centres),
        "shape_variability": shapes.variability(),
        "holiday_sensitive": holiday_sensitive(load),
        "weather_sensitive": weather_sensitive(load),
        "adf_statistic": adf_statistic,
        "adf_p": adf_p,
        "stationary": verdicts(adf_p < LEVEL, ~np.isnan(adf_p)),
    }
