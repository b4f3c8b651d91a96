import numpy as np
import pytest

from cbl_assets.core.events import Window
from cbl_assets.settlement.gaming import GAMING_DAYS, Peers, gaming_flags, peer_rise
from tests.support.panels import event, panel_of

EVENT = event("2024-05-27T16:00", hours=2)  # a Monday, and day 56
TODAY, LAST_WEEK = 56, slice(49, 54)


@pytest.fixture
def kwh():
    return np.random.default_rng(0).normal(1, 0.05, (20, 58, 24))


def flags_of(kwh, events=(EVENT,), first_day=0):
    panel = panel_of(kwh, events=events)
    panel = panel.days(panel.calendar.day(first_day), panel.calendar.last_day)
    window = Window.of(events[-1], panel.clock)
    return gaming_flags(panel, window, peer_rise(panel, window))


def accused(*arguments, **options):
    flags = flags_of(*arguments, **options)
    return list(zip(flags["row"], flags["signal"], strict=True))


@pytest.mark.parametrize("first_day", [0, TODAY - 14])
@pytest.mark.parametrize("per_hour", [1, 4])
def test_planted_cases_are_flagged_with_their_size(kwh, first_day, per_hour):
    kwh[3, TODAY, 12:15] += 2
    kwh[7, LAST_WEEK, 16:18] += 2
    flags = flags_of(np.repeat(kwh, per_hour, axis=2) / per_hour, first_day=first_day)
    assert (flags["row"].tolist(), flags["signal"].tolist()) == ([3, 7], ["adjustment_window", "reference_days"])
    assert flags["usual_kwh"] == pytest.approx([4, 2], abs=0.15)
    assert flags["observed_kwh"] == pytest.approx([10, 6], abs=0.25)
    assert flags["inflation_kwh"] == pytest.approx([3, 4], abs=0.15)


def test_a_rise_shared_with_peers_is_excused(kwh):
    kwh[:, TODAY] *= 3
    kwh[:, LAST_WEEK, 16:18] *= 3
    assert accused(kwh) == []


def test_a_rise_shared_with_the_rest_of_the_day_is_excused(kwh):
    kwh[0, LAST_WEEK] *= 3
    assert accused(kwh) == []


def test_a_lone_meter_is_not_its_own_peer(kwh):
    kwh[0, TODAY, 12:15] += 2
    assert accused(kwh[:1]) == [(0, "adjustment_window")]


def test_idle_absent_and_exporting_meters(kwh):
    kwh[0], kwh[1], kwh[2:4] = 0, np.nan, -kwh[2:4]
    kwh[0, TODAY, 13] = 0.1
    kwh[3, TODAY, 12:16] = 0  # turned its panels off
    assert accused(kwh) == [(3, "adjustment_window")]


def test_the_rebound_after_an_earlier_event_is_not_gaming(kwh):
    kwh[0, TODAY, 14:16] += 9
    kwh[1, TODAY, 8:11] += 3
    assert accused(kwh, (event("2024-05-27T12:00", hours=2), EVENT)) == [(1, "adjustment_window")]


def test_the_hours_before_a_night_event_cross_midnight(kwh):
    kwh[5, TODAY - 1, 21:] += 2
    assert accused(kwh, (event("2024-05-27T01:00", hours=26),)) == [(5, "adjustment_window")]


def test_nobody_is_accused_on_an_estimate(kwh):
    kwh[0, TODAY, 12:15] += 2
    panel = panel_of(kwh)
    panel.measured[0, TODAY, 13] = False
    assert len(gaming_flags(panel, Window.of(EVENT, panel.clock), Peers(1, 1))["row"]) == 0


def test_older_days_do_not_matter(kwh):
    kwh[3, TODAY, 12:15] += 2
    kwh[:, : TODAY - GAMING_DAYS] = 99
    assert accused(kwh) == [(3, "adjustment_window")]


def test_no_history_or_no_meters_flag_nobody(kwh):
    kwh[3, TODAY, 12:15] += 2
    assert accused(kwh, first_day=TODAY) == accused(kwh[:0]) == []


def test_before_a_turn_up_it_is_a_fall_that_is_flagged(kwh):
    kwh[3, TODAY, 12:16] = kwh[7, LAST_WEEK, 16:18] = 0.1
    kwh[5, TODAY, 12:16] = 3
    kwh[9, LAST_WEEK] = 0.1  # away that week
    panel = panel_of(kwh, events=[EVENT])
    window = Window.of(EVENT, panel.clock)
    flags = gaming_flags(panel, window, peer_rise(panel, window), direction=-1)
    assert (flags["row"].tolist(), flags["signal"].tolist()) == ([3, 7], ["adjustment_window", "reference_days"])
    assert flags["inflation_kwh"] == pytest.approx([1.8, 1.8], abs=0.15)
