"""The pooled methods, on load whose causes are planted. test_every_method.py has what all methods promise."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

from cbl_assets.baselines.estimate import estimate, explain, fit
from cbl_assets.baselines.pooled.examples import MAX_METER_HOURS
from cbl_assets.baselines.pooled.features import Driver
from cbl_assets.baselines.pooled.like_days import decaying
from cbl_assets.baselines.registry import resolve
from cbl_assets.core.errors import UsageError
from cbl_assets.core.events import Window
from cbl_assets.core.panel import end_to_end
from tests.support.baselines import window_on
from tests.support.panels import event, panel_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
both = pytest.mark.parametrize("name", ["pooled", "pooled_same_day"])

DAYS = 60  # the last is Thursday 30 May 2024
WINDOW = slice(16, 20)


class Fitted:
    def __init__(self, name, panel, window=None):
        participants, controls = panel.meters(~panel.is_control), panel.meters(panel.is_control)
        self.method, self.panel, self.controls = resolve(name), participants, controls
        self.window = window or window_on(panel)
        self.model = fit(self.method, participants.sample(), self.window, controls)
        self.baseline = estimate(self.method, participants, self.window, controls, self.model)
        self.kwh = self.baseline.kwh

    def explain(self, meter=0):
        return explain(self.method, self.panel.meters([meter]), self.window, self.controls, self.model)

    def estimate(self, panel, window=None):
        return estimate(self.method, panel, window or self.window, self.controls, self.model).kwh


def noise(meters, days=DAYS, slots=24, size=0.05):
    return np.random.default_rng(1).normal(1, size, (meters, days, slots))


def moody(meters=30, slots=24):
    """Each meter has a level of its own each day, which only that day's load gives away."""
    return noise(meters, slots=slots) * np.random.default_rng(2).uniform(0.5, 1.5, (meters, DAYS, 1))


@cache
def with_trees(name):
    fitted = Fitted(name, panel_of(moody()))
    assert fitted.model.trees is not None
    return fitted


@both
def test_a_load_that_repeats_is_its_own_baseline(name):
    day_kwh = np.random.default_rng(0).uniform(-1, 3, (4, 1, 96))
    panel = panel_of(np.repeat(day_kwh, DAYS, axis=1))
    fitted = Fitted(name, panel, Window.between(panel.clock, panel.calendar.last_day, 66, 75))
    assert fitted.kwh == pytest.approx(day_kwh[:, 0, 66:75], abs=0.01)


@both
def test_one_meter_with_two_weeks_gets_about_its_like_day_average(name):
    kwh = noise(1, days=15, size=0.1)
    kwh[:, [5, 6, 12, 13]] *= 3
    assert Fitted(name, panel_of(kwh)).kwh.mean() == pytest.approx(1, abs=0.07)
    assert Fitted(name, panel_of(kwh[:, :13])).kwh.mean() == pytest.approx(3, abs=0.4)


@pytest.mark.parametrize(
    ("days", "reason"),
    [
        (3, "insufficient_history: found 2 reference days, needs 3"),
        (4, None),
        (7, "insufficient_history: found 1 reference days, needs 2"),
        (13, None),
    ],
)
def test_it_needs_three_working_days_or_two_others(days, reason):
    assert Fitted("pooled", panel_of(noise(1, days))).baseline.refusals.reasons()[0] == reason


@both
def test_each_meter_keeps_its_own_response_to_a_day_hotter_than_any_before(name):
    temp_c = np.random.default_rng(3).uniform(22, 30, (DAYS, 1))
    temp_c[-1] = 33
    slope_kwh = np.linspace(0, 0.3, 20)[:, None, None]
    kwh = noise(20) + slope_kwh * (temp_c - 22)
    fitted = Fitted(name, panel_of(kwh, temp_c=temp_c))
    assert fitted.kwh.mean(axis=1) == pytest.approx(1 + 11 * slope_kwh.ravel(), rel=0.08)


def test_a_day_without_temperatures_counts_as_usual_weather():
    temp_c = np.random.default_rng(3).uniform(22, 30, (DAYS, 1))
    kwh = noise(10) + 0.2 * (temp_c - 22)
    temp_c[[-1, -4]] = np.nan
    fitted = Fitted("pooled", panel_of(kwh, temp_c=temp_c))
    assert fitted.kwh.mean() == pytest.approx(1.8, abs=0.25)
    assert dict(fitted.explain().drivers)[Driver.WEATHER] == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(("shared", "expected_kwh"), [(True, 1.3), (False, 1.0)])
