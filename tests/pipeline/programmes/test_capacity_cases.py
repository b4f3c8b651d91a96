"""Capacity beside zones, exchanged meters, netting and changed files. A response is 1 kW for four hours."""

import numpy as np

from tests.support.contracts import booked, call, capacity, commit, enrol, paid, price, reply, span
from tests.support.programmes import Site, day, shaped

APRIL = "2024-04-01,2024-05-01"


def responding(meters, days, *event_days):
    kwh = shaped(meters, days)
    kwh[:, event_days, 16:20] = 1
    return kwh


def capacity_only(tmp_path, **settings):
    return Site(tmp_path, settlement={"price_per_kwh": 0}, capacity={"price_per_kw": 10} | settings)


def held_files(site):
    return [path for (path,) in site.stored("select path from feed_files where held_at is not null order by all")]


def test_an_hour_counts_once_when_two_zones_call_a_resource(tmp_path):
    site = capacity_only(tmp_path)
    site.readings(responding(2, 16, 14))
    enrol(site, zone=["N", "S"], resource_id=["R", "R"])
    call(site, f"A,{span(14)},N", f"B,{span(14)},S")
    commit(site, f"R,{APRIL},2,")
    assert capacity(site.work(), 4) == {"R": 20}


def test_an_exchanged_meter_is_paid_once_for_what_it_delivers(tmp_path):
    site, kwh = capacity_only(tmp_path, basis="delivered"), responding(3, 19, 14, 17)
    kwh[0, 16:], kwh[1, :16] = np.nan, np.nan
    site.readings(kwh)
    enrol(site, enrolled_from=["", day(16), ""], enrolled_to=[day(15), "", ""], replaces=["", "m0", ""])
    site.events(14, 17)
    assert capacity(site.work(), 4) == {"m1": 10, "m2": 10}


def test_days_that_a_new_period_leaves_over_are_held(tmp_path):
    site = capacity_only(tmp_path)
    site.readings(shaped(1, 62))
    commit(site, "m0,2024-04-01,2024-06-01,1,")
    assert booked(site.work()) == {"m0": 20}
    site.configure(capacity={"period": ["2024-04-01/2024-05-31"]})
    assert capacity(site.work(restate=day(30)), 5) == {"m0": "partial_period"}
    assert "2024-05-01/2024-05-31" in site.alerts("payments_held")[0]
    assert "in 1 capacity period" in site.alerts("payments_held")[0]
    site.configure(capacity={"period": ["2024-05-01/2024-05-31"]})
    assert booked(site.work()) == {"m0": 20}


def test_a_new_member_holds_its_resources_netting_but_not_capacity_from_other_events(tmp_path):
    """R uses 4 kWh more in April's last event, when m1 has no baseline yet, and delivers 8 kWh in May's."""
    site = Site(
        tmp_path, settlement={"rule": "net", "period": ["2024-04-01/2024-05-10"]}, capacity={"price_per_kw": 10}
    )
    kwh = responding(2, 41, 38)
    kwh[0, 29, 16:20], kwh[1, :28] = 3, np.nan
    site.readings(kwh)
    enrol(site, resource_id=["R", "R"], enrolled_from=["", day(28)])
    site.events(29, 38)
    commit(site, "R,2024-05-01,2024-06-01,2,")
    assert [paid(site.work(), name) for name in ("E29", "E38")] == [{"R": "member_held"}, {"R": "period_incomplete"}]
    assert capacity(site, 5) == {"R": 20}


def test_files_that_lose_only_their_newest_rows_or_their_prices_are_held(tmp_path):
    site = capacity_only(tmp_path)
    site.readings(responding(3, 16, 14))
    site.events(14, 21, 22)
    prices = [f"{span(number)},2,," for number in (14, 21, 22)]
    replies = [f"E{number},m{meter},out" for number in (14, 21) for meter in range(3)]
    commitments = [f"m{meter},{month},1,40" for month in (APRIL, "2024-05-01,2024-06-01") for meter in range(3)]

    def send(prices, replies, commitments):
        price(site, *prices)
        reply(site, *replies)
        commit(site, *commitments)
        return held_files(site.work())

    assert send(prices, replies, commitments) == []
    assert send(prices[:1], replies[:3], commitments[:3]) == ["commitments.csv", "prices.csv", "replies.csv"]
    assert send(prices, replies, [row.removesuffix("40") for row in commitments]) == ["commitments.csv"]
    # New rows show that a file is whole, so its plans for the future may change.
    moved = (
        [*prices[:1], f"{span(23)},2,,"],
        [*replies[:3], "E22,m0,out"],
        [*commitments[:3], "m0,2024-05-10,2024-06-01,1,"],
    )
    assert send(*moved) == []
