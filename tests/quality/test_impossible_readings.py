"""Faulty readings move no money, and honest ones that look like them are paid.

Every meter uses 8 kWh in the event's hours at 0.50 a kWh, so cutting by half earns 2.00 and shutting down 4.00.
"""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cbl_assets.core.flags import Flag
from cbl_assets.quality.missing_codes import without_codes
from cbl_assets.quality.record import Record
from cbl_assets.quality.usual import HISTORY_DAYS
from cbl_assets.quality.weather import frozen
from tests.support.programmes import Site, day, shaped

EVENT = 86  # a Wednesday
HOURS = slice(16, 20)
NO_DAY_IS_BLOCKED = {"tolerated_meters": 1000}


def times(factor, days=slice(None), hours=slice(None)):
    def change(kwh):
        kwh[days, hours] *= factor

    return change


def reads(value, days, hours=slice(None)):
    def change(kwh):
        kwh[days, hours] = value

    return change


def offline(number, first, back):
    def change(kwh):
        kwh[number, back] += kwh[number, first:back].sum()
        kwh[number, first:back] = 0

    return change


def since(number):
    return slice(number, None)


HALVES, LARGE = times(0.5, EVENT, HOURS), times(400)
SOLAR = reads([-0.4, -1.1, -1.5, -1.2, -0.6], slice(None), slice(9, 14))
CLOSED_AT_NIGHT = reads(0, slice(None), slice(0, 6))
# What happens to a meter, and its payment or the code of its hold.
METERS = {
    "cuts": ([HALVES], 2.0),
    "code_in_event": ([LARGE, reads(-9999, EVENT, 17)], "estimated_readings"),
    "small_code_in_event": ([LARGE, reads(-999, EVENT, 17)], "estimated_readings"),
    "code_in_kw": ([LARGE, reads(-9999 / 4, EVENT, 17)], "estimated_readings"),
    "code_in_wh": ([reads(-9.999, EVENT, 17)], "estimated_readings"),
    "code_at_exporter": ([SOLAR, LARGE, reads(-9999, EVENT, 17)], "estimated_readings"),
    "code_every_day": (
        [HALVES, LARGE, reads(-9999, slice(0, 84, 2), 3), reads(-9999, EVENT, 17)],
        "estimated_readings",
    ),
    "code_at_night": ([HALVES, LARGE, reads(-9999, EVENT, 3)], 800.0),
    "code_on_reference_day": ([LARGE, reads(9999, EVENT - 1, 17)], 0.0),
    "spike_on_reference_day": ([LARGE, reads(6000, EVENT - 1, 17)], 0.0),
    "minus_one": ([LARGE, reads(-1, EVENT, 17)], "negative_meter"),
    "negative_spike": ([reads(-5, EVENT, 17)], "negative_meter"),
    "negative_spike_again": ([reads(-5, slice(50, None, 4), 17)], "negative_meter"),
    "negative_spike_at_exporter": ([SOLAR, reads(-18, EVENT, 17)], "negative_meter"),
    "sign_reversed_for_weeks": ([times(-1, since(45))], "negative_meter"),
    "exports": ([SOLAR, HALVES], 2.0),
    "new_panels": ([reads([-0.4, -1.1, -1.5, -1.2, -0.6], since(80), slice(9, 14)), HALVES], 2.0),
    "first_export_ever": ([reads([-3, -4, -5, -3], EVENT, HOURS)], "beyond_capability"),
    "repaired_after_weeks": ([times(1000, slice(50, 71)), HALVES], 2.0),
    "repaired_after_months": ([times(10, slice(10, 78)), HALVES], 2.0),
    "a_tenth_for_weeks": ([times(0.1, since(71))], "scale_jump_meter"),
    "a_thousandth_for_months": ([times(0.001, since(20))], "scale_jump_meter"),
    "tenfold_for_months": ([times(10, since(20)), HALVES], "scale_jump_meter"),
    "tenfold_exporter": ([SOLAR, times(10, since(20)), HALVES], "scale_jump_meter"),
    "tenfold_without_base_load": ([CLOSED_AT_NIGHT, times(10, since(20)), HALVES], "scale_jump_meter"),
    "tenfold_from_an_afternoon": ([times(10, 84, since(15)), times(10, 85)], "beyond_capability"),
    "a_quarter_from_the_event_day": ([times(0.25, since(EVENT))], "scale_change"),
    "halved_two_days_before": ([times(0.5, since(84))], "scale_change"),
    "fourfold_until_just_before": ([times(4, slice(40, 85))], "scale_change"),
    "fourfold_from_just_before": ([times(4, since(85)), HALVES], "scale_change"),
    "new_scale_after_silence": ([times(np.nan, slice(52, 85)), times(0.1, since(85))], "silent_meter"),
    "dead_for_months": ([times(0, since(30))], "dead_meter"),
    "dead_without_base_load": ([CLOSED_AT_NIGHT, times(0, since(75))], "dead_meter"),
    "back_from_the_dead": ([times(0, slice(20, 78)), HALVES], 2.0),
    "stuck_for_months": ([reads(0.7, since(30))], "stuck_meter"),
    "dies_at_night": ([times(0, EVENT, since(3))], "silent_meter"),
    "dies_two_hours_before": ([times(0, EVENT, since(14))], "silent_meter"),
    "dies_and_recovers": ([times(0, EVENT, slice(11, 22))], "silent_meter"),
    "sticks_in_the_morning": ([reads(0.6, EVENT, since(9))], "silent_meter"),
    "fades_in_the_morning": ([times(0.01, EVENT, since(9))], "silent_meter"),
    "shuts_down": ([times(0, EVENT, HOURS)], 4.0),
    "shuts_down_early": ([times(0, EVENT, slice(14, 21))], 4.0),
    "shuts_down_for_the_night": ([times(0, EVENT, since(16))], 4.0),
    "idle_until_evening_anyway": ([times(0, hours=slice(8, 16)), times(0, EVENT, HOURS)], 4.0),
    "shuts_down_and_rebounds": ([times(0, EVENT, HOURS), reads(3.5, EVENT, 20)], 4.0),
    "lump_on_reference_day": ([offline(84, 0, 17)], 0.0),
    "lump_on_every_reference_day": ([*(offline(number, 8, 17) for number in range(70, EVENT)), HALVES], 2.0),
    "offline_in_event": ([offline(EVENT, 16, 21)], "catch_up_meter"),
    "peak_always_missing": ([times(np.nan, slice(0, EVENT), slice(16, 18))], "insufficient_history"),
    "peak_lately_missing": ([times(np.nan, slice(80, EVENT), slice(16, 18)), HALVES], 2.0),
    "an_hour_always_missing": ([times(np.nan, slice(0, EVENT), 16)], "estimated_baseline"),
}


