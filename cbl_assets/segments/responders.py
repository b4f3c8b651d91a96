"""Who responds to events (Zhou et al. 2016, section IV), and whom to recruit."""

import numpy as np

from cbl_assets.core.arrays import Bools, Columns, Floats, Ints, Texts
from cbl_assets.segments.signed_rank import hodges_lehmann, wilcoxon_p
from cbl_assets.settlement.evidence import p_values

RESPONDER_LEVEL = 0.1
# A cluster's own response counts half once it has this many meters with events.
_CLUSTER_PRIOR_METERS = 20
_BLOCK_VALUES = 2**20


def responder_statistics(baseline_kwh: Floats, actual_kwh: Floats, event_of_interval: Ints, errors: Floats) -> Columns:
    """Per meter, Zhou's statistics and the calibrated `p_value`. An event counts only if all its intervals are there.

    Loads are meters x intervals, and `errors` is meters x events x K. `mean_reduction_kwh` is per event and
    `shift_kwh` per interval; both are positive for a reduction. `mpr` (eq. 2) is a fraction, negative for a reduction,
    and leaves out zero baselines. `mean_baseline_kwh` and `reduction_se_kwh` are for `rank_targets`.
    """
    step = max(_BLOCK_VALUES // max(len(event_of_interval), 1), 1)
    blocks = [slice(start, start + step) for start in range(0, max(len(baseline_kwh), 1), step)]
    parts = [_statistics(baseline_kwh[rows], actual_kwh[rows], event_of_interval, errors[rows]) for rows in blocks]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _statistics(baseline_kwh: Floats, actual_kwh: Floats, event_of_interval: Ints, errors: Floats) -> Columns:
    baseline, actual = (_per_event(kwh, event_of_interval, errors.shape[1]) for kwh in (baseline_kwh, actual_kwh))
    present = ~np.isnan(baseline - actual)
    # Rounding lets equal readings tie, whatever their float noise.
    differences = np.where(present[:, event_of_interval], np.round(baseline_kwh - actual_kwh, 9), np.nan)
    relative = -differences / np.where(np.abs(baseline_kwh) > 1e-9, np.abs(baseline_kwh), np.nan)
    return {
        "events": present.sum(axis=1),
        "mean_reduction_kwh": _mean(baseline - actual, present),
        "mpr": _mean(relative, ~np.isnan(relative)),
        "shift_kwh": hodges_lehmann(differences),
        "wilcoxon_p": wilcoxon_p(differences),
        "p_value": p_values(baseline, actual, errors),
        "mean_baseline_kwh": _mean(np.abs(baseline), present),
        "reduction_se_kwh": np.sqrt(_mean(errors[..., 1], present) / np.maximum(present.sum(axis=1), 1)),
    }


def _per_event(kwh: Floats, event_of_interval: Ints, events: int) -> Floats:
    totals = np.full((len(kwh), events), np.nan)
    for event in np.unique(event_of_interval):
        totals[:, event] = np.ascontiguousarray(kwh[:, event_of_interval == event]).sum(axis=1)
    return totals


def _mean(values: Floats, among: Bools) -> Floats:
    return np.asarray(np.where(among, values, 0).sum(axis=1) / np.where(among.any(axis=1), among.sum(axis=1), np.nan))


def rank_targets(columns: Columns, similar: Ints, window_kwh: Floats, meter_ids: Texts) -> Columns:
    """The verdicts that need all the meters at once, from their `responder_statistics`."""
    size = np.nan_to_num(np.abs(window_kwh))
    seen = (columns["events"] > 0) & (columns["mean_baseline_kwh"] > 0)
    rate = (
        columns["mean_reduction_kwh"][seen].sum() / columns["mean_baseline_kwh"][seen].sum() if seen.any() else 0.1386
    )
    expected = np.where(seen, (columns["mean_reduction_kwh"] + rate * size) / 2, rate * size)
    rank = np.empty(len(size), np.int64)
    rank[np.lexsort((meter_ids.astype(str), -expected))] = np.arange(1, len(size) + 1)
    return {
        "q_value": _q_values(columns["p_value"]),
        "is_responder": columns["p_value"] < RESPONDER_LEVEL,
        "expected_reduction_kwh": expected,
        "target_rank": rank,
    }


def _q_values(p_value: Floats) -> Floats:
    """Benjamini and Hochberg's false discovery rate, among the meters that were tested."""
    from scipy.stats import false_discovery_control

    q_value, tested = np.full(len(p_value), np.nan), ~np.isnan(p_value)
    q_value[tested] = false_discovery_control(p_value[tested])
    return q_value
