from datetime import date

import numpy as np
import pytest

from cbl_assets.core.events import Window
from cbl_assets.study.shifts import trace
from cbl_assets.study.yardstick.totals import combined
from tests.support.panels import event, panel_of
from tests.support.programmes import day, noisy, shaped


def traced(kwh, *events, **options):
    panel = panel_of(kwh, events=events, **options)
    return trace(panel, combined(panel.meters(slice(0))), Window.of(events[0], panel.clock))


def extras(found):
    return [found.extra_kwh(part) for part in (found.before, found.during, found.after)]


def test_planted_pre_heating_and_rebound_are_found():
    kwh = noisy(200, 30)
    kwh[:, 29, 14:22] += [0.3, 0.3, -0.5, -0.5, -0.5, -0.5, 0.2, 0.2]
    found = traced(kwh, event(f"{day(29)} 16:00"))
    assert extras(found) == pytest.approx([120, -400, 80], rel=0.15)
    assert found.actual_kwh[found.on_the_day] == pytest.approx(kwh[:, 29].sum(axis=0))


def test_the_hours_after_midnight_are_unknown_until_they_arrive():
    kwh = shaped(3, 31)
    kwh[:, 30, 1] += 1
    late = event(f"{day(29)} 20:00", 3)
    assert extras(traced(kwh[:, :30], late)) == pytest.approx([0, 0, np.nan], abs=1e-6, nan_ok=True)
    assert extras(traced(kwh, late)) == pytest.approx([0, 0, 3], abs=1e-6)
    assert traced(kwh, late).on_the_day.sum() == 24


def test_an_hour_between_two_events_counts_once():
    kwh = shaped(1, 30)
    kwh[:, 29, 10:16] += 1
    morning, evening = event(f"{day(29)} 06:00"), event(f"{day(29)} 16:00")
    assert [extras(traced(kwh, morning, evening))[2], extras(traced(kwh, evening, morning))[0]] == pytest.approx([3, 3])


def test_gaps_and_new_meters_shift_nothing():
    kwh = shaped(6, 30) * np.arange(1, 7)[:, None, None]
    kwh[5, 20:27] = kwh[4, :28] = kwh[3, 29, 2] = np.nan
    found = traced(kwh, event(f"{day(29)} 16:00"))
    assert found.meters == 4
    assert found.baseline_kwh == pytest.approx(kwh[[0, 1, 2, 5], 29].sum(axis=0))


def test_a_day_of_23_hours_has_23_intervals():
    sunday = event("2024-03-31 03:00", timezone="Europe/London")
    found = traced(np.ones((2, 28, 24)), sunday, first_day=date(2024, 3, 4), timezone="Europe/London")
    assert found.baseline_kwh[found.on_the_day] == pytest.approx([2] * 23)


def test_too_few_days_give_none():
    assert traced(shaped(2, 4), event(f"{day(3)} 16:00")) is None
