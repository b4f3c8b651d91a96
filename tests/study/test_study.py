"""The study's marts, against plain loops and planted effects."""

import csv
from datetime import date
from statistics import mean, median

import numpy as np
import pytest

from cbl_assets.core.events import Window
from cbl_assets.study.accuracy import opi
from cbl_assets.study.free_riders import load_impact
from cbl_assets.study.proxy_days import select_proxy_days, study_window
from tests.support.panels import event, panel_of
from tests.support.programmes import MONDAY, Site, day, noisy, query_marts

KWH = noisy(8, 44)
LISTED = [21, 22, 23, 24, 25, 28]
EVALUATED = LISTED[::2]


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    study = {
        "methods": ["last_3", "control_group"],
        "proxy_days": [str(day(n)) for n in (*LISTED, 42)],
        "load_impact": 0.2,
    }
    site = Site(tmp_path_factory.mktemp("study"), baseline={"method": "last_3"}, study=study)
    site.readings(KWH)
    site.events(42)
    site.run()
    return site


def baseline(meter, number):
    working = [earlier for earlier in range(number) if earlier % 7 < 5]
    return KWH[meter, working[-3:], 16:20].mean(axis=0)


def half_up(cents):
    return int(round(cents, 6) + 0.5)


def paid(cut, rate=0):
    """Per meter, in cents."""
    return np.array(
        [
            sum(
                half_up(50 * max(baseline(m, n).sum() * (1 - rate) - KWH[m, n, 16:20].sum() * (1 - cut), 0))
                for n in EVALUATED
            )
            for m in range(8)
        ]
    )


def earned(cut):
    return np.array([sum(half_up(50 * cut * KWH[m, n, 16:20].sum()) for n in EVALUATED) for m in range(8)])


def test_accuracy_equals_a_plain_loop(studied):
    errors = np.array([[baseline(m, n) - KWH[m, n, 16:20] for n in EVALUATED] for m in range(8)])
    loads = KWH[:, EVALUATED, 16:20]
    rrmse = [np.sqrt((errors[m] ** 2).mean()) / loads[m].mean() for m in range(8)]
    are = [mean(e / y for e, y in zip(errors[m].flat, loads[m].flat, strict=True)) for m in range(8)]
    expected = {
        "meter_days": 24,
        "coverage": 1,
        "mae_kwh": abs(errors).mean(),
        "bias_kwh": errors.mean(),
        "opi_kwh": (abs(errors).mean() + abs(errors.mean())) / 2,
        "rmse_kwh": np.sqrt((errors**2).mean()),
        "nmae": abs(errors).sum() / loads.sum(),
        "relative_bias": errors.sum() / loads.sum(),
        "rrmse": median(rrmse),
        "are": median(are),
        "relative_opi": median(mean((r, abs(a))) for r, a in zip(rrmse, are, strict=True)),
        "mape": abs(errors / loads).mean(),
    }
    [row] = studied.marts(f"select {', '.join(expected)} from accuracy where method = 'last_3' and segment = 'all'")
    assert row == pytest.approx(tuple(expected.values()))


def test_a_method_that_serves_nobody_shows_as_such_and_costs_the_others_nothing(studied):
    query = (
        "select coverage, meter_days, nmae, comparable from accuracy where method = 'control_group' and segment = 'all'"
    )
    assert studied.marts(query) == [(0, 0, None, False)]
    notes = "select distinct method, split_part(note, ':', 1) from accuracy order by method"
    assert studied.marts(notes) == [("control_group", "no_controls"), ("last_3", None)]


@pytest.mark.parametrize("rule", ["standard", "threshold"])
def test_free_riders_equal_a_plain_loop(studied, rule):
    [(rate, *row)] = studied.marts(
        f"""select coalesce(threshold_rate, 0), free_riders, ideal_amount::double, paid_amount::double, relative_excess,
        paid_for_nothing_share, earned_received_share from free_riders where rule = '{rule}'"""
    )
    everyone, ideal, idle, keen = paid(0.2, rate), earned(0.2), paid(0, rate), paid(0.4, rate)
    assert row == pytest.approx(
        [
            (everyone > ideal).sum(),
            ideal.sum() / 100,
            everyone.sum() / 100,
            (everyone.sum() - ideal.sum()) / everyone.sum(),
            idle.sum() / (idle.sum() + keen.sum()),
            np.minimum(keen, earned(0.4)).sum() / earned(0.4).sum(),
        ]
    )