def readings(names):
    kwh = shaped(len(names), EVENT + 1)
    for name, load in zip(names, kwh, strict=True):
        for change in METERS[name][0]:
            change(load)
    return kwh.round(6)


def programme(site, names, **settings):
    site.configure(quality=NO_DAY_IS_BLOCKED, **settings)
    site.readings(readings(names), ids=names)
    site.events(EVENT)
    return site.work()


@pytest.fixture(scope="module")
def everyone(tmp_path_factory):
    return programme(Site(tmp_path_factory.mktemp("faults")), list(METERS))


def test_faults_are_held_and_honest_meters_paid(everyone):
    assert everyone.amounts(f"E{EVENT}") == {name: expected for name, (_, expected) in METERS.items()}


def test_no_fault_is_paid_under_a_method_with_a_long_memory(everyone, tmp_path):
    site = everyone.copy(tmp_path / "copy")
    site.configure(baseline={"method": "exp_smoothing"})
    for name, amount in site.work(restate=day(0)).amounts(f"E{EVENT}").items():
        expected = METERS[name][1]
        assert isinstance(amount, str) if isinstance(expected, str) else amount == expected, name


def test_the_command_given_for_each_hold_clears_it(everyone, tmp_path):
    site = everyone.copy(tmp_path / "copy")
    holds = {row[0]: row[1:] for row in site.stored("select meter_id, amount_at_stake, clears_with from payment_holds")}
    assert holds["dies_at_night"] == (
        4.0,
        f"Send corrected readings, or accept these: `cbl release {day(EVENT)} --meter dies_at_night --why TEXT`.",
    )
    released = {
        "dies_at_night": 4.0,
        "first_export_ever": 11.5,
        "negative_spike": 3.5,
        "offline_in_event": 4.0,
        "tenfold_for_months": 20.0,
        "a_tenth_for_weeks": 0.0,
        "halved_two_days_before": 1.5,
    }
    for name in released:
        assert site.cbl(*holds[name][1].split("`")[1].split()[1:]).status == 0
    before, after = everyone.amounts(f"E{EVENT}"), site.work().amounts(f"E{EVENT}")
    assert after == before | released


def test_one_release_ends_a_lasting_change_of_scale(site):
    programme(site, ["tenfold_for_months"])
    site.cbl("release", day(20), "--meter", "tenfold_for_months", "--why", "The plant was extended.")
    assert site.work().amounts(f"E{EVENT}") == {"tenfold_for_months": 20.0}


