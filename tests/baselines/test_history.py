"""What a method is shown, and what `estimate` makes of its answer."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from cbl_assets.baselines.estimate import estimate, explain, history_for
from cbl_assets.baselines.method import Explanation, Method, Prediction
from cbl_assets.baselines.refusals import Refusal, Refusals
from cbl_assets.baselines.registry import resolve
from cbl_assets.core.clock import Clock
from cbl_assets.core.errors import UsageError
from cbl_assets.core.events import Window
from tests.support.baselines import flat_days, flat_panel, window_on
from tests.support.panels import event, panel_of


class SlotNumbers(Method):
    """Answers each slot with its number plus `offset`, or with NaN."""

    offset: float | None = 0

    def history_days(self, working):
        return 7

    def predict(self, history, model):
        slots = np.arange(history.window.first_slot, history.window.end_slot)
        kwh = np.tile(slots + (np.nan if self.offset is None else self.offset), (len(history.panel), 1))
        return Prediction(kwh, Refusals.none(len(kwh)))

    def explain(self, history, model):
        return Explanation(())


def history_of(panel, *hours, method=None, **notice):
    return history_for(method or SlotNumbers(), panel, window_on(panel, *hours, **notice))


def test_load_is_hidden_from_the_start_and_the_panel_is_untouched():
    panel = flat_panel({}, "04-19")
    history = history_of(panel, 10)
    assert (history.calendar.first_day, history.calendar.last_day) == (date(2024, 4, 4), date(2024, 4, 11))
    assert np.isnan(history.panel.series[0]).tolist() == [False] * (7 * 24 + 16) + [True] * 8
    assert not history.panel.measured[0, -1, 16:].any()
    assert (panel.kwh == 1).all() and panel.sound.all() and not panel.calendar.in_event.any()


def test_a_notice_hides_more_from_fitted_methods_alone():
    panel = flat_panel({}, "04-12")
    fitted, rule = (history_of(panel, notified_hour=-3, method=resolve(name)) for name in ("exp_smoothing", "last_4"))
    assert (fitted.start - fitted.cut, rule.start - rule.cut) == (19, 0)
    assert fitted.why_unusable(0, 10) == "not over when notice was given"
    assert (fitted.reference_days[0, 10], rule.reference_days[0, 10]) == (False, True)


def test_an_estimate_that_leaned_on_the_events_load_is_made_again():
    panel = flat_panel({}, "04-12")
    panel.kwh[0, -1, 15:17], panel.measured[0, -1, 15] = (5, 9), False
    assert history_of(panel).panel.kwh[0, -1, 15] == 1


def test_later_events_are_unknown():
    panel = flat_panel({}, "04-12", events=[event("2024-04-12T22:00", 1), event("2024-04-12T08:00", 1)])
    assert np.flatnonzero(history_of(panel).calendar.in_event[-1]).tolist() == [8, 16, 17, 18, 19]


def test_a_night_needs_both_its_days():
    panel = flat_panel({"04-06": np.nan}, "04-12", events=[event("2024-04-09T09:00")])
    history = history_of(panel, -2, 23, 26)  # the night of Thursday the 11th; the first day shown is the 4th
    assert np.flatnonzero(history.reference_days[0]).tolist() == [0]
    assert history.why_unusable(0, 1) == "the next day: a long gap or a flagged reading"
    assert history.why_unusable(0, 4) == "the next day: an event day"


def test_each_day_reaches_over_midnight_both_ways():
    panel = panel_of(np.arange(72).reshape(1, 3, 24))
    picked = history_of(panel, 1, 23, 25).each_day(panel.kwh, -1, 25)[0][:, [0, -1]]
    np.testing.assert_array_equal(picked, [[np.nan, 24], [23, 48]])


@pytest.mark.parametrize(("month", "day", "slots"), [(3, 31, [0, 2, 3]), (10, 27, [0, 1, 1, 2, 3])])
def test_a_clock_change_skips_or_repeats_a_slots_baseline(month, day, slots):
    panel = panel_of(np.ones((1, 1, 24)), first_day=date(2024, month, day), timezone="Europe/London")
    assert estimate(SlotNumbers(), panel, window_on(panel, 0, 0, 4)).kwh[0].tolist() == slots


def test_export_inside_the_event_does_not_lift_the_floor():
    kwh = flat_days({}, "04-12")
    kwh[0, -1, 16] = -1
    panel = panel_of(kwh)
    assert estimate(SlotNumbers(offset=-18), panel, window_on(panel)).kwh[0].tolist() == [0, 0, 0, 1]


def test_no_number_and_no_refusal_is_a_fault():
    panel = flat_panel({}, "04-12")
    with pytest.raises(ArithmeticError, match="neither a baseline nor a refusal"):
        estimate(SlotNumbers(offset=None), panel, window_on(panel))


def test_a_window_or_controls_that_do_not_fit_the_panel_are_errors():
    panel = flat_panel({}, "04-12")
    with pytest.raises(UsageError, match="outside the Panel"):
        history_of(panel, -1, 23, 25)
    with pytest.raises(UsageError, match="Use the Panel's clock"):
        estimate(SlotNumbers(), panel, replace(window_on(panel), clock=Clock("UTC", 30)))
    with pytest.raises(UsageError, match="same days"):
        window = Window.between(panel.clock, date(2024, 4, 12), 16, 20)
        estimate(resolve("control_group"), panel, window, panel.days(date(2024, 4, 2), date(2024, 4, 12)))


def test_a_meter_keeps_its_first_refusal():
    refusals = Refusals.none(3).unless_enough(Refusal.NO_WEATHER, np.array([0, 1, 1]), 1)
    assert refusals.unless_enough(Refusal.INSUFFICIENT_HISTORY, np.array([1, 2, 4]), 4).reasons().tolist() == [
        "no_weather: found 0 days with temperatures, needs 1",
        "insufficient_history: found 2 reference days, needs 4",
        None,
    ]


def test_an_explanation_says_when_the_floor_raised_the_baseline():
    kwh = np.ones((1, 9, 24))
    kwh[0, :8, 12:15], kwh[0, 8, 12:15] = 5, 0
    panel = panel_of(kwh)
    steps = explain(resolve("pjm"), panel, Window.of(event("2024-04-09 16:00"), panel.clock)).steps
    assert steps[-1].endswith("count as zero. That gives 0.000 kWh.")
