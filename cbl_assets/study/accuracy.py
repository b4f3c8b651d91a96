"""Errors of methods on the same meter-days. Positive means that the baseline is too high."""

from collections.abc import Collection, Mapping

import numpy as np

from cbl_assets.baselines.points import ratio
from cbl_assets.baselines.refusals import Refusal
from cbl_assets.core.arrays import Bools, Columns
from cbl_assets.study.trials import Trial

# A method that serves under this share of what the best serves does not narrow the days on which all are compared.
_COMPARABLE_COVERAGE = 0.5


def comparable_methods(trials: Mapping[str, Trial]) -> set[str]:
    served = {name: trial.served.sum() for name, trial in trials.items()}
    return {name for name, count in served.items() if count and count >= _COMPARABLE_COVERAGE * max(served.values())}


def common_days(trials: Mapping[str, Trial], comparable: Collection[str]) -> Bools:
    """Meters x windows that every comparable method serves."""
    possible = next(iter(trials.values())).possible
    return np.asarray(np.all([possible, *(trials[name].served for name in comparable)], axis=0))


def meter_scores(trial: Trial, common: Bools) -> Columns:
    """Per meter, the sums from which the accuracy mart works out every metric."""
    counted = (common & trial.served)[..., None]
    load, error = np.where(counted, trial.load_kwh, 0), np.where(counted, trial.baseline_kwh - trial.load_kwh, 0)
    meter_days = counted.sum(axis=(1, 2))
    relative = error / np.where(load == 0, np.inf, np.abs(load))
    return {
        "possible_days": trial.possible.sum(axis=1),
        "served_days": trial.served.sum(axis=1),
        "meter_days": meter_days,
        "intervals": meter_days * load.shape[2],
        "nonzero_intervals": (load != 0).sum(axis=(1, 2)),
        "gross_load_kwh": np.abs(load).sum(axis=(1, 2)),
        "error_kwh": error.sum(axis=(1, 2)),
        "absolute_error_kwh": np.abs(error).sum(axis=(1, 2)),
        "squared_error": np.square(error).sum(axis=(1, 2)),
        "percentage_error": np.abs(relative).sum(axis=(1, 2)),
        "relative_error": relative.sum(axis=(1, 2)),
    }


def refusal_codes(trial: Trial) -> Columns:
    """Per meter, the highest code with which the method gave no baseline; empty if it always gave one."""
    names = np.array([refusal.name.lower() if refusal else "" for refusal in Refusal], object)
    return {} if trial.refusal is None else {"refusal": names[trial.refusal.max(axis=1, initial=0)]}


def opi(mae_kwh: float, bias_kwh: float) -> float:
    """The overall performance index of Schwarz et al. (2020), eq. 3, with equal weights."""
    return (mae_kwh + abs(bias_kwh)) / 2


def song_indices(scores: Columns) -> Columns:
    """Song eq. 7 to 9 for each meter, from its `meter_scores`; NaN for a meter without load."""
    rrmse = ratio(np.sqrt(scores["squared_error"] * scores["intervals"]), scores["gross_load_kwh"], np.nan)
    are = ratio(scores["relative_error"], scores["nonzero_intervals"], np.nan)
    return {"rrmse": rrmse, "are": are, "relative_opi": (rrmse + np.abs(are)) / 2}


def interval_totals(trial: Trial, common: Bools) -> Columns:
    """A row per window and interval, summed over the meters in whole steps, so that shards add up exactly."""
    counted = (common & trial.served)[..., None]
    baseline, load = (np.where(counted, kwh, 0) for kwh in (trial.baseline_kwh, trial.load_kwh))
    window, interval = np.indices(load.shape[1:]).reshape(2, -1)
    return {
        "window": window,
        "interval": interval,
        "meters": counted.sum(axis=(0, 2))[window],
        "baseline_millionths": np.rint(baseline * 10**6).astype(np.int64).sum(axis=0).ravel(),
        "load_millionths": np.rint(load * 10**6).astype(np.int64).sum(axis=0).ravel(),
    }
