"""Holding, restating, periods, groups and closing."""

from decimal import Decimal

import numpy as np
import pytest

from tests.support.programmes import Site, day, noisy, shaped


@pytest.fixture
def kwh():
    """Three meters that cut 4 kWh on days 15 and 17, which is worth 2.00."""
    values = shaped(3, 19)
    values[:, [15, 17], 16:20] = 1.0
    return values


@pytest.fixture
def settled(site, kwh):
    site.readings(kwh)
    site.events(15, 17)
    assert site.work().ledger() == [(event, f"m{n}", 2.0, "settled") for event in ("E15", "E17") for n in range(3)]
    return site


def correct(site, meter, number, kwh):
    site.write(f"meter/fix{site.writes}.csv", ["meter_id,interval_start,kwh", f"{meter},{day(number)} 16:00,{kwh}"])


def test_an_exporter_is_paid_for_exporting_more(site):
    kwh = shaped(1)
    kwh[:, :, 16:20] = -0.75
    kwh[:, 15, 16:20] = -1.5
    site.readings(kwh)
    site.events(15)
    assert site.work().settlements()[0][4:7] == (-3, -6, Decimal("1.50"))


def test_each_interval_belongs_to_one_event_across_midnight_and_back_to_back(site):
    kwh = shaped(1, 18)
    kwh[0, 15, 16:20], kwh[0, 15, 23], kwh[0, 16, :6] = [1, 1, 1.5, 1.5], 0.23, 0
    site.readings(kwh)
    site.events(
        A=f"{day(15)} 16:00,{day(15)} 18:00,,",
        B=f"{day(15)} 18:00,{day(15)} 20:00,,3",
        night=f"{day(15)} 23:00,{day(16)} 06:00,,2",
    )
    assert site.work().ledger() == [
        ("A", "m0", 1.0, "settled"),
        ("B", "m0", 3.0, "settled"),
        ("night", "m0", 7.3, "settled"),
    ]


def test_an_event_on_the_autumn_clock_change_pays_both_passes_of_the_hour(tmp_path):
    site = Site(tmp_path, program={"timezone": "Europe/London"})
    hours = np.arange("2024-10-01T00", "2024-10-29T00", dtype="datetime64[h]")
    cuts = {"2024-10-27T00": 0.5, "2024-10-27T01": 0.25}
    site.write("meter/a.csv", ["meter_id,interval_start,kwh", *(f"m0,{h}:00Z,{cuts.get(str(h), 1)}" for h in hours)])
    site.events(E="2024-10-27 00:00,2024-10-27 03:00,,4")
    assert site.work().settlements()[0][4:7] == (4, 2.75, 5)


def test_holidays_and_other_events_are_skipped_whoever_joined_them(site):
    kwh = shaped(2, 17)
    kwh[:, [11, 14, 15], 16:20] = 3
    site.configure(program={"extra_holidays": [str(day(11))]})
    site.readings(kwh)
    site.write("meters.csv", ["meter_id,enrolled_from", "m0,", f"m1,{day(16)}"])
    site.events(14, 16, outage=f"{day(15)} 01:00,{day(15)} 02:00,exclude,")
    assert site.work().amounts("E16") == {"m0": 0, "m1": 0}
    assert (list(site.amounts("E14")), site.amounts("outage")) == (["m0"], {})


def test_only_listed_participants_are_paid(site, kwh):
    site.readings(kwh)
    site.events(15)
    site.write("meters.csv", ["meter_id,role", "m0,participant", "m1,control", "silent,participant"])
    assert site.work().amounts("E15") == {"m0": 2.0, "silent": "missing_readings"}
    assert "m2" in site.alerts("meters_unlisted")[0]


def test_nobody_is_paid_while_the_only_meters_file_is_rejected(site, kwh):
    site.readings(kwh)
    site.events(15)
    path = site.write("meters.csv", ["meter_id,role", "m0,contrl"])
    assert site.work().ledger() == []
    without = site.copy(site.root.with_name("without"))
    (without.root / "feeds" / path.name).unlink()
    assert len(without.work().ledger()) == 3
    site.write("meters.csv", ["meter_id,role", "m0,control", "m1,"])
    assert site.work().ledger() == [("E15", "m1", 2.0, "settled")]


def test_too_little_history_is_a_coded_refusal(site):
    site.readings(shaped(1, 4))
    site.events(2)
    assert site.work().settlements()[0][6:9] == (None, "held", "insufficient_history: found 2 reference days, needs 4")


def test_an_estimate_in_the_event_holds_the_meter_until_the_reading_comes(site, kwh):
    kwh[0, 15, 16] = np.nan
    site.readings(kwh)
    site.events(15)
    assert site.work().amounts("E15") == {"m0": "estimated_readings", "m1": 2.0, "m2": 2.0}
    correct(site, "m0", 15, 1)
    assert site.work().ledger()[2:] == [("E15", "m0", 2.0, "late or corrected readings")]


def test_a_setting_allows_paying_on_estimates(site, kwh):
    kwh[0, 15, 17] = np.nan
    site.configure(settlement={"allow_estimated": True})
    site.readings(kwh)
    site.events(15)
    assert site.work().amounts("E15")["m0"] == 2.0


