"""Song et al.'s (2018) experiments, section 4.5: errors by type of pattern, and by the length of each window."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, get_args

import numpy as np

from cbl_assets.baselines.day_sample import DaySample
from cbl_assets.baselines.estimate import history_for
from cbl_assets.baselines.history import History
from cbl_assets.baselines.pattern_cluster.baseline import Average, smoothed
from cbl_assets.baselines.pattern_cluster.method import Pattern, PatternCluster, PatternFit
from cbl_assets.core.arrays import Bools, Columns, Floats, Ints
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.study.accuracy import common_days, meter_scores, song_indices
from cbl_assets.study.trials import Trial, known_load

AVERAGES = get_args(Average)
ADJUSTMENTS = ("none", "additive", "ratio", "temperature")
SELECTION_DAYS = (3, 5, 10, 15, 20, 31)
ADJUSTMENT_HOURS = (1, 2, 3, 4, 6, 8)
_SONG = PatternCluster()

Key = tuple[Any, ...]


@dataclass(frozen=True, eq=False)
class PatternStudy:
    """Every variant on the same meters and windows. Patterns are found once, since no variant changes them."""

    kinds: Ints  # meters x windows: Song's type of the window's pattern
    trials: Mapping[Key, Trial]  # by (average, adjustment) or (setting, length, method)

    @classmethod
    def of(cls, sample: Panel, windows: Sequence[Window]) -> "PatternStudy":
        if not windows or not len(sample) or np.isnan(sample.weather.temp_c).all():
            return cls(np.zeros((0, 0), int), {})
        kinds, baselines_kwh = [], defaultdict(list)
        for window in windows:
            history = history_for(_SONG, sample, window)
            pattern = _SONG.pattern(history)
            kinds.append(pattern.kind)
            for key, kwh in _variants(history, pattern):
                real_kwh = kwh[:, np.array(window.slots) - window.first_slot]
                baselines_kwh[key].append(np.where(pattern.refusals.refused[:, None], np.nan, real_kwh))
        load_kwh = np.stack([known_load(sample, window) for window in windows], axis=1)
        lowest_kwh = np.where((sample.kwh < 0).any(axis=(1, 2)), -np.inf, 0)[:, None, None]
        trials = {
            key: Trial(np.maximum(np.stack(kwh, axis=1), lowest_kwh), load_kwh) for key, kwh in baselines_kwh.items()
        }
        return cls(np.stack(kinds, axis=1), {key: trial for key, trial in trials.items() if trial.served.any()})

    def by_type(self) -> list[dict[str, Any]]:
        """Table 1 and figs. 6 to 10: each average with each adjustment, whether or not the type calls for one."""
        trials = {key: trial for key, trial in self.trials.items() if key[0] in AVERAGES}
        rows = []
        for kind in np.unique(self.kinds) if trials else ():
            scores = _scores(trials, _common(trials) & (self.kinds == kind))
            for (average, adjustment), own in scores.items():
                best = {
                    "best_average_share": _best_share(own, [s for key, s in scores.items() if key[1] == adjustment]),
                    "best_adjustment_share": _best_share(own, [s for key, s in scores.items() if key[0] == average]),
                }
                rows.append(
                    {"pattern_type": int(kind), "average": average, "adjustment": adjustment} | _medians(own) | best
                )
        return rows

    def sweep(self) -> list[dict[str, Any]]:
        """Fig. 13, and the same for the N hours of eq. 4 and 5."""
        trials = {key: trial for key, trial in self.trials.items() if key[0] not in AVERAGES}
        scores = _scores(trials, _common(trials)) if trials else {}
        return [
            dict(zip(("setting", "length", "variant"), key, strict=True)) | _medians(own) for key, own in scores.items()
        ]


def _variants(history: History, pattern: Pattern) -> Iterator[tuple[Key, Floats]]:
    def fit(**settings: Any) -> PatternFit:
        return PatternCluster(**settings).fit_within(history, pattern)

    for average, adjustment in product(AVERAGES, ADJUSTMENTS[1:]):
        one = fit(average=average, adjustment=adjustment)
        if adjustment == ADJUSTMENTS[1]:
            yield (average, "none"), one.smoothed_kwh
        yield (average, adjustment), _adjusted_kwh(one, adjustment)
    for hours, adjustment in product(ADJUSTMENT_HOURS, ("additive", "ratio")):
        one = fit(adjustment=adjustment, adjustment_hours=hours)
        yield ("adjustment_hours", hours, adjustment), _adjusted_kwh(one, adjustment)
    like = DaySample.of(history.reference_days, _SONG.lookback_days)
    like_kwh, daily_kwh = like.take(history.each_day(history.panel.kwh)), like.take(history.panel.kwh.sum(axis=2))
    for days in SELECTION_DAYS:
        within = fit(y=days).prediction
        yield (
            ("selection_days", days, "pattern_cluster"),
            np.where(within.refusals.refused[:, None], np.nan, within.kwh),
        )
        for average in AVERAGES:
            weights = PatternCluster(average=average, y=days).weights(like.valid, daily_kwh)
            yield ("selection_days", days, average), smoothed(like_kwh, weights)


def _adjusted_kwh(fit: PatternFit, kind: str) -> Floats:
    """NaN where that adjustment cannot be made, for want of readings or because notice came on an earlier day."""
    made = (np.asarray(fit.adjustment.readings) >= fit.adjustment.needed) & (fit.adjustment.kind == kind)
    return np.where(np.reshape(made, (-1, 1)), fit.adjustment.kwh, np.nan)


def _common(trials: Mapping[Any, Trial]) -> Bools:
    return common_days(trials, trials.keys())


def _scores(trials: Mapping[Key, Trial], counted: Bools) -> dict[Key, Columns]:
    """For the meters that have load on a day counted; nothing if there is none."""
    found = {}
    for key, trial in trials.items():
        sums = meter_scores(trial, counted)
        if (scored := sums["nonzero_intervals"] > 0).any():
            found[key] = {name: values[scored] for name, values in (sums | song_indices(sums)).items()}
    return found


def _medians(scores: Columns) -> dict[str, Any]:
    counts = {"meters": len(scores["are"]), "meter_days": int(scores["meter_days"].sum())}
    return counts | {name: float(np.median(scores[name])) for name in ("rrmse", "are", "relative_opi")}


def _best_share(own: Columns, rivals: list[Columns]) -> float:
    """Of meters whose lowest OPI is this variant's. A tie is shared."""
    indices = np.round([scores["relative_opi"] for scores in rivals], 9)
    lowest = indices.min(axis=0)
    return float(np.mean((own["relative_opi"].round(9) == lowest) / (indices == lowest).sum(axis=0)))
