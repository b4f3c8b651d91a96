"""Who is called, in which direction, and on which baseline. Meters use 2 kWh in each event hour, at 0.50 a kWh."""

import numpy as np
import pytest

from cbl_assets.core.folder import Folder
from cbl_assets.warehouse.database import open_warehouse
from tests.support.contracts import booked, call, enrol, paid, reply, span
from tests.support.programmes import Site, day, shaped


def site_of(tmp_path, changes=(), days=16, **settings):
    """`changes` are (day, kWh in each event hour, by meter)."""
    site, kwh = Site(tmp_path, **settings), shaped(4, days)
    for number, values in changes:
        kwh[:, number, 16:20] = np.array(values)[:, None]
    site.readings(kwh)
    return site


def test_zones_may_overlap_and_a_misspelt_one_is_named(tmp_path):
    site = site_of(tmp_path, [(14, [1, 1, 1, 1]), (15, [1, 1, 1, 1])])
    enrol(site, zone=["N", "S", "E", "s"])
    call(site, f"A,{span(14)},N|E", f"B,{span(14, 17, 19)},S", f"C,{span(15)},Nrth|S")
    site.work()
    assert [paid(site, name) for name in "ABC"] == [{"m0": 2, "m2": 2}, {"m1": 1}, {"m1": 2}]
    assert "zone: 'Nrth'. meters.csv names an unknown zone: 's'" in site.alerts("unknown_name")[0]
    enrol(site, zone=["N", "S", "E", "S"])
    assert booked(site.work()) == {"m0": 2, "m1": 3, "m2": 2, "m3": 3}
    call(site, f"A,{span(14)},N|E", f"B,{span(14, 17, 19)},S|N", f"C,{span(15)},S")
    assert "overlaps" in site.work().alerts("file_rejected")[0]


def test_replies_follow_the_event_and_a_cut_file_is_held(tmp_path):
    site = site_of(tmp_path, [(14, [1, 1, 1, 1])], settlement={"participation": "opt_in"})
    call(site, f"A,{span(14)}")
    reply(site, "A,m0,in", "A,m1,in", "A,m2,in", "A,m3,out", "Z,m0,in")
    assert paid(site.work(), "A") == {"m0": 2, "m1": 2, "m2": 2}
    assert "'Z'" in site.alerts("unknown_name")[0]
    call(site, f"renumbered,{span(14)}")
    assert booked(site.work()) == {"m0": 2, "m1": 2, "m2": 2}
    reply(site, "renumbered,m0,in")
    assert booked(site.work()) == {"m0": 2, "m1": 2, "m2": 2}
    assert site.stored("select held_amount from feed_files where path = 'replies.csv'") == [(4,)]
    reply(site, "renumbered,m0,in", "renumbered,m1,out", "renumbered,m2,in", "renumbered,m3,out")
    assert site.work().ledger()[3:] == [("A", "m1", -2, "replies changed")]


def test_nothing_is_paid_until_the_replies_can_be_read(tmp_path):
    site = site_of(tmp_path, [(14, [1, 1, 1, 1])])
    call(site, f"A,{span(14)}")
    reply(site, "A,m0,perhaps")
    assert booked(site.work()) == {}
    reply(site, "A,m0,out")
    assert booked(site.work()) == {"m1": 2, "m2": 2, "m3": 2}


def test_a_meter_in_two_events_at_once_is_held_in_both(tmp_path):
    site = site_of(tmp_path, [(14, [1, 1, 1, 1])], settlement={"participation": "opt_in"})
    call(site, f"A,{span(14)}", f"B,{span(14, 18, 20)}")
    reply(site, "A,m0,in", "A,m1,in", "B,m1,in", "B,m2,in")
    site.work()
    assert (paid(site, "A"), paid(site, "B")) == (
        {"m0": 2, "m1": "overlapping_events"},
        {"m1": "overlapping_events", "m2": 1},
    )
    reply(site, "A,m0,in", "A,m1,in", "B,m1,out", "B,m2,in")
    assert booked(site.work()) == {"m0": 2, "m1": 2, "m2": 1}


