"""Who responds to events (Zhou et al. 2016, section IV), and whom to recruit."""

import numpy as np

from cbl_assets.core.arrays import Bools, Columns, Floats, Ints, Texts
from cbl_assets.segments.signed_rank import hodges_lehmann, wilcoxon_p
from cbl_assets.settlement.blocks import blocks, joined
from cbl_assets.settlement.evidence import p_values, usual_load
from cbl_assets.settlement.masked import mean_where, ratio_or
from cbl_assets.settlement.threshold import ASSUMED_LOAD_IMPACT

RESPONDER_LEVEL = 0.1
_UNKNOWN_SPREAD = 0.5  # of the baseline, for an event without evidence; about a home's
_CLUSTER_PRIOR_METERS = 10  # a cluster's own response counts half with this many well-measured meters
_LEAST_PRIOR = 0.01  # so that among untried meters the larger ranks higher, even where nobody has responded
_LEAST_BETWEEN = 0.02**2  # so that a meter's own record always counts for something
_ITERATIONS = 20
_BLOCK_VALUES = 2**20


def responder_statistics(baseline_kwh: Floats, actual_kwh: Floats, event_of_interval: Ints, errors: Floats) -> Columns:
    """Per meter, Zhou's statistics and the calibrated `p_value`. An event counts only if all its intervals are there.

    Loads are meters x intervals, and `errors` is meters x events x K. `mean_reduction_kwh` is per event and
    `shift_kwh` per interval; both are positive for a reduction. `mpr` (eq. 2) is a fraction, negative for a reduction,
    and leaves out zero baselines. `response` and its standard error `response_se` are for `rank_targets`.
    """
    parts = blocks(len(baseline_kwh), _BLOCK_VALUES // max(len(event_of_interval), 1))
    return joined(
        [_statistics(baseline_kwh[rows], actual_kwh[rows], event_of_interval, errors[rows]) for rows in parts]
    )


def _statistics(baseline_kwh: Floats, actual_kwh: Floats, event_of_interval: Ints, errors: Floats) -> Columns:
    baseline, actual = (_per_event(kwh, event_of_interval, errors.shape[1]) for kwh in (baseline_kwh, actual_kwh))
    present = ~np.isnan(baseline - actual)
    # Rounding lets equal readings tie, whatever their float noise.
    differences = np.where(present[:, event_of_interval], np.round(baseline_kwh - actual_kwh, 9), np.nan)
    relative = -differences / np.where(np.abs(baseline_kwh) > 1e-9, np.abs(baseline_kwh), np.nan)
    return {
        "events": present.sum(axis=1),
        "mean_reduction_kwh": mean_where(baseline - actual, present),
        "mpr": mean_where(relative, ~np.isnan(relative)),
        "shift_kwh": hodges_lehmann(differences),
        "wilcoxon_p": wilcoxon_p(differences),
        "p_value": p_values(baseline, actual, errors),
        **_response(baseline, actual, errors, present),
    }


def _per_event(kwh: Floats, event_of_interval: Ints, events: int) -> Floats:
    totals = np.full((len(kwh), events), np.nan)
    for event in np.unique(event_of_interval):
        totals[:, event] = np.ascontiguousarray(kwh[:, event_of_interval == event]).sum(axis=1)
    return totals


def _response(baseline_kwh: Floats, actual_kwh: Floats, errors: Floats, present: Bools) -> Columns:
    """The share of its load that a meter cut, net of the baseline's expected error, which flatters erratic meters."""
    usual_kwh, spread_kwh = usual_load(baseline_kwh, errors)
    spread_kwh = np.where(np.isnan(usual_kwh), _UNKNOWN_SPREAD * np.abs(baseline_kwh), spread_kwh)
    usual_kwh = np.where(np.isnan(usual_kwh), baseline_kwh, usual_kwh)
    size_kwh = mean_where(np.abs(usual_kwh), present)
    variance = ratio_or(mean_where(spread_kwh**2, present), present.sum(axis=1), np.nan)
    return {
        "response": np.clip(ratio_or(mean_where(usual_kwh - actual_kwh, present), size_kwh, np.nan), -1, 1),
        "response_se": ratio_or(np.sqrt(variance), size_kwh, np.nan),
    }


def rank_targets(columns: Columns, similar: Ints, window_kwh: Floats, meter_ids: Texts) -> Columns:
    """The verdicts that need all the meters at once, from their `responder_statistics`.

    `similar` is a cluster number, -1 if unknown. `expected_reduction_kwh` is for a window whose usual load is
    `window_kwh`; where that is NaN, so is the expectation, and the meter ranks last. Ties go to the lower id.
    """
    expected_kwh = _shrunk(columns["response"], columns["response_se"] ** 2, similar) * np.abs(window_kwh)
    rank = np.empty(len(meter_ids), np.int64)
    rank[np.lexsort((meter_ids.astype(str), -np.round(expected_kwh, 9)))] = np.arange(1, len(meter_ids) + 1)
    return {
        "q_value": _q_values(columns["p_value"]),
        "is_responder": columns["p_value"] < RESPONDER_LEVEL,
        "expected_reduction_kwh": expected_kwh,
        "target_rank": rank,
    }


def _shrunk(response: Floats, variance: Floats, similar: Ints) -> Floats:
    """Empirical Bayes: the noisier a meter's own response, the nearer it is moved to its cluster's."""
    seen = ~np.isnan(response)
    if not seen.any():
        return np.full(len(response), ASSUMED_LOAD_IMPACT)
    overall, between = _random_effects(response[seen], variance[seen])
    own_weight = np.where(seen, between / (between + variance), 0)
    own = np.nan_to_num(response)
    _, cluster = np.unique(similar, return_inverse=True)
    voice = own_weight * (similar >= 0)
    by_cluster = np.bincount(cluster, voice * (own - overall)) / (np.bincount(cluster, voice) + _CLUSTER_PRIOR_METERS)
    prior = np.maximum(overall + by_cluster[cluster], _LEAST_PRIOR)
    return np.asarray(prior + own_weight * (own - prior))


def _random_effects(response: Floats, variance: Floats) -> tuple[float, float]:
    """The mean of the true responses and the variance between them, by iterated maximum likelihood."""
    between = response.var() + _LEAST_BETWEEN
    for _ in range(_ITERATIONS):
        weights = 1 / (variance + between)
        mean = np.average(response, weights=weights)
        between = max(np.average((response - mean) ** 2 - variance, weights=weights**2), _LEAST_BETWEEN)
    return float(mean), float(between)


def _q_values(p_value: Floats) -> Floats:
    """Benjamini and Hochberg's false discovery rate, among the meters that were tested."""
    from scipy.stats import false_discovery_control

    q_value, tested = np.full(len(p_value), np.nan), ~np.isnan(p_value)
    q_value[tested] = false_discovery_control(p_value[tested])
    return q_value
