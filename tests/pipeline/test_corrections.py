"""A correction works out only the meters that it can affect, and leaves what one clean load would."""

import logging
import random
import re
import shutil
from functools import cache

import numpy as np
import pytest

from tests.support.contracts import commit, enrol, reply, span
from tests.support.programmes import Site, day, noisy

METERS, DAYS, EVENTS, SAMPLED = 16, 30, (22, 24), 6
WEATHER = 20 + 8 * np.random.default_rng(1).random((DAYS, 1)) + np.zeros(24)
PERIOD = [f"{day(0)}/{day(25)}"]
TERMS = {
    "day_matching": {"baseline": {"method": "caiso", "compare": ["regression_cdh", "exp_smoothing"]}},
    "learners": {"baseline": {"method": "knn", "compare": ["som", "pattern_cluster"]}},
    "pooled": {"baseline": {"method": "pooled"}, "settlement": {"rule": "verified", "period": PERIOD}},
    "controls": {"baseline": {"method": "control_group", "compare": ["high_4_of_5"]}},
    "groups": {"settlement": {"rule": "net", "group_size": 4, "period": PERIOD, "max_payment": 1.5}},
    "resources": {"settlement": {"rule": "net", "period": PERIOD}},
}
RESULTS = (
    "baselines",
    "measurements",
    "method_fits",
    "gaming_flags",
    "absent_resources",
    "settlements",
    "error_bands",
    "event_traces",
    "event_models",
    """(select event_id, method, sum(meters), sum(baseline_kwh), sum(actual_kwh), sum(gross_baseline_kwh),
        sum(interval_reduction_kwh[2]) from method_totals group by all)""",
    "(select event_id, meter_id, sum(amount) from ledger group by all having sum(amount) <> 0)",
)


@pytest.fixture(autouse=True, scope="module")
def small_samples():
    """So that some meters are outside the sample, as most are in a real programme."""
    with pytest.MonkeyPatch.context() as patch:
        for module in ("meters", "traces"):
            patch.setattr(f"cbl_assets.warehouse.{module}.SAMPLE_METERS", SAMPLED)
        yield


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    """Gives a copy of the programme on some terms, with its two events settled."""
    first_load = cache(lambda terms: load(tmp_path_factory.mktemp(terms), terms))
    return lambda terms: first_load(terms).copy(tmp_path_factory.mktemp("copy") / "site")


