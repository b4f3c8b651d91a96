"""What every built-in method promises. Select one with `-k NAME`."""

from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pytest

from cbl_assets.baselines.estimate import estimate, explain, fit
from cbl_assets.baselines.pooled.stored import model_from_bytes, model_to_bytes
from cbl_assets.baselines.refusals import Refusal
from cbl_assets.baselines.registry import NAMES, resolve
from cbl_assets.core.panel import Weather, end_to_end
from tests.support.baselines import window_on
from tests.support.panels import event, panel_of

pytestmark = [pytest.mark.parametrize("name", NAMES), pytest.mark.filterwarnings("error::RuntimeWarning")]

DAYS = 66
THURSDAY = date(2024, 6, 20)
HOME, GAPPY, EXPORTER, VACANT, SILENT = range(5)
PARTICIPANTS, CONTROLS = 5, 8


@cache
def programme(last_day=THURSDAY, slots=24, empty_days=0):
    """Regular, mildly weather-driven meters, the odd kinds among them, and two earlier events."""
    random = np.random.default_rng(7)
    hour = np.arange(slots) * 24 / slots
    temp_c = 22 + random.uniform(-3, 3, (DAYS, 1)) + 4 * np.sin((hour - 10) * np.pi / 12)
    shape = 1 + 0.6 * np.exp(-(((hour - 18) / 3) ** 2)) + 0.01 * (temp_c - 22)
    meters = PARTICIPANTS + CONTROLS
    kwh = random.uniform(0.5, 2, (meters, 1, 1)) * shape * random.normal(1, 0.02, (meters, DAYS, slots))
    kwh[GAPPY, [-3, -9, -20], slots // 2 :] = np.nan
    kwh[EXPORTER] -= 5
    kwh[VACANT], kwh[SILENT] = 0, np.nan
    starts = [f"{last_day - timedelta(days)}T16:00" for days in (7, 15)]
    panel = panel_of(
        np.pad(kwh, ((0, 0), (empty_days, 0), (0, 0)), constant_values=np.nan),
        first_day=last_day - timedelta(DAYS + empty_days - 1),
        timezone="Europe/London",
        temp_c=np.pad(temp_c, ((empty_days, 0), (0, 0)), constant_values=np.nan),
        controls=CONTROLS,
        events=[event(start, timezone="Europe/London") for start in starts],
    )
    return without_skipped_hour(panel)


def without_skipped_hour(panel):
    for day in np.flatnonzero(panel.calendar.clock_change):
        skipped = np.setdiff1d(np.arange(panel.clock.slots_per_day), panel.clock.wall_slots(panel.calendar.day(day)))
        panel.kwh[:, day, skipped] = panel.weather.temp_c[:, day, skipped] = np.nan
        panel.measured[:, day, skipped] = False
    return panel


class Run:
    """A method fitted to a Panel's participants, for one window."""

    def __init__(self, name, panel, window=None):
        self.method, self.window = resolve(name), window or window_on(panel)
        self.participants, self.controls = panel.meters(~panel.is_control), panel.meters(panel.is_control)
        self.model = fit(self.method, self.participants.sample(), self.window, self.controls)

    def estimate(self, rows=slice(None)):
        return estimate(self.method, self.participants.meters(rows), self.window, self.controls, self.model)

    def explain(self, meter):
        return explain(self.method, self.participants.meters([meter]), self.window, self.controls, self.model)


@cache
def usual(name):
    run = Run(name, programme())
    return run, run.estimate()


def assert_same(found, expected, rows=slice(None)):
    np.testing.assert_allclose(found.kwh, expected.kwh[rows], rtol=1e-9, atol=1e-9)
    assert list(found.refusals.reasons()) == list(expected.refusals.reasons()[rows])


def scrambled_from(panel, window, slot):
    """Participants' load made wild, and gappy, from a slot of the window's day on."""
    kwh, measured, sound = panel.kwh.copy(), panel.measured.copy(), panel.sound.copy()
    cut = panel.calendar.index(window.day) * panel.clock.slots_per_day + slot
    end_to_end(kwh)[:PARTICIPANTS, cut:] = -50
    end_to_end(measured)[:PARTICIPANTS, cut + 1 :] = False
    sound[:PARTICIPANTS, cut // panel.clock.slots_per_day :] = False
    return replace(panel, kwh=kwh, measured=measured, sound=sound)


def test_load_from_the_start_on_changes_nothing(name):
    run, expected = usual(name)
    assert_same(Run(name, scrambled_from(programme(), run.window, 16)).estimate(), expected)


def test_a_method_says_if_it_reads_days_of_the_other_type(name):
    (run, expected), panel = usual(name), programme()
    kwh = np.where(panel.calendar.working[:, None], panel.kwh, 50)
    same = np.allclose(Run(name, replace(panel, kwh=kwh)).estimate().kwh, expected.kwh, equal_nan=True)
    assert same or run.method.reads_other_day_types


def test_only_market_rules_see_load_after_the_notice(name):
    panel = programme()
    window = window_on(panel, notified_hour=-7)
    if resolve(name).fitted:
        expected = Run(name, panel, window).estimate()
        assert_same(Run(name, scrambled_from(panel, window, -7), window).estimate(), expected)
        assert not expected.refusals.refused[HOME]
    else:
        assert_same(Run(name, panel, window).estimate(), usual(name)[1])


def test_the_same_input_gives_the_same_answer_from_a_stored_model(name):
    again = Run(name, programme())
    again.model = again.model and model_from_bytes(model_to_bytes(again.model))
    np.testing.assert_array_equal(again.estimate().kwh, usual(name)[1].kwh)


def test_meter_order_changes_nothing(name):
    backwards = Run(name, programme().meters(slice(None, None, -1)))
    assert_same(backwards.estimate(), usual(name)[1], slice(None, None, -1))


def test_shard_size_changes_nothing(name):
    run, expected = usual(name)
    for rows in (slice(0, 0), slice(0, 1), slice(1, 4), slice(4, 5)):
        assert_same(run.estimate(rows), expected, rows)


def test_empty_leading_days_change_nothing(name):
    assert_same(Run(name, programme(empty_days=9)).estimate(), usual(name)[1])


def test_a_planted_reduction_is_recovered(name):
    panel = programme()
    kwh = panel.kwh.copy()
    kwh[:PARTICIPANTS, -1, 16:20] -= 0.8
    run = Run(name, replace(panel, kwh=kwh))
    reduction_kwh = run.estimate().total_kwh - run.participants.actual(run.window)[0].sum(axis=1)
    assert reduction_kwh[[HOME, GAPPY, EXPORTER]] == pytest.approx(4 * 0.8, rel=0.25)


def test_an_exporter_keeps_its_sign_and_a_vacant_home_earns_nothing(name):
    result = usual(name)[1]
    assert (result.kwh[EXPORTER] < 0).all()
    assert result.kwh[VACANT] == pytest.approx(0, abs=1e-3)


def test_a_meter_with_no_readings_is_refused_with_counts(name):
    result = usual(name)[1]
    assert list(np.flatnonzero(result.refusals.refused)) == [SILENT]
    assert result.refusals.reasons()[SILENT].startswith("insufficient_history: found 0 ")
    assert np.isnan(result.kwh[SILENT]).all()


@pytest.mark.parametrize("earlier_days", [0, 1])
def test_too_little_history_is_refused(name, earlier_days):
    refusals = Run(name, programme().days(THURSDAY - timedelta(earlier_days), THURSDAY)).estimate().refusals
    assert (refusals.code == Refusal.INSUFFICIENT_HISTORY).all()
    assert (refusals.found < refusals.needed).all()


@pytest.mark.parametrize(("lacking", "code"), [("weather", Refusal.NO_WEATHER), ("controls", Refusal.NO_CONTROLS)])
def test_it_refuses_without_what_it_needs_and_only_then(name, lacking, code):
    panel = programme()
    if lacking == "weather":
        panel = replace(panel, weather=Weather.unknown(panel.calendar), station=np.full(len(panel), -1))
    else:
        panel = panel.meters(~panel.is_control)
    run = Run(name, panel)
    assert run.estimate([HOME]).refusals.code[0] == (code if lacking in run.method.needs else Refusal.NONE)
    assert run.explain(HOME).steps


def test_days_used_and_what_was_learned_line_up_with_the_meters(name):
    run, result = usual(name)
    assert (THURSDAY - result.first_day).days <= run.method.history_days(True)
    if result.days_used is not None:
        assert result.days_used.shape == (PARTICIPANTS, (THURSDAY - result.first_day).days)
        assert result.days_used[HOME].any()
        assert not result.days_used[SILENT].any()
    assert all(len(column) == PARTICIPANTS for column in result.learned.values())


@pytest.mark.parametrize("meter", [GAPPY, SILENT])
def test_it_explains_served_and_refused_meters(name, meter):
    run, result = usual(name)
    explanation = run.explain(meter)
    assert explanation.steps
    assert not {"nan", "inf"} & {word.strip("+-.,()") for step in explanation.steps for word in step.split()}
    days = [verdict.day for verdict in explanation.days]
    assert days == sorted(days, reverse=True)
    if days and result.days_used is not None:
        used = {result.first_day + timedelta(int(day)) for day in np.flatnonzero(result.days_used[meter])}
        assert {verdict.day for verdict in explanation.days if verdict.used} == used


ODD_WINDOWS = {
    "from midnight": (THURSDAY, 24, -1, 0, 1),
    "across midnight": (THURSDAY, 24, -2, 23, 26),
    "a whole day": (THURSDAY, 24, -2, 5, 29),
    "a weekend": (date(2024, 6, 22), 24, -1, 16, 20),
    "clocks go forward": (date(2024, 3, 31), 24, -1, 0, 4),
    "clocks go back": (date(2024, 10, 27), 24, -1, 0, 4),
    "quarter hours": (THURSDAY, 96, -1, 17, 18),
}


@pytest.mark.parametrize("case", ODD_WINDOWS)
def test_odd_windows(name, case):
    last_day, slots, *hours = ODD_WINDOWS[case]
    panel = programme(last_day, slots)
    panel = panel.meters(panel.is_control | (np.arange(len(panel)) == HOME))
    run = Run(name, panel, window_on(panel, *hours))
    assert run.estimate().kwh == pytest.approx(run.participants.actual(run.window)[0], rel=0.25)
