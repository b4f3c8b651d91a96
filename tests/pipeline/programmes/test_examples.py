"""Each example of `cbl init --like`, from its files to the ledger, against a plain loop."""

import tomllib
from fractions import Fraction
from statistics import mean

import pytest

from cbl_assets.cli.setup import EXAMPLES
from tests.support.contracts import booked, call, commit, enrol, price, reply, span
from tests.support.plain_loop import cents, event_amount, exact, share
from tests.support.programmes import Site, cbl, noisy

EVENT_DAY = 29  # Tuesday 30 April
WEEKDAYS = [28, 25, 24, 23, 22, 21, 18, 17, 16, 15]
MEMBERS = {"R": (0, 1), "Q": (2, 3)}


class Example:
    def __init__(self, root, name):
        assert cbl("init", root / "example", "--like", name).status == 0
        text = (root / "example" / "cbl.toml").read_text()
        assert "# Source: " in text
        assert "# Leaves out: " in text
        self.terms = tomllib.loads(text)
        self.per_hour = 60 // self.terms["program"]["interval_minutes"]
        self.slots = range(16 * self.per_hour, 20 * self.per_hour)
        kwh = noisy(4, 31).repeat(self.per_hour, axis=2)
        kwh[:, EVENT_DAY, self.slots] = (0.75 * kwh[:, EVENT_DAY, self.slots]).round(3)
        self.kwh = [[[exact(value) for value in hours] for hours in days] for days in kwh.tolist()]
        self.site = Site(root / "site", **self.terms)
        if "price_per_kwh" not in self.terms["settlement"]:
            del self.site.settings["settlement"]["price_per_kwh"]
            self.site.configure()
        self.site.readings(kwh)
        call(self.site, f"A,{span(EVENT_DAY)}")

    def delivered(self, baseline, *meters):
        return [sum(baseline(self.kwh[m], slot) - self.kwh[m][EVENT_DAY][slot] for m in meters) for slot in self.slots]


def last_ten(days, slot):
    return mean(days[number][slot] for number in WEEKDAYS)


def peak_time_rebate(example):
    def highest_four(days, slot):
        ranked = sorted(WEEKDAYS[:5], key=lambda number: sum(days[number][16:20]))
        return mean(days[number][slot] for number in ranked[1:])

    return {f"m{m}": event_amount(example.delivered(highest_four, m), [1.25] * 4) for m in range(4)}


def saving_session(example):
    reply(example.site, "A,m0,in", "A,m1,out", "A,m3,in")
    return {f"m{m}": event_amount(example.delivered(last_ten, m), [2.25] * 8, "interval") for m in (0, 3)}


def gb_network_flexibility(example):
    enrol(example.site, zone=["N", "N", "S", "S"], resource_id=["R", "R", "Q", "Q"])
    call(example.site, f"A,{span(EVENT_DAY)},N,increase")
    commit(example.site, *(f"{name},{span(number)},7," for name in MEMBERS for number in range(30)))
    used = [-kwh for kwh in example.delivered(lambda *_: 0, 0, 1)]
    shares = [
        1 if r >= 0.95 else max(Fraction(95, 100) - 3 * (Fraction(95, 100) - r), 0)
        for r in (u / exact(3.5) for u in used)
    ]
    ratio, availability = sum(used) / 28, exact(0.002) * 30 * 4 * 7
    utilisation = cents(exact(0.025) * exact(3.5) * sum(shares))
    return {"R": utilisation + cents(availability * (1 if ratio >= 0.95 else ratio)), "Q": cents(availability)}


def capacity(example):
    def adjusted(days, slot):
        ratio = sum(days[EVENT_DAY][12:15]) / sum(last_ten(days, hour) for hour in range(12, 15))
        return last_ten(days, slot) * min(max(ratio, exact(0.8)), exact(1.2))

    enrol(example.site, resource_id=["R", "R", "Q", "Q"])
    nominated_kw, curve = {"R": 1, "Q": 4}, example.terms["capacity"]["curve"]
    commit(example.site, *(f"{name},2024-04-01,2024-05-01,{kw}," for name, kw in nominated_kw.items()))
    ratios = {name: mean(example.delivered(adjusted, *MEMBERS[name])) / kw for name, kw in nominated_kw.items()}
    return {name: cents(10 * kw * share(curve, ratios[name])) for name, kw in nominated_kw.items()}


def korea_voluntary(example):
    def middle_six(days, slot):
        return mean(sorted(days[number][slot] for number in WEEKDAYS)[2:8])

    enrol(example.site, resource_id=["R", "R", "Q", "Q"])
    prices = [131.5, 140, 162.25, 118]
    price(example.site, *(f"{span(EVENT_DAY, 16 + hour, 17 + hour)},{won},," for hour, won in enumerate(prices)))
    commit(example.site, f"R,{span(EVENT_DAY)},1,", f"Q,{span(EVENT_DAY)},5,")

    def won(name, bid_kwh):
        counted = [min(max(kwh, 0), bid_kwh) for kwh in example.delivered(middle_six, *MEMBERS[name])]
        return round(sum(exact(each) * (kwh - (bid_kwh - kwh)) for each, kwh in zip(prices, counted, strict=True)))

    return {"R": won("R", 1), "Q": won("Q", 5)}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_pays_what_a_plain_loop_does(tmp_path, name):
    example = Example(tmp_path, name)
    expected = globals()[name](example)
    assert all(expected.values())
    assert booked(example.site.work()) == pytest.approx(expected, abs=1e-9)


def test_an_example_is_found_by_part_of_its_name_and_takes_a_zone(tmp_path):
    assert cbl("init", tmp_path / "a", "--like", "Saving-Session", "--timezone", "Europe/Dublin").status == 0
    assert tomllib.loads((tmp_path / "a" / "cbl.toml").read_text())["program"]["timezone"] == "Europe/Dublin"
    refusal = cbl("init", tmp_path / "b", "--like", "texas")
    assert (refusal.status, "korea_voluntary" in refusal.output, (tmp_path / "b").exists()) == (2, True, False)
