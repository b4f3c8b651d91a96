"""When a netting period ends, and that it is never netted in part."""

import numpy as np
import pytest

from tests.support.programmes import day, shaped

PERIOD = {"rule": "net", "period": [f"{day(0)}/{day(18)}"]}


@pytest.fixture
def kwh():
    """Three meters cut 4 kWh on day 15, and use 2 kWh more than usual on day 17. The net is worth 1.00."""
    values = shaped(3, 20)
    values[:, 15, 16:20], values[:, 17, 16:20] = 1, 2.5
    return values


def test_a_meter_with_a_held_event_waits_for_it_or_for_a_release(site, kwh):
    whole = kwh.copy()
    kwh[:2, 17, 17] = np.nan
    site.configure(settlement=PERIOD)
    site.readings(kwh)
    site.events(15, 17)
    assert site.work().amounts("E15") == {"m0": "period_incomplete", "m1": "period_incomplete", "m2": 1}
    assert "cbl release --event E17" in site.alerts("payments_held")[0]
    site.readings(whole[:1], "late", days=[17])
    assert site.cbl("release", "--event", "E17", "--meter", "m1", "--why", "The meter was replaced").status == 0
    assert site.work().amounts("E15") == {"m0": 1, "m1": 2, "m2": 1}
    assert site.cbl("release", "--event", "E15", "--why", "Nothing is held").status == 2


def test_a_period_does_not_wait_for_an_event_from_before_the_meter_had_a_history(site, kwh):
    site.configure(settlement=PERIOD)
    site.readings(kwh)
    site.events(2, 15, 17)
    assert (site.work().amounts("E2")["m0"], site.amounts("E15")["m0"]) == ("insufficient_history", 1)


def test_a_misdated_week_ends_no_period_and_fixes_no_terms(site, kwh):
    site.configure(settlement=PERIOD)
    site.readings(kwh, days=range(16))
    stray = shaped(1, 47)
    site.readings(stray, "stray", days=range(40, 47))
    site.events(15, 17, 41)
    assert site.work().ledger() == []
    assert site.verdicts() == dict.fromkeys(range(16, 47), "pending")
    assert site.amounts("E41") == {}
    assert site.cbl("close", day(18)).status == 2
    kwh[:, 17, 16:20] = 1
    site.configure(settlement={"price_per_kwh": 2})
    site.readings(kwh, "rest", days=range(16, 20))
    assert (site.work().amounts("E15")["m0"], site.amounts("E17")["m0"]) == (2, 8)


def test_terms_are_not_fixed_by_the_first_stray_reading_of_the_day(site, kwh):
    site.readings(kwh, days=range(15))
    site.write("meter/stray.csv", ["meter_id,interval_start,kwh", f"m0,{day(15)} 03:00,0.53"])
    site.events(15)
    assert set(site.work().amounts("E15").values()) == {"day_pending"}
    site.configure(settlement={"price_per_kwh": 2})
    site.readings(kwh, "rest", days=[15])
    assert set(site.work().amounts("E15").values()) == {8}


def test_a_netted_period_is_closed_whole_and_keeps_its_netting(site, kwh):
    site.configure(settlement={"rule": "net", "period": [f"{day(0)}/{day(19)}"]})
    site.readings(kwh)
    site.events(17)
    site.work()
    assert site.cbl("close", day(17)).status == 0
    # An event that is added to the period later still has the closed one's increase netted against it.
    kwh[:, 18, 16:20] = 1
    site.readings(kwh)
    site.events(17, 18)
    site.work().configure(settlement={"max_payment": 1000})
    assert set(site.work(restate=day(0)).amounts("E18").values()) == {1}
    assert "--restate" not in site.cbl("status").output


def test_closing_part_of_a_netted_period_is_refused(site, kwh):
    site.configure(settlement=PERIOD)
    site.readings(kwh)
    site.events(15, 17)
    refused = site.work().cbl("close", day(16))
    assert refused.status == 2
    assert f"Close through {day(17)}" in refused.output