def test_control_meters_count_as_far_as_they_have_tracked_the_participants(shared, expected_kwh):
    swing = np.random.default_rng(4).uniform(0.8, 1.2, (DAYS, 1))
    swing[-1] = 1.3
    kwh = noise(30)
    kwh[0 if shared else 20 :] *= swing
    assert Fitted("pooled", panel_of(kwh, controls=10)).kwh.mean() == pytest.approx(expected_kwh, abs=0.04)


def test_a_weekly_habit_is_expected():
    kwh = noise(10)
    kwh[:5, 3::7, WINDOW] += 1
    assert Fitted("pooled", panel_of(kwh)).kwh.mean(axis=1) == pytest.approx([2] * 5 + [1] * 5, abs=0.15)


@pytest.mark.parametrize("factories", [0, 1])
def test_skewed_load_is_predicted_at_its_mean_even_beside_a_factory(factories):
    kwh = 0.2 + np.random.default_rng(5).exponential(1, (60, DAYS, 24))
    kwh[:factories] = 100_000 * noise(factories)
    homes_kwh = Fitted("pooled", panel_of(kwh)).kwh[factories:]
    assert homes_kwh.mean() == pytest.approx(1.2, rel=0.04)  # the median is 0.89


def test_spiky_meters_do_not_pay_for_steady_ones():
    kwh = noise(80, size=0.3)
    kwh[:40] = 0.5 + 5 * (np.random.default_rng(6).random((40, DAYS, 24)) < 0.1)
    baseline_kwh = Fitted("pooled", panel_of(kwh)).kwh
    assert [baseline_kwh[:40].mean(), baseline_kwh[40:].mean()] == pytest.approx([1, 1], abs=0.1)  # medians: 0.5, 1


def test_only_pooled_same_day_follows_the_day():
    actual_kwh = moody()[:, -1, WINDOW]
    assert np.abs(with_trees("pooled_same_day").kwh - actual_kwh).mean() < 0.07
    assert np.abs(with_trees("pooled").kwh - actual_kwh).mean() > 0.15


@pytest.mark.parametrize(
    ("name", "slots", "first_slot", "notice", "unseen_from"),
    [
        ("pooled", 24, 16, None, 0),
        ("pooled_same_day", 24, 16, None, 15),
        ("pooled_same_day", 24, 16, 10, 10),
        ("pooled_same_day", 24, 16, -7, -7),
        ("pooled_same_day", 96, 66, None, 60),
    ],
)
def test_the_last_load_that_counts(name, slots, first_slot, notice, unseen_from):
    def baseline_kwh(raised_from):
        kwh = moody(3, slots)
        end_to_end(kwh)[:, (DAYS - 1) * slots + raised_from :] += 0.5
        panel = panel_of(kwh)
        return Fitted(name, panel, Window.between(panel.clock, panel.calendar.last_day, first_slot, slots, notice)).kwh

    untouched_kwh = baseline_kwh(slots)
    np.testing.assert_array_equal(baseline_kwh(unseen_from), untouched_kwh)
    assert np.abs(baseline_kwh(unseen_from - 1) - untouched_kwh).max() > 1e-4


@both
def test_what_was_done_around_earlier_events_changes_nothing(name):
    events = [event("2024-05-29T16:00"), event("2024-05-30T08:00", 2)]
    kwh = moody(4)
    expected_kwh = Fitted(name, panel_of(kwh, events=events)).kwh
    kwh[:, -2], kwh[:, -1, 7:] = 9, 0
    np.testing.assert_array_equal(Fitted(name, panel_of(kwh, events=events)).kwh, expected_kwh)


def test_a_meter_silent_on_the_day_is_still_served():
    kwh = noise(10)
    kwh[0, -1] = np.nan
    fitted = Fitted("pooled_same_day", panel_of(kwh))
    assert fitted.kwh[0] == pytest.approx(1, abs=0.05)
    assert fitted.explain(0).steps[-1] == "No reading of this meter on the day of the event was used."
    assert "15:00 on 2024-05-30" in fitted.explain(1).steps[-1]


def test_a_stored_model_with_fewer_inputs_predicts_from_those_alone(monkeypatch):
    panel = panel_of(np.random.default_rng(0).gamma(4, 0.25, (30, 60, 24)), temp_c=20)
    method, window = resolve("pooled_same_day"), window_on(panel)
    with monkeypatch.context() as patch:
        patch.setattr("cbl_assets.baselines.pooled.features._own_forecasts", lambda series: [])
        model = fit(method, panel, window)
        expected = estimate(method, panel, window, model=model).kwh
    assert model.trees and len(model.slopes) < len(fit(method, panel, window).slopes)
    np.testing.assert_array_equal(estimate(method, panel, window, model=model).kwh, expected)


