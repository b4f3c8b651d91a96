"""Park's baseline: the mean of the earlier days whose mornings fall in the same cluster as today's."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from cbl_assets.baselines.blocks import PerMeter
from cbl_assets.baselines.day_sample import DaySample
from cbl_assets.baselines.day_sets import reference_verdicts
from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Explanation, Prediction
from cbl_assets.baselines.points import mean_where, membership, nearest, pick
from cbl_assets.baselines.recent_days import event_total
from cbl_assets.baselines.refusals import Refusal, Refusals
from cbl_assets.baselines.som import clusters
from cbl_assets.baselines.som.features import LOAD_HOURS, TEMPERATURE, day_features, normalised
from cbl_assets.baselines.som.grid import Map, Training, train_map
from cbl_assets.core.arrays import Bools, Columns, Floats, Ints

MIN_LOAD_HOURS = LOAD_HOURS // 2


@dataclass(frozen=True, eq=False)
class _Fit:
    prediction: Prediction
    today: Floats  # meters x features, unscaled
    sample: DaySample
    used: Bools  # meters x the sample's days
    grid: Map
    labels: Ints  # meters x units
    day_units: Ints  # meters x the sample's days


class Som(PerMeter):
    """The mean of earlier days that began like this one, found by a self-organising map and k-means.

    The features, the map's size and the choice of K are Park's. The defaults are ours. Park's K was 16 to 27;
    ours starts at 8 because the silhouette otherwise peaks at 2, where the working-day flag alone splits the map.
    """

    source = "Park, Ryu, Choi, Kim and Kim (2015)"
    quick = False

    lookback_days: int = Field(default=120, ge=10, le=366, description="Calendar days to learn from.")
    min_days: int = Field(default=10, ge=2, description="Days needed to draw a map.")
    min_cluster_days: int = Field(default=3, ge=1, description="Days of the event's type that its cluster must hold.")
    min_clusters: int = Field(default=8, ge=2, le=50, description="The least K tried.")
    max_clusters: int = Field(default=27, ge=2, le=50, description="The greatest K tried.")
    training: Training = Field(default="batch", description="Or sequential, as in eq. 2, from a fixed seed.")

    @model_validator(mode="after")
    def _some_count(self) -> Self:
        if self.min_clusters > self.max_clusters:
            raise ValueError("min_clusters should not be above max_clusters")
        return self

    def _fit(self, history: History) -> _Fit:
        features = day_features(history)
        has_load = history.usable_days & (_load_hours(features[:, :-1]) >= MIN_LOAD_HOURS)
        eligible = has_load & ~np.isnan(features[:, :-1, TEMPERATURE])
        sample = DaySample.of(eligible, self.lookback_days)
        days, today = normalised(sample.take(features), sample.valid, features[:, -1])
        grid = train_map(days, sample.valid, self.training)
        labels, learned = self._cluster(grid)
        day_units = nearest(days, grid.weights, grid.valid)
        day_labels = pick(labels, day_units)
        like = sample.valid & np.append(history.like_days, False)[sample.days]
        used = like & (day_labels == self._todays_cluster(grid, labels, today, day_labels, like)[:, None])
        kwh = mean_where(sample.take(history.each_day(history.panel.kwh)).astype(float), used[:, :, None])
        refusals = self._refusals(history, has_load, eligible, features[:, -1])
        prediction = Prediction(kwh, refusals, sample.spread(used), learned)
        return _Fit(prediction, features[:, -1], sample, used, grid, labels, day_units)

    def describe_map(self, history: History) -> tuple[Columns, Columns] | None:
        """For one meter: a row per unit (Park fig. 4), and one per K from 2 (figs. 5 to 7). None if it is refused."""
        fit = self._fit(history)
        if fit.prediction.refusals.refused[0]:
            return None
        grid, count = fit.grid, int(fit.grid.valid.sum())
        row, column = np.divmod(np.arange(count), grid.columns[0])
        units = {
            "map_row": row + 1,
            "map_column": column + 1,
            "distance": grid.u_matrix[0, :count],
            "days": np.bincount(fit.day_units[fit.sample.valid], minlength=count),
            "map_cluster": fit.labels[0, :count] + 1,
        }
        counts = range(2, min(self.max_clusters, max(count // 2, self.min_clusters), count) + 1)
        indices = clusters.validity(grid.weights, grid.distances, grid.valid, counts)
        chosen = np.array(counts) == fit.prediction.learned["clusters"][0]
        return units, {"k": np.array(counts), **{name: values[0] for name, values in indices.items()}, "chosen": chosen}

    def _cluster(self, grid: Map) -> tuple[Ints, Columns]:
        distances = grid.distances
        counts = range(self.min_clusters, self.max_clusters + 1)
        labels, silhouette = clusters.best_clustering(grid.weights, distances, grid.valid, counts)
        return labels, {
            "map_rows": grid.rows,
            "map_columns": grid.columns,
            "clusters": membership(labels, grid.valid, self.max_clusters).any(axis=2).sum(axis=1),
            "silhouette": silhouette,
            "dunn": clusters.dunn(distances, labels, grid.valid),
            "davies_bouldin": clusters.davies_bouldin(grid.weights, distances, labels, grid.valid, self.max_clusters),
        }

    def _todays_cluster(self, grid: Map, labels: Ints, today: Floats, day_labels: Ints, like: Bools) -> Ints:
        """That of the nearest unit, by the features that are known, among the clusters with enough like days."""
        like_days = membership(day_labels, like, self.max_clusters).sum(axis=2)
        enough = like_days >= np.minimum(like_days.max(axis=1, keepdims=True), self.min_cluster_days)
        distances = np.nansum(np.square(grid.weights - today[:, None]), axis=2)
        return pick(labels, np.where(grid.valid & pick(enough, labels), distances, np.inf).argmin(axis=1))

    def _refusals(self, history: History, has_load: Bools, eligible: Bools, today: Floats) -> Refusals:
        refusals = Refusals.none(len(today))
        for code, days in ((Refusal.INSUFFICIENT_HISTORY, has_load), (Refusal.NO_WEATHER, eligible)):
            refusals = refusals.unless_enough(code, days.sum(axis=1), self.min_days)
            refusals = refusals.unless_enough(code, (days & history.like_days).sum(axis=1), self.min_cluster_days)
        per_hour = history.calendar.clock.slots_per_hour
        refusals = refusals.unless_enough(Refusal.NO_WEATHER, np.isfinite(today[:, TEMPERATURE]).astype(int), 1)
        return refusals.unless_enough(
            Refusal.NO_SAME_DAY_READINGS, _load_hours(today) * per_hour, MIN_LOAD_HOURS * per_hour
        )

    def _account(self, history: History, fit: _Fit) -> Explanation:
        learned = {name: values[0] for name, values in fit.prediction.learned.items()}
        total_kwh = event_total(history, fit.prediction.kwh[0])
        steps = (
            f"{fit.sample.valid.sum()} earlier days were placed on a map of {learned['map_rows']} by "
            f"{learned['map_columns']} units, by their load in {LOAD_HOURS} hours before the event's time, its trend, "
            "the temperature and the type of day.",
            f"The map was cut into {learned['clusters']} clusters, the number with the best silhouette "
            f"({learned['silhouette']:.2f}).",
            f"Before the event the meter used {np.nansum(fit.today[0, :LOAD_HOURS]):.3f} kWh in the "
            f"{_load_hours(fit.today)[0]} hours known, and it was {fit.today[0, TEMPERATURE]:.1f} °C.",
            f"The nearest cluster has {fit.used.sum()} days of the event's type, whose mean is {total_kwh:.3f} kWh.",
        )
        used = fit.sample.spread(fit.used)[0]
        days = reference_verdicts(history, used, "in the event day's cluster", "not in the event day's cluster")
        return Explanation(steps, days, (("mean of the days that began alike", total_kwh),))


def _load_hours(features: Floats) -> Ints:
    return np.isfinite(features[..., :LOAD_HOURS]).sum(axis=-1)