def test_a_correction_restates_just_what_it_touches(settled):
    correct(settled, "m1", 16, 6)
    assert settled.work().ledger()[6:] == [("E17", "m1", 0.5, "late or corrected readings")]


def test_edited_and_withdrawn_events_are_restated(settled):
    settled.events(17, E15=f"{day(15)} 16:00,{day(15)} 18:00,,")
    assert settled.work().ledger()[6:] == [("E15", f"m{n}", -1.0, "event edited") for n in range(3)]
    settled.events(E15=f"{day(15)} 16:00,{day(15)} 18:00,,")
    assert settled.work().ledger()[9:] == [("E17", f"m{n}", -2.0, "event withdrawn") for n in range(3)]
    assert settled.amounts("E17") == {}
    assert "-2.00 USD (event withdrawn)" in settled.cbl("explain", "--meter", "m0", "--event", "E17").output


def test_a_changed_enrolment_is_restated(settled):
    settled.write("meters.csv", ["meter_id,enrolled_to", "m0,", "m1,", "m2,"])
    settled.work()
    settled.write("meters.csv", ["meter_id,enrolled_to", "m0,", f"m1,{day(16)}", "m2,"])
    assert settled.work().ledger()[6:] == [("E17", "m1", -2.0, "enrolment changed")]


def test_new_settings_leave_settled_events_alone_until_restated(settled):
    settled.configure(settlement={"price_per_kwh": 1}, baseline={"compare": ["last_3"]})
    correct(settled, "m0", 17, 0.5)
    assert f"cbl run --restate {day(15)}" in settled.run()
    assert settled.ledger()[6:] == [("E17", "m0", 0.25, "late or corrected readings")]
    assert settled.marts("select count(*) from baselines where method = 'last_3'") == [(24,)]
    settled.run("--restate", day(16))
    assert settled.amounts("E17") == {"m0": 4.5, "m1": 4, "m2": 4}
    assert settled.ledger()[-1] == ("E17", "m2", 2.0, "restated under new settings")
    assert set(settled.amounts("E15").values()) == {2.0}


@pytest.mark.parametrize(
    ("change", "remedy"), [({"currency": "EUR"}, "ledger is in USD"), ({"timezone": "Etc/GMT-1"}, "--restate")]
)
def test_a_change_that_would_falsify_the_ledger_is_refused(settled, change, remedy):
    settled.configure(program=change)
    assert remedy in settled.run(status=2)


def test_a_new_zone_reads_every_file_again_when_restated(settled, tmp_path, kwh):
    fresh = Site(tmp_path / "fresh")
    fresh.readings(kwh)
    fresh.events(15, 17)
    for site in (settled, fresh):
        site.configure(program={"timezone": "Etc/GMT-1"})
    assert settled.work(restate=day(0)).settlements() == fresh.work().settlements()
    assert settled.amounts("E15")["m0"] == 1.5


def test_a_closed_event_raises_an_alert_instead_of_a_booking(settled):
    assert settled.cbl("close", day(30)).status == 2
    assert settled.cbl("close", day(15)).status == 0
    before = settled.settlements()[:3], settled.stored("from baselines where event_id = 'E15'")
    correct(settled, "m0", 14, 6)
    settled.work()
    assert (settled.settlements()[:3], settled.stored("from baselines where event_id = 'E15'")) == before
    assert settled.ledger()[6:] == [("E17", "m0", 0.5, "late or corrected readings")]
    assert "E15, 0.50 USD over 1 meter" in settled.alerts("closed_event_changed")[0]
    assert "data has changed" in settled.cbl("explain", "--meter", "m0", "--event", "E15").output
    settled.events(17, 10)
    settled.work(restate=day(0))
    assert {row[0] for row in settled.ledger()[6:]} == {"E17"}
    assert "E15, -6.00 USD over 3 meters" in settled.alerts("closed_event_changed")[1]


def test_net_amounts_are_provisional_until_the_period_ends(site, kwh):
    kwh[0, 17, 16:20], kwh[1, 17, 16:20] = 2.5, 1.5
    site.configure(settlement={"rule": "net", "period": [f"{day(10)}/{day(18)}"]})
    site.readings(kwh, days=range(18))
    site.events(8, 15, 17)
    site.work()
    assert (site.amounts("E15"), site.amounts("E17")) == ({"m0": 1, "m1": 2, "m2": 2}, {"m0": 0, "m1": 1, "m2": 2})
    assert {row[7] for row in site.settlements()[:6]} == {"provisional"}
    assert set(site.amounts("E8").values()) == {"no_period"}
    assert site.ledger() == []
    assert "not final" in site.cbl("close", day(15)).output
    site.readings(kwh, "last", days=[18])
    assert sum(row[2] for row in site.work().ledger()) == 8
    correct(site, "m0", 17, 1.5)
    assert site.work().ledger()[5:] == [("E15", "m0", 0.5, "another event of the period changed")]


