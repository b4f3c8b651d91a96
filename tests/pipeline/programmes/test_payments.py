"""Prices, resources, curves and capacity, through the ledger. Meters use 2 kWh in each event hour, at 0.50 a kWh."""

import csv
import json

import numpy as np
import pytest

from cbl_assets.core.folder import Folder
from cbl_assets.warehouse.database import open_warehouse
from cbl_assets.warehouse.payments.settlements import net_without
from tests.support.contracts import booked, call, capacity, commit, enrol, paid, price, reply, span
from tests.support.programmes import Site, day, shaped

APRIL, MAY = "2024-04-01,2024-05-01", "2024-05-01,2024-06-01"


def load(days=16):
    """On day 14, m0 and m3 cut 1 kWh an hour, m1 uses 0.5 more, and m2 cuts 1 for two hours and then uses 0.5 more."""
    kwh = shaped(4, days)
    kwh[:, 14, 16:20] = [[1] * 4, [2.5] * 4, [1, 1, 2.5, 2.5], [1] * 4]
    return kwh


def site_of(tmp_path, days=16, resources=("", "", "", ""), **settings):
    site = Site(tmp_path, **settings)
    site.readings(load(days))
    enrol(site, zone=["N", "N", "S", "S"], resource_id=resources)
    call(site, f"A,{span(14)}")
    return site


def test_the_most_specific_price_wins_and_a_cut_file_is_held(tmp_path):
    site = site_of(tmp_path, settlement={"per": "interval"})
    rows = [f"{span(14, 16, 19)},1,,", f"{span(14, 16, 18)},2,S,", f"{span(14, 16, 17)},-4,,m3"]
    price(site, *rows)
    assert paid(site.work(), "A") == {"m0": 3.5, "m1": 0, "m2": 4, "m3": -4 + 2 + 1 + 0.5}
    price(site, rows[0])
    assert booked(site.work()) == {"m0": 3.5, "m2": 4, "m3": -0.5}
    price(site, *rows[:2])
    assert site.work().ledger()[3:] == [("A", "m3", 6, "prices changed")]


def test_without_a_setting_an_unpriced_interval_is_held(tmp_path):
    site = site_of(tmp_path)
    del site.settings["settlement"]["price_per_kwh"]
    site.configure()
    assert "price_per_kwh is required" in site.cbl("run").output
    price(site, f"{span(14)},1,S,", f"{span(14, 16, 19)},1,N,")
    assert paid(site.work(), "A") == {"m0": "no_price", "m1": "no_price", "m2": 1, "m3": 4}
    assert "2024-04-15 19:00" in site.stored("select max(reason) from settlements")[0][0]


def test_a_netted_period_may_mix_priced_and_plain_events(tmp_path):
    site, kwh = (
        site_of(
            tmp_path, resources=("R", "R", "", ""), settlement={"rule": "net", "period": ["2024-04-01/2024-04-16"]}
        ),
        load(),
    )
    kwh[[0, 3], 15, 16:18] = 2.5
    site.readings(kwh)
    call(site, f"A,{span(14)}", f"B,{span(15, 16, 18)}")
    price(site, f"{span(14)},2,,")
    assert booked(site.work()) == {"R": 2 * (2 - 1), "m2": 2 * 1, "m3": 2 * (4 - 1)}


def test_a_resources_netted_period_waits_for_its_held_event(tmp_path):
    netted = {"rule": "net", "period": ["2024-04-01/2024-04-16"]}
    site, kwh = site_of(tmp_path, resources=("R", "R", "", ""), settlement=netted), load()
    kwh[1, 15, 17] = np.nan
    site.readings(kwh)
    call(site, f"A,{span(14)}", f"B,{span(15)}")
    assert paid(site.work(), "A") == {"R": "period_incomplete", "m2": 0.5, "m3": 2}
    with open_warehouse(Folder(site.root)) as warehouse:
        net_without(warehouse, "B", None, "The reading is lost.", "operator")
    assert paid(site.work(), "A")["R"] == 1


