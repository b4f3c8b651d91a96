"""A newer cbl or library moves no money until the operator restates."""

from unittest.mock import patch

import duckdb
import pytest

from cbl_assets.core.holidays import days_off
from tests.support.contracts import booked, commit
from tests.support.programmes import day, shaped


@pytest.fixture
def settled(site):
    """By last_4, two meters earn 2.50 on day 15: the day before, they used 4 kWh more than usual."""
    kwh = shaped(2, 17)
    kwh[:, 14, 16:20], kwh[:, 15, 16:20] = 3, 1
    site.configure(baseline={"method": "last_4"}, program={"holidays": "NERC"})
    site.readings(kwh)
    site.events(15)
    assert site.work().amounts("E15") == {"m0": 2.5, "m1": 2.5}
    return site


def correct(site, meter, kwh):
    site.write(f"meter/fix{site.writes}.csv", ["meter_id,interval_start,kwh", f"{meter},{day(15)} 16:00,{kwh}"])


def test_a_holiday_that_the_library_learns_later_waits_for_a_restatement(settled):
    days_off.cache_clear()
    with patch("cbl_assets.core.holidays._nerc", return_value=frozenset({day(14)})):
        correct(settled, "m0", 0)
        assert settled.work().amounts("E15") == {"m0": 3, "m1": 2.5}
        assert "has changed since" not in settled.cbl("explain", "--meter", "m1", "--event", "E15").output
        amounts = settled.work(restate=day(0)).amounts("E15")
    days_off.cache_clear()
    assert amounts == {"m0": 2.5, "m1": 2}


def test_what_an_older_library_booked_stays_while_corrections_go_on(settled):
    with duckdb.connect(settled.root / "warehouse/cbl.duckdb") as warehouse:
        # As if an older numpy had come to 9.00 for m1.
        warehouse.execute(
            """update state set value = json_merge_patch(value, '{"numpy": "1.0"}') where name = 'versions'"""
        )
        warehouse.execute("update settlements set amount = 9 where meter_key = 1")
        warehouse.execute("update ledger set amount = 9 where meter_id = 'm1'")
    correct(settled, "m0", 0)
    assert settled.work().ledger()[2:] == [("E15", "m0", 0.5, "late or corrected readings")]
    assert settled.stored("select meter_id, current_amount::double from pending_restatements") == [("m1", 2.5)]
    assert all(
        f"--restate {day(15)}" in text and "-6.50 USD" in text
        for text in (settled.cbl("status").output, *settled.alerts("restatement_pending"))
    )
    assert len(settled.alerts("restatement_pending")) == 1
    correct(settled, "m1", 0)
    assert settled.work().amounts("E15") == {"m0": 3, "m1": 9}
    assert settled.work(restate=day(15)).ledger()[3:] == [("E15", "m1", -6, "restated under new settings")]
    assert settled.stored("from pending_restatements") == []


def test_capacity_stays_as_booked_though_the_events_pay_nothing(site):
    """The meter delivers 5 kWh in four hours against a commitment of 2 kW, so it earns 62.5% of 20.00."""
    kwh = shaped(1, 31)
    kwh[:, 14, 16:20], kwh[:, 15, 16:20] = 3, 1
    site.configure(baseline={"method": "last_4"}, settlement={"price_per_kwh": 0}, capacity={"price_per_kw": 10})
    site.readings(kwh)
    site.events(15)
    commit(site, "m0,2024-04-01,2024-05-01,2,")
    assert booked(site.work()) == {"m0": 12.5}
    with duckdb.connect(site.root / "warehouse/cbl.duckdb") as warehouse:
        # As if an older numpy had found 6 kWh.
        warehouse.execute(
            """update state set value = json_merge_patch(value, '{"numpy": "1.0"}') where name = 'versions'"""
        )
        warehouse.execute("update settlements set baseline_kwh = baseline_kwh + 1")
        warehouse.execute("update capacity_settlements set amount = 15; update ledger set amount = 15")
    site.write("meter/more.csv", ["meter_id,interval_start,kwh", f"m0,{day(31)} 00:00,1"])
    assert booked(site.work()) == {"m0": 15}
    assert "capacity payments" in site.alerts("restatement_pending")[0]
    assert booked(site.work(restate=day(15))) == {"m0": 12.5}