@pytest.mark.parametrize(("uncalled_days", "amounts"), [("skip", [2, 2, 2, 2]), ("keep", [2, 3, 3, 2])])
def test_an_uncalled_meter_may_keep_the_day(tmp_path, uncalled_days, amounts):
    site = site_of(
        tmp_path, [(11, [3] * 4), (14, [1] * 4)], baseline={"method": "last_2", "uncalled_days": uncalled_days}
    )
    enrol(site, zone=["N", "S", "N", "N"])
    call(site, f"A,{span(11)},N", f"B,{span(14)}")
    reply(site, "A,m2,out")
    assert list(site.work().amounts("B").values()) == amounts
    assert "data has changed" not in site.cbl("explain", "--meter", "m1", "--event", "B").output


def test_another_zones_event_moves_no_adjustment_window_and_its_outage_holds_nothing(tmp_path):
    site, kwh = Site(tmp_path, baseline={"method": "gb_bl01_adjusted"}), shaped(3)
    kwh[:, 14, 12:15] += 0.5
    site.readings(kwh)
    enrol(site, zone=["N", "S", "W"])
    call(site, f"A,{span(14, 12, 14)},N", f"B,{span(14)},S|W", f"cut,{span(14, 17, 18)},W,outage")
    assert paid(site.work(), "B") == {"m1": 1, "m2": "outage"}


def test_a_new_meter_inherits_the_history_of_those_it_replaces(tmp_path):
    site, kwh = Site(tmp_path, baseline={"method": "last_10"}), shaped(3)
    kwh[0, :5, 16:20], kwh[2, 14, 16:20] = 3, 1
    kwh[0, 5:] = kwh[1, :5] = kwh[1, 13:] = kwh[2, :13] = np.nan
    site.readings(kwh)
    enrol(site, enrolled_from=["", day(5), day(13)], enrolled_to=[day(4), day(12), ""], replaces=["", "", ""])
    call(site, f"A,{span(14)}")
    assert paid(site.work(), "A") == {"m2": "insufficient_history"}
    enrol(site, enrolled_from=["", day(5), day(13)], enrolled_to=[day(4), day(12), ""], replaces=["", "m0", "m1"])
    assert paid(site.work(), "A") == {"m2": 3}


@pytest.mark.parametrize(
    ("settlement", "amounts"),
    [
        ({}, [2, 0, 1, 0]),
        ({"rule": "threshold", "threshold_rate": 0.25}, [1, 0, 0, 0]),
        ({"rule": "net", "period": ["2024-04-01/2024-04-16"]}, [2, 0, 1, 0]),
        ({"group_size": 4}, [0.67, 0, 0.33, 0]),
    ],
)
def test_turning_up_is_paid_under_each_rule(tmp_path, settlement, amounts):
    site = site_of(tmp_path, [(14, [3, 1, 2.5, 2])], settlement=settlement)
    call(site, f"A,{span(14)},,increase")
    assert list(site.work().amounts("A").values()) == amounts


def test_a_fixed_baseline_needs_no_history(tmp_path):
    site = site_of(tmp_path, days=2, baseline={"method": "fixed", "compare": ["zero"]})
    enrol(site, baseline_kw=[3, 2.5, 1, ""])
    call(site, f"A,{span(0)}")
    assert paid(site.work(), "A") == {"m0": 2, "m1": 1, "m2": 0, "m3": "no_baseline_kw"}
    enrol(site, baseline_kw=[3, 2.5, 1, 4])
    assert paid(site.work(), "A")["m3"] == 4


def test_supplied_baselines_are_summed_corrected_and_guarded(tmp_path):
    def supply(name, kwh_by_meter):
        halves = [f"{day(14)} {hour}:{minute}" for hour in range(16, 20) for minute in ("00", "30")]
        rows = [f"{meter},{start},{kwh}" for meter, kwh in kwh_by_meter.items() for start in halves]
        site.write(f"baselines/{name}.csv", ["meter_id,interval_start,kwh", *rows])

    site = site_of(tmp_path, baseline={"method": "supplied"})
    call(site, f"A,{span(14)}")
    supply("first", {"m0": 1.5, "m1": 1.25, "m2": 1.5})
    assert paid(site.work(), "A") == {"m0": 2, "m1": 1, "m2": 2, "m3": "no_supplied_baseline"}
    supply("correction", {"m0": 2, "m3": 2})
    supply("first", {"m0": 1.5, "m1": 1.5, "m2": 1.5})
    assert booked(site.work()) == {"m0": 4, "m1": 2, "m2": 2, "m3": 4}
    assert "supplied in a file" in site.cbl("explain", "--meter", "m0", "--event", "A").output
    supply("first", {"m0": 1.5})
    assert booked(site.work()) == {"m0": 4, "m1": 2, "m2": 2, "m3": 4}


