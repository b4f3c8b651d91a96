"""The marts say why a payment is zero and which batch an entry is in, and a statement follows a netting period."""

from decimal import Decimal

import numpy as np
import pytest

from cbl_assets.core.folder import Folder, bundled
from cbl_assets.marts.catalogue import marts
from cbl_assets.marts.publishing import define_money
from cbl_assets.warehouse.database import open_warehouse
from tests.support.contracts import commit, enrol
from tests.support.programmes import EVENT_HOURS, day, shaped
from tests.support.reports import Page


def settle(site, *cuts_kwh, **settings):
    """Each meter's cuts in events E14 and E15, from a baseline of 8 kWh. A NaN is a missing event."""
    kwh = shaped(len(cuts_kwh), 17)
    kwh[:, 14:16, EVENT_HOURS] -= np.array(cuts_kwh)[..., None] / 4
    site.configure(settlement=settings)
    site.readings(kwh)
    site.events(14, 15)
    return site.work()


def example(site, name):
    """An example's rows, from the marts' own queries, without the cost of publishing."""
    query = (bundled("sql") / "examples" / f"{name}.sql").read_text("utf-8")
    with open_warehouse(Folder(site.root)) as warehouse:
        define_money(warehouse, 2)
        warehouse.execute("attach ':memory:' as built")
        for mart in marts():
            if mart.name.endswith("settlements") or mart.name == "events":
                warehouse.execute(f"create table built.{mart.name} as {mart.query}")
        warehouse.execute("use built")
        return warehouse.records(query)


def causes(site, event_id="E14"):
    rows = example(site, "who_was_not_paid")
    assert all(row["why"] for row in rows)
    return {row["payee"]: row["cause"] for row in rows if row["event_id"] == event_id}


@pytest.mark.parametrize(
    ("settings", "cuts_kwh", "expected"),
    [
        ({}, [(2, 0), (-1, 0), (0.004, 0), (np.nan, 0)], [None, "no_delivery", "rounds_to_zero", "estimated_readings"]),
        (
            {"rule": "threshold", "threshold_rate": 0.125, "min_reduction_kwh": 2},
            [(2, 0), (1, 0), (1.5, 0)],
            [None, "under_threshold", "under_minimum"],
        ),
        (
            {"rule": "net", "min_reduction_kwh": 2},
            [(1, 1), (2, -2), (3, -2), (-1, 4)],
            [None, "netted_away", "under_minimum", "no_delivery"],
        ),
        ({"group_size": 2}, [(1, 0), (-2, 0)], ["no_group_delivery", "no_delivery"]),
        ({"price_per_kwh": 0}, [(1, 0)], ["zero_price"]),
    ],
)
def test_a_zero_payment_has_its_reason(site, settings, cuts_kwh, expected):
    found = causes(settle(site, *cuts_kwh, **settings))
    assert found == {f"m{meter}": cause for meter, cause in enumerate(expected) if cause}


def test_a_reduction_within_the_usual_errors_is_not_verified(site):
    kwh = shaped(2, 30)
    kwh[:, :, EVENT_HOURS] += np.resize([0.4, -0.4], 30)[:, None]
    kwh[:, 29, EVENT_HOURS] = [[0.3], [1.9]]
    site.configure(settlement={"rule": "verified"})
    site.readings(kwh)
    site.events(29)
    assert causes(site.work(), "E29") == {"m1": "not_verified"}


def test_resources_and_capacity_have_their_reasons(site):
    curve = [[0.5, 0], [1, 1]]
    site.configure(capacity={"price_per_kw": 5, "curve": curve})
    enrol(site, resource_id=["R", "R", "", "", ""])
    committed_kw = {"R": 1, "m2": 1, "m3": 0, "m4": 1}
    commit(site, *(f"{name},{day(0)},{day(30)},{kw}," for name, kw in committed_kw.items()))
    settle(site, (2, 2), (-1, -1), (4, 4), (1, 1), (-1, -1), curve=curve)
    expected = {"R": "under_curve", "m3": "nothing_committed", "m4": "no_delivery"}
    assert causes(site) == causes(site, None) == expected


def test_cost_per_kw_leaves_out_held_meters(site):
    paid, unpaid = example(settle(site, (4, 0), (-2, -1), (np.nan, 0)), "cost_per_kw")
    assert (paid["amount"], paid["delivered_kw"], paid["cost_per_kw"], paid["cost_per_kwh"]) == (2, 0.5, 4, 1)
    assert (unpaid["amount"], unpaid["cost_per_kw"]) == (Decimal(0), None)


def test_a_statement_after_a_restatement_into_an_open_period(site, tmp_path):
    settle(site, (3, -1))
    site.configure(settlement={"rule": "net"})
    site.work(restate=day(0))
    assert site.cbl("explain", "--meter", "m0", "--event", "E14", "--html", tmp_path / "page.html").status == 0
    text = Page(tmp_path / "page.html").text().replace("−", "-")
    assert "Your payment so far is 1.00 USD" in text and "one of 2 that are paid together" in text
    for row in (
        "E14 (this one)3.00 kWh1.00 USD",
        "E15-1.00 kWh0.00 USD",
        "Balance of the period2.00 kWh1.00 USD",
        "when the payment period endsnot yet1.00 USD",
        "Total so far1.00 USD",
    ):
        assert row in text