def test_groups_are_priced_by_interval_and_leave_resources_alone(tmp_path):
    site = site_of(tmp_path, resources=("R", "R", "", ""), settlement={"group_size": 2, "per": "interval"})
    price(site, f"{span(14, 16, 18)},1,,")
    # The group delivers 2, 2, 0.5 and 0.5 kWh, which earn 4.50, and its members' own reductions are 1 and 4.
    assert booked(site.work()) == {"R": 1.5, "m2": 0.9, "m3": 3.6}


def test_members_are_netted_and_a_held_one_holds_the_resource(tmp_path):
    site, kwh = site_of(tmp_path, resources=("R", "R", "R", "")), load()
    assert paid(site.work(), "A") == {"R": 0.5 * (4 - 2 + 1), "m3": 2}
    kwh[1, 14, 17] = np.nan
    site.readings(kwh)
    assert paid(site.work(), "A") == {"R": "member_held", "m3": 2}
    assert site.stored("select count(*) from settlements where status = 'held'") == [(4,)]
    site.configure(settlement={"held_members": "zero"})
    assert booked(site.work(restate=day(0))) == {"R": 0.5 * (4 + 1), "m3": 2}
    enrol(site, zone=["N", "N", "S", "S"], resource_id=["", "", "Q", "Q"])
    assert booked(site.work()) == {"m0": 2, "Q": 0.5 * (1 + 4)}


def test_a_curve_charges_and_a_missing_commitment_or_common_price_holds(tmp_path):
    site = site_of(tmp_path, resources=("R", "", "R", ""), settlement={"curve": [[0, -1], [1, 1]]})
    commit(site, f"R,{APRIL},2,", f"m1,{APRIL},1,", f"m3,{span(14, 16, 18)},1,", f"typo,{APRIL},1,")
    assert paid(site.work(), "A") == {"R": 0.5 * 8 * (2 * 5 / 8 - 1), "m1": -2, "m3": "no_commitment"}
    assert "'typo'" in site.alerts("unknown_name")[0]
    price(site, f"{span(14)},2,S,")
    assert paid(site.work(), "A")["R"] == "mixed_prices"


@pytest.fixture
def season(tmp_path):
    """April has the event, May has none, and June has begun."""
    site = site_of(tmp_path, 63, ("R", "R", "", ""), settlement={"price_per_kwh": 0}, capacity={"price_per_kw": 10})
    commit(site, "R,2024-04-01,2024-07-01,1,", f"m2,{APRIL},1,", f"m3,{APRIL},0.5,20", "m3,2024-05-01,2024-05-17,3.1,")
    return site


def test_capacity_is_booked_by_the_month_and_keeps_its_terms(season):
    season.work()
    assert [capacity(season, month) for month in (4, 5, 6)] == [
        {"R": 5, "m2": 2.5, "m3": 10},
        {"R": 10, "m3": 16},
        {"R": 10},
    ]
    assert booked(season) == {"R": 15, "m2": 2.5, "m3": 26}
    season.configure(capacity={"no_events": "carry"})
    assert booked(season.work()) == {"R": 15, "m2": 2.5, "m3": 26}
    assert "--restate 2024-04-01" in season.cbl("status").output
    assert season.work(restate=day(30)).ledger()[5:] == [(None, "R", -5, "restated under new settings")]
    reply(season, "A,m2,out")
    assert capacity(season.work(), 4)["m2"] == 0
    commit(season, "R,2024-04-01,2024-07-01,1,")
    assert booked(season.work()) == {"R": 10, "m3": 26}


