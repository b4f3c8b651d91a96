"""Groups formed by predictability (Schwarz et al. 2020, section 5.2.3)."""

import numpy as np
import pytest

from cbl_assets.core.errors import UsageError
from cbl_assets.core.programme import Programme
from tests.support.programmes import Site

SPIKY = np.arange(12) % 2 == 1


def mixed(spiky=SPIKY, days=19):
    """Meters that are smooth, or that swing from hour to hour."""
    swings = np.where(spiky, 0.9, 0.05)[:, None, None] * (-1) ** np.arange(24)
    return (1 + swings + np.random.default_rng(0).normal(0, 0.01, (len(spiky), days, 24))).round(3)


def groups(site, event_id):
    query = f"""select list(meter_id order by meter_id) from settlements join meter_keys using (meter_key)
        where event_id = '{event_id}' group by group_key order by 1"""
    return [[int(name[1:]) for name in members] for (members,) in site.stored(query)]


def site_with(tmp_path, kwh, days=None, **settlement):
    site = Site(tmp_path, settlement={"group_size": 3, "group_by": "predictability"} | settlement)
    site.readings(kwh, days=days)
    site.events(15, 17)
    return site.work()


def test_like_meters_share_a_group_and_its_payment_and_a_correction_regroups_nobody(tmp_path):
    kwh = mixed()
    kwh[0, 15, 16:20] -= 0.5
    site = site_with(tmp_path, kwh)
    formed = groups(site, "E15")
    assert [(len(members), len(set(SPIKY[members]))) for members in formed] == [(3, 1)] * 4
    assert groups(site, "E17") == formed
    assert site.amounts("E15")["m0"] == pytest.approx(0.5 * 4 * 0.5, abs=0.1)

    site.readings(mixed(np.arange(12) < 6), "corrected", days=range(15))
    assert groups(site.work(), "E15") == groups(site, "E17") == formed


def test_only_days_before_the_first_event_count_even_if_they_come_late(tmp_path):
    kwh = mixed()
    kwh[:, 15:] = mixed(np.arange(12) < 6)[:, 15:]
    site = site_with(tmp_path, kwh, days=range(13, 19))
    assert site.stored("from period_clusters") == []
    site.readings(kwh, "history", days=range(13))
    formed = groups(site.work(), "E15")
    assert all(len(set(SPIKY[members])) == 1 for members in formed)
    assert groups(site, "E17") == formed


def test_group_by_needs_groups(tmp_path):
    Site(tmp_path, settlement={"group_by": "predictability"})
    with pytest.raises(UsageError, match="group_by has no effect unless group_size is above 1"):
        Programme.at(tmp_path).settings  # noqa: B018
