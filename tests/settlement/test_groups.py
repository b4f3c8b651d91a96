from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.core.errors import CblError
from cbl_assets.settlement.groups import form_groups, pay_groups, summed
from cbl_assets.settlement.rules import pay
from tests.support.claims import claims_of, terms
from tests.support.panels import event, panel_of

NAN = np.nan
quick = settings(derandomize=True, deadline=None, max_examples=40)


def ids(count):
    return np.array([f"m{number}" for number in range(count)], object)


def shares(group_kwh, member_kwh, **more):
    claims, members = claims_of([[group_kwh]], [[0]], price=1), np.array(member_kwh, float)[:, None]
    return pay_groups(claims, np.zeros(len(members), int), members, terms(**more), 2).minor[:, 0].tolist()


def test_the_remainder_joins_the_last_group_and_a_small_cohort_is_one_group():
    cohort = np.repeat([7, -1], [11, 2])
    group = form_groups(ids(13), cohort, 4)
    assert np.bincount(group).tolist() == [2, 4, 7]
    assert set(group[cohort == -1]) == {0}


@quick
@given(st.lists(st.integers(0, 2), max_size=30), st.integers(1, 6))
def test_groups_do_not_depend_on_the_order(cohorts, size):
    meter_ids, cohort = ids(len(cohorts)), np.array(cohorts, int)
    group = form_groups(meter_ids, cohort, size)
    assert (form_groups(meter_ids[::-1], cohort[::-1], size)[::-1] == group).all()
    assert len(set(zip(group, cohort, strict=True))) == len(np.bincount(group))


def test_summed_adds_members_and_leaves_out_the_rest():
    kwh = np.random.default_rng(0).random((6, 2, 24))
    kwh[1] = NAN
    panel = replace(
        panel_of(kwh),
        station=np.array([2, 0, -1, 1, 1, -1]),
        segment=np.array(list("aabaca"), object),
        repeated={0: (np.arange(6.0), np.arange(6) > 0)},
    )
    group = np.array([2, -1, 0, 2, 2, 2])
    total = summed(panel, group)
    np.testing.assert_allclose(total.kwh, [kwh[2], np.full((2, 24), NAN), kwh[0] + kwh[3] + kwh[4] + kwh[5]])
    assert total.sound.tolist() == [[True, True], [False, False], [True, True]]
    assert (total.station.tolist(), total.segment.tolist()) == ([-1, -1, 1], ["b", "", ""])
    np.testing.assert_array_equal(total.repeated[0], [[2, NAN, 12], [True, False, False]])
    np.testing.assert_array_equal(summed(panel.meters(slice(None, None, -1)), group[::-1]).kwh, total.kwh)


def test_a_few_estimates_leave_a_day_sound_but_a_gap_or_a_large_member_does_not():
    panel = panel_of(np.ones((10, 5, 24)))
    panel.sound[0, 1:] = panel.sound[:3, 2] = False
    panel.kwh[0, 3, 5], panel.kwh[0, 4] = NAN, 50
    total = summed(panel, np.zeros(10, int))
    assert total.sound[0].tolist() == [True, True, False, False, False]
    assert np.isnan(total.kwh[0, 3, 5])


def test_inside_an_event_one_estimate_makes_the_sum_an_estimate():
    panel = panel_of(np.ones((10, 1, 24)), events=[event("2024-04-01T16:00")])
    panel.measured[0, 0, [15, 16]] = False
    assert np.flatnonzero(~summed(panel, np.zeros(10, int)).measured).tolist() == [16]


@pytest.mark.parametrize("meters", [0, 3])
def test_no_members_make_no_groups(meters):
    assert summed(panel_of(np.ones((meters, 2, 24))), np.full(meters, -1)).kwh.shape == (0, 2, 24)


def test_shares_follow_positive_reductions():
    assert shares(1, [2, 1, -2, NAN]) == [67, 33, 0, 0]


def test_without_a_positive_reduction_claimants_share_equally():
    assert shares(1, [NAN, 0, -1, -2]) == [0, 34, 33, 33]


def test_the_cap_is_per_member():
    assert shares(4, [3, 1], max_payment="1.5") == [150, 100]


def test_money_with_no_claimant_is_refused():
    with pytest.raises(CblError, match="none of its members"):
        shares(1, [NAN, NAN])


@quick
@given(st.integers(0, 10**6), st.integers(1, 9), st.sampled_from(["standard", "threshold", "net"]))
def test_group_payments_add_up_to_the_cent(seed, size, rule):
    random = np.random.default_rng(seed)
    group = form_groups(ids(20), np.zeros(20, int), size)
    claims = claims_of(*random.gamma(2, 9, (2, group.max() + 1, 4)), price=0.37, rate=0.05)
    members = pay_groups(claims, group, random.normal(size=(20, 4)), terms(rule), 2).minor
    totals = [members[group == number].sum(axis=0).tolist() for number in range(group.max() + 1)]
    assert totals == pay(claims, terms(rule), 2).minor.tolist()
    assert (members >= 0).all()