def test_capacity_on_delivery_and_its_holds(season):
    kwh = load(63)
    kwh[3, 14, 17] = np.nan
    season.readings(kwh)
    season.configure(capacity={"basis": "delivered", "period": ["2024-04-10/2024-05-20"]})
    commit(season, f"nobody,{MAY},1,")
    assert capacity(season.work(), 4) == {"R": 5, "m2": 2.5, "m3": "event_held", "nobody": "no_members"}
    season.readings(load(63))
    assert booked(season.work()) == {"R": 5, "m2": 2.5, "m3": 10}


def test_a_month_is_not_taken_for_eventless_while_the_events_file_is_rejected(season):
    season.write("events.csv", ["event_id,start,end", "A,soon,later"])
    assert booked(season.work()) == {}


@pytest.mark.slow
def test_resources_and_capacity_from_a_dry_run_to_a_closed_month(season, tmp_path):
    season.configure(settlement={"price_per_kwh": 0.5})
    assert "47.00" in season.run("--dry-run")
    season.run()
    assert season.marts("select kind, event_id, meter_id, amount::double from ledger where resource_id = 'R'") == [
        ("energy", "A", None, 1),
        ("capacity", None, None, 5),
        ("capacity", None, None, 10),
    ]
    resources = (
        "select resource_id, committed_kwh, delivered_kwh, delivery_ratio, amount::double from resource_settlements"
    )
    assert season.marts(f"{resources} order by 1") == [("R", 4, 2, 0.5, 1), ("m2", 4, 1, 0.25, 0.5), ("m3", 2, 4, 2, 2)]
    assert season.marts("select count(*), count(amount) from settlements") == [(4, 2)]
    assert season.marts("select meters, amount::double from events") == [(4, 3.5)]
    examples = {
        name: json.loads(season.cbl("sql", name, "--json").output)
        for name in ("payments_by_segment", "payments_by_event", "unbilled_entries")
    }
    assert [
        (row["segment"], row["meters"], float(row["settled_amount"])) for row in examples["payments_by_segment"]
    ] == [
        (None, 2, 2.5),
        ("(named resources)", 2, 1),
    ]
    assert (examples["payments_by_event"][0]["paid_meters"], examples["unbilled_entries"][0]["meters"]) == (4, 3)
    assert "Capacity" in (season.root / "published" / "report.html").read_text()

    for arguments, words in (
        (["--meter", "m1", "--event", "A"], "resource R"),
        (["--resource", "R", "--event", "A"], "2 kWh at 0.5 USD per kWh is 1.00 USD"),
        (["--resource", "R", "--period", "2024-04-01"], "is 5.00 USD"),
    ):
        assert words in " ".join(season.cbl("explain", *arguments, "--html", tmp_path / "page.html").output.split())
        assert words in (tmp_path / "page.html").read_text()

    assert season.cbl("export", "--out", tmp_path / "batch.csv").status == 0
    rows = list(csv.DictReader((tmp_path / "batch.csv").read_text().splitlines()))
    assert list(rows[0])[-2:] == ["resource_id", "kind"]
    assert [(row["event_id"], row["meter_id"], row["kind"]) for row in rows if row["resource_id"] == "R"] == [
        ("A", "", "energy"),
        ("", "", "capacity"),
        ("", "", "capacity"),
    ]

    assert season.cbl("close", "2024-04-30").status == 0
    assert "There is work" not in season.cbl("status").output
    kwh, before = load(63), season.ledger()
    kwh[1, 14, 16:20] = 2
    season.readings(kwh)
    commit(
        season, "R,2024-04-01,2024-07-01,2,", f"m2,{APRIL},1,", f"m3,{APRIL},0.5,20", "m3,2024-05-01,2024-05-17,3.1,"
    )
    season.run()
    assert season.ledger()[len(before) :] == [(None, "R", 10, "commitments or deliveries changed")]
    changes = (
        "select event_id, resource_id, booked_amount::double, current_amount::double from closed_changes order by 1"
    )
    assert season.marts(changes) == [("A", "R", 1, 2)]
    assert season.alerts("closed_event_changed")