def test_an_auto_rate_holds_an_event_with_no_day_to_calibrate_on(site):
    site.configure(settlement={"rule": "threshold"})
    site.readings(noisy(4, 30))
    site.events(7, 29)
    assert set(site.work().amounts("E7").values()) == {"no_threshold_rate"}
    rows = site.stored(
        "select threshold_rate, baseline_kwh, actual_kwh, amount from settlements where event_id = 'E29'"
    )
    for rate, baseline_kwh, actual_kwh, amount in rows:
        assert 0 < rate < 0.3
        assert float(amount) == pytest.approx(0.5 * max(baseline_kwh * (1 - rate) - actual_kwh, 0), abs=0.005)


def test_auto_picks_the_best_method_for_each_segment_from_before_the_period(site):
    kwh = noisy(8, 45) / 100 + shaped(8, 45)
    kwh[:4] *= 1 + np.arange(45)[:, None] / 20
    kwh[4:, :, 16:20] += np.random.default_rng(0).normal(0, 0.3, (4, 45, 4))
    site.configure(
        baseline={"method": "auto"}, study={"methods": ["last_1", "last_10"]}, settlement={"period": "month"}
    )
    site.write("meters.csv", ["meter_id,segment", *(f"m{n},{'rising' if n < 4 else 'erratic'}" for n in range(8))])
    site.readings(kwh)
    site.events(7, 25, 37, 44)
    methods = {
        event: [row[2] for row in site.work().settlements() if row[0] == event] for event in ("E25", "E37", "E44")
    }
    assert methods["E25"] == ["last_10"] * 8
    assert methods["E37"] == methods["E44"] == ["last_1"] * 4 + ["last_10"] * 4
    assert "no proxy days" in site.cbl("explain", "--meter", "m0", "--event", "E25").output


def test_a_group_is_paid_on_its_summed_load_and_shares_to_the_cent(site):
    kwh = shaped(4)
    kwh[:, 15, 16:20] = np.array([1, 1.5, 2.25, np.nan])[:, None]
    site.configure(settlement={"group_size": 3})
    site.readings(kwh)
    site.events(15)
    # The group nets 4 + 2 - 1 kWh, worth 2.50, shared 4 to 2.
    assert site.work().amounts("E15") == {"m0": 1.67, "m1": 0.83, "m2": 0, "m3": "estimated_readings"}
    output = site.cbl("explain", "--meter", "m0", "--event", "E15").output
    assert all(words in output for words in ("group of 3", "is 2.50 USD", "4.0000 kWh of their 6.0000 kWh): 1.67 USD"))


def test_a_stray_reading_from_the_future_ends_no_period(site, kwh):
    site.configure(settlement={"rule": "net", "period": "month"})
    site.readings(kwh)
    site.events(15)
    correct(site, "m0", 80, 1)
    assert site.work().verdicts() == dict.fromkeys(range(19, 81), "pending")
    assert (site.ledger(), site.cbl("close", day(29)).status) == ([], 2)


def test_a_grid_that_the_files_do_not_fit_takes_no_payment_back(settled):
    before = settled.ledger()
    settled.configure(program={"interval_minutes": 30})
    assert settled.work(restate=day(0)).ledger() == before
    assert "until meter/all.csv can be read" in settled.cbl("status").output
    settled.configure(program={"interval_minutes": 60})
    assert settled.work(restate=day(0)).ledger() == before
    assert settled.stored("select count(*) from readings") == [(3 * 19 * 24,)]


def test_a_period_keeps_netting_though_the_settings_change_midway(site, kwh):
    kwh[:, 17, 16:20] = 2.5
    site.configure(settlement={"rule": "net", "period": [f"{day(0)}/{day(18)}"]})
    site.readings(kwh, days=range(16))
    site.events(15, 17)
    site.work().configure(program={"currency": "JPY"})
    assert "--restate" in site.run(status=2)
    site.configure(program={"currency": "USD"}, settlement={"max_payment": 0.75})
    site.readings(kwh, "rest", days=range(16, 19))
    assert set(site.work().amounts("E15").values()) == {1.0}
    assert set(site.work(restate=day(17)).amounts("E15").values()) == {0.75}


def test_an_event_mistyped_into_the_closed_days_is_paid_once_corrected(site, kwh):
    site.readings(kwh)
    site.events(15)
    site.work().cbl("close", day(15))
    for number, amounts in ((10, set()), (17, {2.0})):
        site.events(15, new=f"{day(number)} 16:00,{day(number)} 20:00,,")
        assert set(site.work().amounts("new").values()) == amounts
    assert site.stored("from closed_changes") == []


def test_an_auto_rate_forgets_an_event_that_moved_past_it(site, tmp_path):
    kwh = noisy(6, 38)
    kwh[:, 22, 16:20] *= 0.5
    site.configure(settlement={"rule": "threshold"})
    site.readings(kwh)
    clean = site.copy(tmp_path / "clean")
    site.events(31, X=f"{day(22)} 16:00,{day(22)} 20:00,,")
    site.work()
    for twin in (site, clean):
        twin.events(31, X=f"{day(36)} 16:00,{day(36)} 20:00,,")
    assert site.work().settlements() == clean.work().settlements()