def test_a_correction_reaches_as_far_as_the_fault_did_whatever_the_order(site, tmp_path):
    names = ["tenfold_for_months", "dead_for_months", "sign_reversed_for_weeks", "cuts", "exports"]
    kwh, whole = readings(names), programme(Site(tmp_path / "whole"), names)
    site.configure(quality=NO_DAY_IS_BLOCKED)
    site.events(EVENT)
    site.readings(kwh, "late", days=range(21, EVENT + 1), ids=names)
    assert site.work().amounts(f"E{EVENT}")["tenfold_for_months"] == 20.0
    site.readings(kwh, "early", days=range(21), ids=names)
    judged = (
        "select * exclude (meter_key) from meter_days inner join meter_keys using (meter_key) order by meter_id, day"
    )
    assert site.work().stored(judged) == whole.stored(judged)
    assert site.settlements() == whole.settlements()

    site.readings(kwh[:1] * 10, "corrected", days=range(20), ids=names)
    assert site.work().amounts(f"E{EVENT}")["tenfold_for_months"] == 20.0


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    factor=st.sampled_from([0, 0.001, 0.01, 0.1, 10, 100, 1000, -1]), days=st.integers(1, 70), seed=st.integers(0, 99)
)
def test_a_fault_is_flagged_for_exactly_as_long_as_it_lasts(factor, days, seed):
    kwh = shaped(1, 14 + days + 5) * np.random.default_rng(seed).lognormal(0, 0.1, (1, 14 + days + 5, 24))
    kwh[:, 14 : 14 + days] *= factor
    record = Record(1, np.arange(HISTORY_DAYS + kwh.shape[1]) % 7 >= 5, 60, 20)
    flags = [record.judge(HISTORY_DAYS + number, kwh[:, number])[0].flags[0] for number in range(kwh.shape[1])]
    fault = {0: Flag.DEAD, -1: Flag.NEGATIVE}.get(factor, Flag.SCALE_JUMP)
    assert flags == [0] * 14 + [fault] * days + [0] * 5


def test_a_number_that_looks_like_a_code_is_a_reading_among_its_like():
    days = np.array([[990, 999, 950], [-990, -999, 5], [3, 999, -99], [-9999, -999, 4]], float)
    assert np.isnan(without_codes(days)).tolist() == [[0, 0, 0], [0, 0, 0], [0, 1, 1], [1, 1, 0]]


def test_a_thermometer_is_frozen_after_thirty_hours():
    temp_c = np.concatenate([[1.0], np.full(31, 2), np.full(32, 3), [4]])
    assert np.flatnonzero(frozen(np.arange(len(temp_c)) * 3600, temp_c)).tolist() == list(range(33, 64))
    assert not frozen(np.arange(5) * 86400, np.full(5, 9.0)).any()
    assert not len(frozen(np.zeros(0, int), np.zeros(0)))


def test_a_frozen_thermometer_is_a_gap_from_its_first_repeat_until_good_reports_come(site):
    true_c = 15 + np.arange(24.0) / 2 + np.arange(30)[:, None] % 5
    stuck_c = true_c.copy()
    stuck_c.ravel()[27 * 24 + 16 :] = 33
    site.configure(baseline={"method": "regression_towt"})
    site.readings(shaped(2, 30))
    site.events(28)
    site.weather(stuck_c[:28])
    site.work().weather(stuck_c)
    assert site.work().amounts("E28") == {"m0": "no_weather", "m1": "no_weather"}
    [(temperatures,)] = site.stored(f"select temp_c from weather_days where day = '{day(27)}'")
    assert temperatures[16:] == [33, *[None] * 7]
    assert "a thermometer is frozen" in site.alerts("check_failed")[-1]
    site.weather(true_c)
    assert site.work().amounts("E28") == {"m0": 0.0, "m1": 0.0}


def test_meters_that_are_not_listed_have_no_say(site):
    kwh = shaped(40, 18)
    kwh[:, 15, HOURS] = 1
    kwh[3:, 11:] = np.nan
    kwh[3:, 9] *= 1000
    site.readings(kwh[:, :16])
    assert site.work().verdicts() == {9: "blocked"} | dict.fromkeys(range(11, 16), "pending")
    site.events(15)
    site.write("meters.csv", ["meter_id", "m0", "m1", "m2"])
    assert (site.work().verdicts(), site.amounts("E15")) == ({}, {"m0": 2.0, "m1": 2.0, "m2": 2.0})


def test_a_faulty_control_moves_no_baseline(site):
    kwh = shaped(14, 24)
    kwh[0, 23, HOURS] = 1
    kwh[1, 23] *= 10
    kwh[2, 23] = 0
    site.configure(baseline={"method": "control_group"})
    site.readings(kwh)
    site.write("meters.csv", ["meter_id,role", "m0,participant", *(f"m{number},control" for number in range(1, 14))])
    site.events(23)
    assert site.work().amounts("E23") == {"m0": 2.0}


def test_a_turn_up_is_checked_the_other_way_round(site):
    kwh = shaped(4, 17)
    kwh[0, 16, HOURS] = 9
    kwh[1, 16, HOURS] = 19
    kwh[2, 14:] *= 2
    site.readings(kwh)
    site.events(U=f"{day(16)} 16:00,{day(16)} 20:00,increase,")
    assert site.work().amounts("U") == {"m0": 14.0, "m1": "beyond_capability", "m2": "scale_change", "m3": 0.0}
