from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from cbl_assets.segments.responders import rank_targets, responder_statistics
from cbl_assets.segments.signed_rank import hodges_lehmann, wilcoxon_p
from cbl_assets.settlement.evidence import EVIDENCE_WIDTH
from tests.support.claims import skewed_homes, trial

NAN = np.nan


def ranking(response, se, similar, window_kwh, p_value=NAN):
    response, se, window_kwh, p_value = np.broadcast_arrays(np.array(response, float), se, window_kwh, p_value)
    ids = np.array([f"m{number:04d}" for number in range(len(response))], object)
    columns = {"response": response, "response_se": se, "p_value": p_value}
    return rank_targets(columns, np.broadcast_to(similar, len(ids)), window_kwh, ids)


@pytest.mark.parametrize(("pairs", "decimals"), [(1, 9), (7, 9), (50, 9), (51, 9), (12, 1), (900, 1)])
def test_wilcoxon_agrees_with_scipy(pairs, decimals):
    rows = np.random.default_rng(pairs).normal(0.1, 1, (8, pairs)).round(decimals)
    expected = [stats.wilcoxon(row, alternative="greater").pvalue for row in rows]
    assert wilcoxon_p(np.insert(rows, [0, pairs // 2], NAN, axis=1)) == pytest.approx(expected)


def test_three_tied_differences_are_one_toss_in_eight():
    assert wilcoxon_p(np.array([[1.0, 1, 1], [1, 1, 0], [-1, -1, -1]])).tolist() == [0.125, 0.25, 1]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.integers(-3, 3), min_size=1, max_size=9).filter(any))
def test_wilcoxon_with_ties_and_zeros_counts_every_choice_of_signs(differences):
    signed = [value for value in differences if value]
    ranks = stats.rankdata(np.abs(signed))
    sums = [ranks @ signs for signs in product((0, 1), repeat=len(signed))]
    expected = np.mean(np.array(sums) >= ranks @ (np.array(signed) > 0))
    assert wilcoxon_p(np.array([differences], float)) == pytest.approx([expected])


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.lists(st.integers(-9, 9) | st.integers(-(10**7), 10**7), max_size=14), min_size=1, max_size=4))
def test_shift_is_the_median_of_all_pairs(rows):
    padded = np.array([[NAN] * (14 - len(row)) + row for row in rows]) / 1000
    expected = [np.median([a + b for at, a in enumerate(row) for b in row[at:]]) / 2000 if row else NAN for row in rows]
    np.testing.assert_allclose(hodges_lehmann(padded), expected, atol=1e-9)


def test_shift_of_a_year_of_events():
    row = np.random.default_rng(0).lognormal(size=900).round(3) - 1
    assert hodges_lehmann(row[None])[0] == pytest.approx(np.median((row[:, None] + row)[np.triu_indices(900)]) / 2)


def test_published_statistics_of_a_worked_example():
    baseline = np.array([[2, 4, 0, 5, 5], [NAN] * 5])
    actual = np.array([[1, 2, 0.5, 1, NAN], [1] * 5])
    columns = responder_statistics(baseline, actual, np.array([0, 0, 1, 2, 2]), np.full((2, 3, EVIDENCE_WIDTH), NAN))
    expected = {"mean_reduction_kwh": 1.25, "mpr": -0.5, "shift_kwh": 0.875, "wilcoxon_p": 0.25, "p_value": NAN}
    assert columns["events"].tolist() == [2, 0]
    for name, value in expected.items():
        np.testing.assert_allclose(columns[name], [value, NAN], err_msg=name)


def test_a_biased_baseline_fools_wilcoxon_but_not_the_calibrated_test():
    baseline, load, errors = trial(skewed_homes(600), "high_4_of_5")
    responds = np.arange(600) < 300
    actual = load * np.where(responds, 0.7, 1)[:, None]
    columns = responder_statistics(baseline, actual, np.arange(12), errors)
    verdicts = rank_targets(columns, np.full(600, -1), np.ones(600), np.arange(600).astype(str).astype(object))
    assert (columns["wilcoxon_p"][~responds] < 0.1).mean() > 0.3
    assert verdicts["is_responder"][~responds].mean() < 0.14
    assert verdicts["is_responder"][responds].mean() > 0.75
    assert [columns["response"][half].mean() for half in (responds, ~responds)] == pytest.approx([0.3, 0], abs=0.03)
    assert responds[verdicts["target_rank"] <= 150].mean() > 0.9


def test_q_values_count_only_tested_meters():
    verdicts = ranking([0.1] * 5, 0.1, 0, 1.0, p_value=[0.01, 0.04, NAN, 0.03, 0.1])
    np.testing.assert_allclose(verdicts["q_value"], [0.04, 0.16 / 3, NAN, 0.16 / 3, 0.1])
    assert verdicts["is_responder"].tolist() == [True, True, False, True, False]


def test_shrinking_beats_the_raw_response():
    random = np.random.default_rng(0)
    truth, se = random.normal(0.15, 0.08, 2000), random.uniform(0.02, 0.3, 2000)
    raw = random.normal(truth, se)
    best = 0.15 + (raw - 0.15) * 0.08**2 / (0.08**2 + se**2)
    np.testing.assert_allclose(ranking(raw, se, -1, 1.0)["expected_reduction_kwh"], best, atol=0.02)


def test_an_untried_meter_gets_its_clusters_response():
    response, similar = [0.3] * 200 + [0.1] * 200 + [NAN] * 3, [0] * 200 + [4] * 200 + [0, 4, -1]
    expected = ranking(response, 0.02, similar, 10.0)["expected_reduction_kwh"]
    assert expected[-3:] == pytest.approx([3, 1, 2], abs=0.06)


def test_untried_meters_rank_by_load_even_where_nobody_responds():
    assert ranking([-0.1, NAN, NAN], 0.01, 0, [1.0, 1.0, 2.0])["target_rank"].tolist() == [3, 2, 1]


@pytest.mark.parametrize(("window_kwh", "ranks"), [([1, NAN, 3, 1, -2], [3, 5, 1, 4, 2]), ([], [])])
def test_with_no_events_meters_rank_by_load_then_id(window_kwh, ranks):
    meters = len(ranks)
    columns = responder_statistics(*np.zeros((2, meters, 0)), np.zeros(0, int), np.zeros((meters, 0, 0)))
    verdicts = rank_targets(
        columns, np.full(meters, -1), np.array(window_kwh), np.array(list("abcde"[:meters]), object)
    )
    assert verdicts["target_rank"].tolist() == ranks
    assert not verdicts["is_responder"].any()