def test_a_model_serves_later_days():
    panel = panel_of(moody())
    earlier = Fitted("pooled_same_day", panel, window_on(panel, -8))
    assert np.abs(earlier.estimate(panel, window_on(panel)) - panel.kwh[:, -1, WINDOW]).mean() < 0.07


@both
def test_a_meter_gets_the_same_bits_alone_as_in_a_shard_of_several_blocks(name):
    fitted = with_trees(name)
    rows = np.arange(2101) % 30
    np.testing.assert_array_equal(fitted.estimate(fitted.panel.meters(rows)), fitted.kwh[rows])
    for meter in range(0, 30, 7):
        np.testing.assert_array_equal(fitted.estimate(fitted.panel.meters([meter])), fitted.kwh[[meter]])


def test_the_number_of_threads_changes_nothing():
    expected_kwh = with_trees("pooled").kwh
    with threadpool_limits(3):
        np.testing.assert_array_equal(Fitted("pooled", panel_of(moody())).kwh, expected_kwh)


def test_the_unit_changes_nothing():
    fitted = with_trees("pooled_same_day")
    assert fitted.estimate(replace(fitted.panel, kwh=fitted.panel.kwh * 1024)) == pytest.approx(fitted.kwh * 1024)


def test_a_long_event_is_served_at_a_bounded_cost():
    panel = panel_of(noise(80))
    fitted = Fitted("pooled", panel, window_on(panel, -3, 12, 62))
    assert fitted.model.examples == pytest.approx(MAX_METER_HOURS, rel=0.05)
    assert fitted.kwh == pytest.approx(np.ones((80, 50)), abs=0.1)


def test_the_drivers_lead_from_the_usual_load_to_the_baseline():
    fitted, kwh = with_trees("pooled_same_day"), moody()
    meter = int(kwh[:, -1].sum(axis=1).argmax())
    like = [day for day in range(DAYS - 2, DAYS - 58, -1) if day % 7 < 5]
    usual_kwh = np.average(kwh[meter, like, WINDOW].sum(axis=1), weights=0.87 ** np.arange(len(like)))
    explanation = fitted.explain(meter)
    assert f"{usual_kwh:.3f} kWh" in explanation.steps[0]
    assert explanation.drivers[0][0] == Driver.SAME_DAY
    assert usual_kwh + sum(kwh for _, kwh in explanation.drivers) == pytest.approx(fitted.kwh[meter].sum(), abs=1e-4)


def test_the_explanation_mentions_the_floor_at_zero():
    fitted = Fitted("pooled", panel_of(noise(1)))
    fitted.model = replace(fitted.model, constant=-100)
    assert fitted.explain().steps[-1].endswith("count as zero. That gives 0.000 kWh.")


def test_a_missing_model_is_named():
    panel = panel_of(noise(1))
    with pytest.raises(UsageError, match="needs a model"):
        estimate(resolve("pooled"), panel, window_on(panel))


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.booleans(), min_size=1, max_size=56), st.floats(0.5, 1))
def test_weights_fall_by_rank_as_in_a_plain_loop(marked, decay):
    expected, weight = np.zeros(len(marked)), 1
    for day in np.flatnonzero(marked)[::-1]:
        expected[day], weight = weight, weight * decay
    assert decaying(np.array([marked]), decay)[0] == pytest.approx(expected / max(expected.sum(), 1), abs=1e-6)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    name=st.sampled_from(["pooled", "pooled_same_day"]),
    slots=st.sampled_from([24, 48, 96]),
    days=st.integers(3, 25),
    size_kwh=st.sampled_from([1e-9, 1, -1, 1e7]),
    start=st.floats(0, 0.999),
    hours=st.floats(0, 30),
    notice_hour=st.none() | st.integers(-2000, 30) | st.integers(-30, 30),
)
def test_any_window_gets_a_plausible_baseline_or_a_refusal(name, slots, days, size_kwh, start, hours, notice_hour):
    kwh = size_kwh * noise(3, days, slots)
    kwh[0, ::3, 5], kwh[1, : days // 2] = np.nan, np.nan
    panel, first_slot, per_hour = panel_of(kwh), int(start * slots), slots // 24
    notice = None if notice_hour is None else notice_hour * per_hour
    end_slot = first_slot + 1 + int(hours * per_hour)
    fitted = Fitted(
        name, panel, Window.between(panel.clock, panel.calendar.day(days - 3), first_slot, end_slot, notice)
    )
    assert fitted.kwh[~fitted.baseline.refusals.refused] == pytest.approx(size_kwh, rel=0.25)
    assert fitted.explain(2).steps
