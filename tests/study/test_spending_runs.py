"""The study's spending and shifts on small programmes, against planted responses and against running other terms."""

import numpy as np
import pytest

from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.studies.methods import try_methods
from cbl_assets.pipeline.studies.proxies import open_study
from cbl_assets.pipeline.studies.spending import estimate_spending
from cbl_assets.warehouse.database import open_warehouse
from tests.support.contracts import call, enrol, price, reply, span
from tests.support.programmes import Site, day, noisy, shaped

pytestmark = pytest.mark.slow

EVENT_DAYS = [17, 23, 25, 28]


def studied(site):
    programme = Programme.at(site.work().root)
    with open_warehouse(programme.folder) as warehouse:
        for work in (open_study, try_methods, estimate_spending):
            work(programme, warehouse, day(0))
    return site


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    """Eight meters in April. The first four cut by 1 kWh an hour, and the last misses an event."""
    site = Site(tmp_path_factory.mktemp("loaded"), study={"methods": ["last_3"]}, settlement={"period": "month"})
    kwh = noisy(8, 30)
    kwh[:4, EVENT_DAYS, 16:20] -= 1
    kwh[0, 23, 17] = np.nan
    site.readings(kwh)
    return site.work()


@pytest.fixture
def site(loaded, tmp_path):
    site = loaded.copy(tmp_path / "copy")
    site.events(*EVENT_DAYS)
    return site


def assert_costs_equal_running(site, *rules):
    given = site.stored("select rule, threshold_rate, paid, waiting from spending_options where method = 'last_3'")
    costs = {rule: (rate, paid) for rule, rate, paid, _ in given}
    for rule in rules:
        rate, cost = costs[rule]
        site.configure(
            baseline={"method": "last_3"}, settlement={"rule": rule, "threshold_rate": "auto" if rate is None else rate}
        )
        [(run,)] = site.work(day(0)).stored("select coalesce(sum(amount), 0)::double from settlements")
        assert cost == pytest.approx(run, abs=1e-6)
        assert run > 0
    return {rule: waiting for rule, *_, waiting in given}


def test_the_cost_of_other_terms_is_that_of_running_them(site):
    ledger = studied(site).ledger()
    [(events, paid, low, high)] = site.stored("select events, paid, earned_low, earned_high from spending")
    assert (events, paid) == (4, pytest.approx(sum(entry[2] for entry in ledger)))
    assert low < 0.5 * 4 * 15 < high
    waiting = assert_costs_equal_running(site, "standard", "threshold", "net", "verified")
    assert waiting["net"] > 0 == waiting["standard"]


def test_and_in_groups(site):
    site.configure(settlement={"group_size": 4})
    assert_costs_equal_running(studied(site), "threshold", "verified")


def test_and_with_zones_turn_up_prices_and_resources(site):
    enrol(site, zone="NNNSSSSS", resource_id=["", "", "R", "R", "R", "", "", ""])
    call(site, f"A,{span(17)},N", f"B,{span(23)}", f"C,{span(24)},S,increase", f"D,{span(25)}", f"E,{span(28)}")
    reply(site, "D,m1,out")
    price(site, f"{span(25, 16, 18)},2,,")
    studied(site)
    [(paid,)] = site.stored("select sum(amount)::double from settlements")
    assert site.stored("select paid from spending") == [(pytest.approx(paid),)]
    assert_costs_equal_running(site, "net")


def test_meters_beyond_the_sample_are_estimated_too(site, monkeypatch):
    monkeypatch.setattr("cbl_assets.warehouse.spending.SAMPLE_METERS", 6)
    studied(site)
    earned = dict(site.stored("select meter_id, earned from meter_spending inner join meter_keys using (meter_key)"))
    assert [earned[f"m{meter}"] for meter in range(8)] == pytest.approx([6, 8, 8, 8, 0, 0, 0, 0], abs=2)
    [(paid, sampled)] = site.stored("select paid, sampled_meters from spending")
    assert (sampled, site.stored("select paid from spending_options where in_use")) == (6, [(pytest.approx(paid),)])


def test_shifts_and_power_in_both_directions_and_a_rebound_that_arrives_late(tmp_path):
    site, kwh = Site(tmp_path), shaped(4, 18)
    kwh[:, 15, 15:21] += [0.5, -1, -1.5, -1, -0.5, 1]
    kwh[:, 16, 20:22] += [2, 1]
    kwh[:, 17, 1] -= 0.25
    call(site, f"down,{span(15)}", f"up,{span(16, 20, 22)},,increase")
    site.readings(kwh, days=range(17))
    assert site.work().stored("select after_kwh from event_traces where event_id = 'up'") == [(None,)]
    site.readings(kwh, "later", days=[17])
    site.run()
    shifts = site.marts("select reduction_kwh, before_kwh, after_kwh, net_kwh from event_shifts order by event_id")
    assert np.array(shifts) == pytest.approx(np.array([[16, 2, 4, 10], [-12, 0, -1, -11]]), abs=1e-4)
    power = site.marts(
        "select mean_kw, peak_hour_kw, cost_per_kw, cost_per_net_kwh from event_impacts order by event_id"
    )
    assert np.array(power) == pytest.approx(np.array([[4, 6, 2, 0.8], [6, 8, 1, 6 / 11]]), abs=1e-4)
    profile = site.marts(
        "select baseline_kwh, actual_kwh from event_profiles where event_id = 'down' order by interval_start"
    )
    assert np.transpose(profile) == pytest.approx(kwh[:, [14, 15]].sum(axis=0), abs=1e-4)