def load(root, terms):
    site, kwh = Site(root, **TERMS[terms]), noisy(METERS, DAYS)
    kwh[:, EVENTS, 16:20] *= 0.5
    site.readings(kwh)
    site.weather(WEATHER)
    site.events(*EVENTS)
    if terms == "controls":
        enrol(site, role=["participant", "control"] * (METERS // 2))
    if terms == "resources":
        enrol(site, resource_id=["north"] * 3 + ["south"] * 2 + [""] * (METERS - 5))
        commit(site, f"north,{span(22)},2,")
        reply(site, "E22,m4,out", "E24,m9,out")
    return site.work()


def correct(site, meter, number, factor=0.6):
    kwh = np.full((METERS, DAYS, 24), np.nan)
    kwh[meter, number] = (noisy(METERS, DAYS, seed=number)[meter, number] * factor).round(3)
    site.readings(kwh, f"fix{meter}_{number}")


def flat(value):
    return [item for part in value for item in flat(part)] if isinstance(value, list | tuple) else [value]


def assert_same_results(site, clean):
    """A fit's last digits depend on how many meters are solved at once. Amounts are decimals, and must be equal."""
    for table in RESULTS:
        found, expected = (flat(one.stored(f"from {table} order by all")) for one in (site, clean))
        assert found == [pytest.approx(v, abs=1e-9) if isinstance(v, float) else v for v in expected], table


def clean_load(site, root):
    clean = Site(root, **site.settings)
    shutil.copytree(site.root / "feeds", root / "feeds", dirs_exist_ok=True)
    return clean.work()


def measured_by(site, caplog):
    """How many meters the next run measures, by event."""
    caplog.clear()
    with caplog.at_level(logging.INFO, "cbl_assets"):
        site.work()
    return {event: int(count) for event, count in re.findall(r"Measuring event (\w+) for (\d+)", caplog.text)}


def unsampled(site, role="participant"):
    query = f"select meter_id from meters where role = '{role}' order by draw desc"
    return int(site.stored(query)[0][0][1:])


@pytest.mark.parametrize("terms", TERMS)
def test_seeded_corrections_leave_what_a_clean_load_would(settled, tmp_path, terms):
    site, draw = settled(terms), random.Random(terms)
    correct(site, unsampled(site), 22, 0.7)
    for factors in ([1.4], [0, 0.6], [1000, 0.6]):
        site.work()
        for factor in factors:
            correct(site, draw.randrange(METERS), draw.choice([15, 18, 22, 23, 24]), factor)
    assert_same_results(site.work(), clean_load(site, tmp_path / "clean"))


@pytest.mark.parametrize(("terms", "meters"), [("day_matching", 1), ("pooled", 1), ("groups", 4)])
def test_only_the_corrected_meter_or_its_group_is_measured_and_booked(settled, caplog, terms, meters):
    site = settled(terms)
    meter, entries = unsampled(site), len(site.ledger())
    correct(site, meter, 24, 0.1)
    assert measured_by(site, caplog) == {"E24": meters}
    payees = {payee for _, payee, *_ in site.ledger()[entries:]}
    assert f"m{meter}" in payees
    assert len(payees) <= meters


def test_a_correction_that_changes_the_pooled_model_concerns_everybody(settled, caplog):
    site = settled("pooled")
    [(first,)] = site.stored("select meter_id from meters order by draw limit 1")
    correct(site, int(first[1:]), 23)
    assert measured_by(site, caplog) == {"E24": METERS}


def test_a_corrected_control_concerns_everybody(settled, caplog):
    site = settled("controls")
    [(first,)] = site.stored("select meter_id from meters where role = 'control' order by draw limit 1")
    correct(site, int(first[1:]), 24)
    assert measured_by(site, caplog) == {"E24": METERS // 2}


def test_a_replaced_meters_correction_reaches_its_successor(tmp_path, caplog):
    site, kwh = Site(tmp_path / "site"), noisy(METERS, DAYS)
    kwh[0, 21:] = kwh[1, :21] = np.nan
    kwh[:, 24, 16:20] *= 0.5
    site.readings(kwh)
    site.events(24)
    enrol(site, replaces=["", "m0", *[""] * (METERS - 2)], enrolled_to=[day(20), *[""] * (METERS - 1)])
    before = site.work().amounts("E24")["m1"]
    correct(site, 0, 18, 1.8)
    site.work()
    assert site.amounts("E24")["m1"] > before
    assert_same_results(site, clean_load(site, tmp_path / "clean"))


def test_a_meter_whose_old_readings_come_late_joins_the_events_since(site):
    kwh = noisy(METERS, 90)
    kwh[0] = np.nan
    site.readings(kwh)
    site.events(85)
    assert "m0" not in site.work().amounts("E85")
    site.readings(noisy(1, 90), "late", days=[3])
    assert site.work().amounts("E85")["m0"] == "missing_readings"


def test_a_correction_to_a_closed_event_is_noted_beside_the_earlier_ones(settled):
    site = settled("day_matching")
    assert site.work().cbl("close", day(25)).status == 0
    ledger = site.ledger()
    for meter in (3, 7, 11):
        correct(site, meter, 24, 0.1)
        site.work()
    assert site.ledger() == ledger
    assert site.stored("select event_id, meter_id from closed_changes order by all") == [
        ("E24", name) for name in ("m11", "m3", "m7")
    ]