def test_each_meters_free_riding(studied):
    rows = studied.marts(
        "select ideal_amount * 100, paid_amount * 100, placebo_amount * 100 from meter_free_riding order by meter_id"
    )
    assert rows == list(zip(earned(0.2).tolist(), paid(0.2).tolist(), paid(0).tolist(), strict=True))


def test_a_thin_study_says_so_and_a_new_one_waits_for_the_months_end(studied, tmp_path):
    [(note,)] = studied.marts("select note from studies")
    assert "Too few proxy days: 3 to evaluate" in note
    assert f"no sound readings: {day(42)}" in note
    site, longer = studied.copy(tmp_path / "site"), noisy(8, 61)
    site.readings(longer, "a", days=range(44, 50))
    assert "starting with: publish" in site.work().cbl("status").output
    site.readings(longer, "b", days=range(50, 61))
    site.run()
    assert site.marts("select as_of from studies") == [(date(2024, 5, 31),)]


def test_history_that_arrives_late_makes_a_new_study_due(studied, tmp_path):
    site = studied.copy(tmp_path / "site")
    site.write("meter/old.csv", ["meter_id,interval_start,kwh", *(f"m0,{day(-1)} {h:02d}:00,1.{h}" for h in range(24))])
    assert "starting with: study" in site.work().cbl("status").output


def test_the_papers_figures():
    assert opi(1.1923, -0.0436) == pytest.approx(0.6179, abs=1e-4)  # Schwarz et al.
    assert load_impact("auto", 15, 100) == (0.15, "measured")
    assert load_impact("auto", -3, 100) == load_impact("auto", None, None) == (0.1386, "assumed")  # Lee et al.


def summer(**options):
    """Seventy days that warm by the day. Load follows temperature, except on every third day."""
    temp_c = 20 + np.arange(70) / 5
    kwh = np.where(np.arange(70) % 3 == 0, 9, temp_c / 10)[None, :, None] + np.zeros((2, 70, 24))
    return panel_of(kwh, temp_c=temp_c[:, None], **options)


def chosen(selector, event_days):
    events = [event(f"{day(number)} 16:00", event_id=str(number)) for number in event_days]
    panel = summer(events=events)
    found = select_proxy_days(
        panel, Window.between(panel.clock, MONDAY, 16, 20), [day(n) for n in event_days], selector
    )
    assert len(found.calibrate) == len(found.evaluate) == 5
    return found.selector, {(when - MONDAY).days for when in (*found.calibrate, *found.evaluate)}


def test_trend_line_days_lie_on_the_events_line_within_their_temperatures():
    selector, days = chosen("auto", [37, 43, 49, 53, 59])
    assert selector == "trend_line"
    assert all(number % 3 and number % 7 < 5 and 32 <= number <= 64 for number in days)


def test_weather_days_are_nearest_in_temperature():
    assert chosen("weather", [44]) == ("weather", {37, 38, 39, 42, 43, 45, 46, 49, 50, 51})


def test_monthly_peaks_serve_when_there_are_few_events():
    # Each month's three highest, and one fourth; equal peaks go to the later day.
    assert chosen("auto", [44]) == ("monthly_peak", {24, 21, 18, 45, 60, 57, 51, 66, 63, 67})


def test_the_studys_window_is_the_commonest():
    clock = summer().clock
    windows = [Window.between(clock, day(n), first, first + 3) for n, first in enumerate([23, 23, 17])]
    assert study_window(clock, day(9), windows, None).slots == (23, 24, 25)
    assert study_window(clock, day(9), windows, "22:00-01:00").slots == (22, 23, 24)


def test_the_demos_intervals_hold_its_true_reductions_and_its_responders_are_found(demo):
    truth = list(csv.DictReader((demo / "truth/reductions.csv").read_text().splitlines()))
    rows = query_marts(demo, "select event_id, reduction_low_kwh, reduction_high_kwh from event_impacts")
    true_kwh = {
        event_id: sum(float(row["true_reduction_kwh"]) for row in truth if row["event_id"] == event_id)
        for event_id, *_ in rows
    }
    assert mean(low <= true_kwh[event_id] <= high for event_id, low, high in rows) >= 0.7
    responds = {row["meter_id"]: row["responder"].lower() == "true" for row in truth}
    found = dict(query_marts(demo, "select meter_id, is_responder from responders"))
    assert mean(found[m] for m in found if responds[m]) > 0.5 > 2 * mean(found[m] for m in found if not responds[m])