def test_a_supplied_correction_covers_whole_intervals_and_outlasts_an_edit_elsewhere(tmp_path):
    def supply(name, kwh_by_time):
        rows = [f"m0,{day(14)} {time},{kwh}" for time, kwh in kwh_by_time.items()]
        site.write(f"baselines/{name}.csv", ["meter_id,interval_start,kwh", *rows])
        return paid(site.work(), "A")["m0"]

    site = site_of(tmp_path, baseline={"method": "supplied"})
    call(site, f"A,{span(14)}")
    quarters = {f"{hour:02d}:{minute:02d}": 0.75 for hour in range(24) for minute in range(0, 60, 15)}
    assert supply("day", quarters) == 2
    for part in (["17:00"], ["17:15", "17:30"]):
        assert supply("fix", dict.fromkeys(part, 1)) == 2
        assert "only part of a 60-minute interval" in site.stored("select max(error) from feed_files")[0][0]
    assert supply("fix", dict.fromkeys(["17:00", "17:15", "17:30", "17:45"], 1)) == 2.5
    assert supply("day", quarters | {"03:00": 0.5}) == 2.5


def test_standby_generators_are_paid_against_zero_once_their_size_is_known(tmp_path):
    site, kwh = Site(tmp_path, baseline={"method": "zero"}), shaped(4) / 4
    kwh[:, 14, 16:18] = [[-5], [-6], [-7], [-90]]
    site.readings(kwh)
    call(site, f"A,{span(14, 16, 18)}")
    assert paid(site.work(), "A") == {"m0": 5, "m1": 6, "m2": 7, "m3": "estimated_readings"}
    site.configure(quality={"spike_floor_kw": 100})
    assert paid(site.work(restate=day(0)), "A")["m3"] == 90
    site.settings["quality"].pop("spike_floor_kw")
    site.configure(baseline={"method": "generator"}, **{"methods.generator": {"base": "zero"}})
    assert paid(site.work(restate=day(0)), "A") == {"m0": 5, "m1": 6, "m2": 7, "m3": "estimated_readings"}


def test_an_event_under_the_first_gb_bl01_keeps_its_amount_until_restated(tmp_path):
    site = site_of(tmp_path, [(13, [1] * 4)], baseline={"method": "gb_bl01"})
    call(site, f"A,{span(13)}")  # a Sunday, with three non-working days before it
    assert paid(site.work(), "A")["m0"] == "insufficient_history"
    with open_warehouse(Folder(site.root)) as warehouse:
        warehouse.execute("""update terms set settings = replace(settings, ',"preset_edition":2', '')""")
    site.readings(shaped(1) * 1.01, "late", days=[1])
    assert paid(site.work(), "A")["m0"] == 2
    assert "--restate 2024-04-14" in site.cbl("status").output
    site.configure(settlement={"price_per_kwh": 0.6})
    assert paid(site.work(restate=day(0)), "A")["m0"] == "insufficient_history"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"baseline": {"method": "zero"}, "settlement": {"group_size": 2}}, "group_size cannot go with"),
        ({"baseline": {"method": "fixed"}, "settlement": {"rule": "threshold"}}, "threshold_rate must be a number"),
        ({"study": {"methods": ["supplied"]}}, "cannot be studied"),
        ({"capacity": {"price_per_kw": 1}, "settlement": {"group_size": 2}}, "cannot go with [capacity]"),
        ({"capacity": {"curve": [[1, 1], [0, 0]]}}, "capacity.curve: is out of order"),
    ],
)
def test_settings_that_cannot_go_together_are_refused_at_once(tmp_path, settings, words):
    result = Site(tmp_path, **settings).cbl("run")
    assert (result.status, words in " ".join(result.output.split())) == (2, True), result.output
