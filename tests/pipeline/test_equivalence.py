"""However the data arrives, and however it is cut, the payments are the same."""

import shutil

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.support.programmes import Site, day, noisy
from tests.support.shared_setup import without_publishing

TERMS = {
    "standard": {"baseline": {"method": "caiso", "compare": ["regression_cdh"]}},
    "tuned": {
        "baseline": {"method": "auto", "auto_per_cluster": True},
        "study": {"methods": ["last_3", "high_4_of_5"]},
        "settlement": {"rule": "threshold", "period": [f"{day(0)}/{day(20)}", f"{day(21)}/{day(40)}"]},
    },
    "pooled": {"baseline": {"method": "pooled"}, "settlement": {"rule": "verified", "period": "month"}},
    "groups": {"settlement": {"rule": "net", "group_size": 2, "period": [f"{day(0)}/{day(25)}"], "max_payment": 1.5}},
}
EVENTS = (17, 22, 24)
WEATHER = 20 + 8 * np.random.default_rng(1).random((31, 1)) + np.zeros(24)


def troubled():
    kwh = noisy(8, 31)
    kwh[:4, EVENTS, 16:20] *= 0.5
    kwh[0, 18, :2] = kwh[1, 21, 20:] = kwh[2, 22, 17] = kwh[3, 19:22] = kwh[7, :20] = np.nan
    kwh[4, 23, 4], kwh[5, 21] = 9000, 0
    return kwh.round(3)


def loaded(root, terms, kwh, days=None, **more):
    site = Site(root, **TERMS[terms], **more)
    site.events(*EVENTS)
    site.weather(WEATHER)
    site.readings(kwh, days=days)
    return site.work()


def assert_ledger_sums(site):
    booked = site.stored(
        "select event_id, meter_id, sum(amount) from ledger group by all having sum(amount) <> 0 order by all"
    )
    assert booked == [(*row[:2], row[6]) for row in site.settlements() if row[7] == "settled" and row[6]]


@pytest.mark.parametrize("terms", TERMS)
def test_day_by_day_equals_one_backfill_in_other_shards(tmp_path, terms):
    kwh = troubled()
    daily = loaded(tmp_path / "daily", terms, kwh, days=range(17))
    for days in (*([number] for number in range(17, 25)), range(25, 31)):
        daily.readings(kwh, f"day{days[0]}", days=days)
        daily.work()
    backfill = loaded(tmp_path / "backfill", terms, kwh, compute={"shard_meters": 3})
    assert daily.settlements() == backfill.settlements()
    assert daily.ledger() == backfill.ledger() != []
    for query in (
        "from readings order by all",
        "select * exclude (event_id) from error_bands order by event_id, method",
    ):
        assert daily.stored(query) == backfill.stored(query)
    assert_ledger_sums(daily)


@pytest.mark.parametrize("terms", ["standard", "pooled"])
def test_load_after_the_events_start_changes_no_baseline(tmp_path, terms):
    kwh = troubled()
    kwh[:2, 24, 15] = np.nan  # a gap that would be bridged with the event's first reading
    changed = kwh.copy()
    changed[:, 24, 16:] *= 0.3
    changed[:, 25:] *= 1.7
    query = "select event_id, method, meter_key, baseline_kwh from baselines order by all"
    assert loaded(tmp_path / "a", terms, kwh).stored(query) == loaded(tmp_path / "b", terms, changed).stored(query)


def test_leaving_days_of_the_other_type_unread_changes_nothing(tmp_path):
    kwh = noisy(8, 42)
    kwh[0, 38, 12:16] *= 4
    kwh[2, 34, 21:] *= 4  # a Sunday evening, just before Monday's early event

    def results(name, compare):
        site = Site(tmp_path / name, baseline={"compare": compare})
        site.events(35, 38, 40, early=f"{day(35)} 01:00,{day(35)} 02:00,,", night=f"{day(32)} 23:00,{day(33)} 02:00,,")
        site.readings(kwh)
        bands = "from error_bands where method = 'high_4_of_5' order by all"
        return site.work().settlements(), site.stored("from gaming_flags order by all"), site.stored(bands)

    # An adjusted rule among the methods makes every day be read.
    found = results("some", [])
    assert found == results("all", ["caiso"])
    assert {flag[0] for flag in found[1]} >= {"early", "E38"}


CHANGES = st.one_of(
    st.tuples(st.just("late"), st.sampled_from([(10, 14), (14, 19), (23, 27)])),
    st.tuples(st.just("correct"), st.tuples(st.integers(0, 7), st.integers(12, 24), st.sampled_from([0, 0.6, 1000]))),
    st.tuples(st.just("events"), st.sets(st.sampled_from([16, 17, 22, 24, 29]))),
    st.tuples(st.just("enrol"), st.tuples(st.integers(0, 7), st.integers(15, 25))),
    st.tuples(st.just("rerun"), st.none()),
)


def apply(site, kwh, kind, what):
    if kind == "late":
        site.readings(kwh, f"late{what[0]}", days=range(*what))
    elif kind == "correct":
        meter, number, factor = what
        one = np.full_like(kwh, np.nan)
        one[meter, number] = noisy(8, 31, seed=number)[meter, number] * factor
        site.readings(one, f"fix{meter}_{number}")
    elif kind == "events":
        site.events(*sorted(what))
        # A file that leaves out several events is held as cut off, and here it is meant.
        if site.work().stored("from feed_files where path = 'events.csv' and held_amount is not null"):
            with without_publishing():
                assert site.cbl("release", "--file", "events.csv", "--why", "It is meant").status == 0
    elif kind == "enrol":
        site.write(
            "meters.csv",
            ["meter_id,enrolled_from", *(f"m{n},{day(what[1]) if n == what[0] else ''}" for n in range(7))],
        )


@pytest.fixture(scope="module", params=["standard", "tuned", "groups"])
def started(request, tmp_path_factory):
    return loaded(tmp_path_factory.mktemp("started"), request.param, troubled(), days=[*range(11), *range(12, 26)])


@settings(max_examples=4, derandomize=True, deadline=None, phases=[Phase.generate])  # shrinking would take many minutes
@given(changes=st.lists(CHANGES, min_size=3, max_size=5))
def test_any_order_of_changes_ends_as_one_clean_load(tmp_path_factory, started, changes):
    root, kwh = tmp_path_factory.mktemp("orders"), troubled()
    site = started.copy(root / "site")
    for kind, what in changes:
        entries = site.stored("from ledger order by entry_id")
        apply(site, kwh, kind, what)
        assert site.work().stored("from ledger order by entry_id")[: len(entries)] == entries
        assert_ledger_sums(site)
    clean = Site(root / "clean", **site.settings)
    shutil.copytree(site.root / "feeds", clean.root / "feeds", dirs_exist_ok=True)
    assert site.settlements() == clean.work().settlements()
    assert site.verdicts() == clean.verdicts()


def test_marts_published_bit_by_bit_equal_those_published_at_once(site):
    site.readings(troubled())
    site.events(17, 22)
    site.run()
    site.events(22, 24)
    site.write("meter/fix.csv", ["meter_id,interval_start,kwh", f"m2,{day(22)} 17:00,0.1"])
    site.run()
    tables = [f"from {name} order by all" for (name,) in site.marts("show tables")]
    bit_by_bit = list(map(site.marts, tables))
    shutil.rmtree(site.root / "published")
    site.run()
    assert list(map(site.marts, tables)) == bit_by_bit
    assert site.marts("select distinct event_id from baselines order by all") == [("E22",), ("E24",)]
