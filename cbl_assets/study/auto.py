"""The method `auto`: for each segment or cluster, whichever method did best on earlier proxy days."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from cbl_assets.core.arrays import Bools, Columns, Texts
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.segments.profiles import ProfileModel, clusters_of
from cbl_assets.study.accuracy import common_days, meter_scores, opi
from cbl_assets.study.trials import Trial

FALLBACK = "last_10"
CLUSTER_DAYS = 90
_LEAST_METER_DAYS = 5
# Accuracy on the easy meters is no reason to leave the others unpaid.
LEAST_COVERAGE = 0.95  # of the best method's


@dataclass(frozen=True, eq=False)
class Clustering:
    """Clusters as they stood before a period."""

    model: ProfileModel
    window: Window
    first_day: date
    last_day: date

    def labels(self, panel: Panel) -> Texts:
        clusters = clusters_of(panel.days(self.first_day, self.last_day), self.window, self.model)
        return np.where(clusters > 0, np.char.add("cluster ", clusters.astype(str)), "").astype(object)


@dataclass(frozen=True, eq=False)
class Choice:
    """Which method pays which meter."""

    default: str
    by_class: Mapping[str, str] = field(default_factory=dict)
    clustering: Clustering | None = None
    note: str | None = None

    @property
    def names(self) -> list[str]:
        return sorted({self.default, *self.by_class.values()})

    def assign(self, panel: Panel) -> dict[str, Bools]:
        """For each method, the meters that it pays."""
        position = np.full(len(panel), self.names.index(self.default))
        if self.by_class:
            classes = classes_of(panel, self.clustering)
            for label, name in self.by_class.items():
                position[classes == label] = self.names.index(name)
        return {name: position == number for number, name in enumerate(self.names)}


def classes_of(panel: Panel, clustering: Clustering | None) -> Texts:
    """A meter's segment, or without one its cluster."""
    return (
        panel.segment if clustering is None else np.where(panel.segment == "", clustering.labels(panel), panel.segment)
    )


def choose(trials: Mapping[str, Trial], classes: Texts, clustering: Clustering | None, as_of: date) -> Choice:
    """The lowest OPI in each class. A class with too little evidence follows the whole sample."""
    default = _best(trials, np.ones(len(classes), bool))
    if default is None:
        return Choice(FALLBACK, note=f"auto had no proxy days by {as_of}, so the period uses {FALLBACK}.")
    by_class = {label: _best(trials, classes == label) or default for label in sorted(set(classes) - {""})}
    chosen = [f"{name} for {label}" for label, name in by_class.items() if name != default]
    words = ", ".join([*chosen, f"{default} for the rest" if chosen else default])
    note = f"auto chose {words}, by the lowest OPI on proxy days up to {as_of}."
    return Choice(default, by_class if chosen else {}, clustering if chosen else None, note)


def _best(trials: Mapping[str, Trial], meters: Bools) -> str | None:
    served = {name: trial.served[meters].sum() for name, trial in trials.items()}
    eligible = [name for name, count in served.items() if count >= LEAST_COVERAGE * max(served.values())]
    common = common_days(trials, eligible) & meters[:, None]
    if common.sum() < _LEAST_METER_DAYS:
        return None
    return min(eligible, key=lambda name: round(_index(meter_scores(trials[name], common)), 12))


def _index(scores: Columns) -> float:
    intervals = scores["intervals"].sum()
    return opi(scores["absolute_error_kwh"].sum() / intervals, scores["error_kwh"].sum() / intervals)
