from datetime import timedelta

import numpy as np
import pytest

from cbl_assets.baselines.registry import resolve
from cbl_assets.core.events import Window
from cbl_assets.segments.group_accuracy import group_accuracy
from tests.support.panels import MONDAY, panel_of

pytestmark = pytest.mark.filterwarnings("error")


def study(panel, days, clusters=None, method="last_10", hours=(16, 20), **options):
    """Rows by grouping and size."""
    windows = [Window.between(panel.clock, panel.calendar.day(day), *hours) for day in days]
    clusters = np.ones(len(panel), int) if clusters is None else clusters
    controls, models = panel.meters(slice(0)), [None] * len(days)
    table = group_accuracy(resolve(method), panel, controls, windows, clusters, models, **options)
    rows = [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]
    return {(row["grouping"], row["group_size"]): row for row in rows}


def noise(meters, days=19):
    return np.random.default_rng(0).normal(10, 1, (meters, days, 24))


def test_independent_errors_shrink_with_the_root_of_the_size():
    rows = study(panel_of(noise(200)), [14, 15, 16, 17, 18], hours=(8, 20))
    for size in (1, 2, 5, 10, 20):
        row = rows["random", size]
        assert row["mae_kwh"] == pytest.approx(np.sqrt(2 / np.pi * 1.1 / size), rel=0.05)
        assert (row["groups"], row["coverage"]) == (200 // size, 1)
    assert max(size for _, size in rows) == 100


def test_an_error_that_all_share_is_the_same_at_every_size():
    kwh = np.ones((12, 15, 24))
    kwh[:, 14] = 1.5
    rows = study(panel_of(kwh), [14])
    assert len(rows) == 20
    for row in rows.values():
        assert (row["mae_kwh"], row["bias_kwh"], row["opi_kwh"]) == pytest.approx((0.5, -0.5, 0.5))


def test_groups_keep_within_clusters():
    """One cluster errs upward and the other downward, so only mixed groups cancel."""
    kwh, clusters = np.full((20, 15, 24), 2.0), np.arange(20) % 2 + 1
    kwh[:, 14] = np.where(clusters == 1, 1, 3)[:, None]
    rows = study(panel_of(kwh), [14], clusters)
    assert [rows["predictability", size]["mae_kwh"] for size in (1, 2, 5, 10, 20)] == pytest.approx([1, 1, 1, 1, 0])
    assert rows["random", 2]["mae_kwh"] == pytest.approx(9 / 19, abs=0.2)


def test_days_are_ranked_on_the_summed_load():
    """Each meter has its own idle day. Alone, both drop it; together they can drop only one."""
    kwh = np.ones((2, 8, 24))
    kwh[0, 1] = kwh[1, 2] = 0
    rows = study(panel_of(kwh), [7], method="high_4_of_5")
    assert rows["random", 1]["bias_kwh"] == 0
    assert rows["random", 2]["bias_kwh"] == pytest.approx((7 / 4 - 2) / 2)


def test_order_and_unscorable_meters_and_windows_change_nothing():
    kwh, clusters = noise(14), np.arange(14) % 3
    kwh[12, 15, 17] = kwh[13] = np.nan
    panel, backward = panel_of(kwh), slice(None, None, -1)
    expected = study(panel.meters(slice(12)), [14, 15], clusters[:12])
    found = study(panel.meters(backward), [0, 14, 15], clusters[backward])
    assert found.keys() == expected.keys()
    for key, row in found.items():
        assert row == pytest.approx(expected[key])


def test_a_window_with_the_repeated_hour_counts_both_passes():
    sunday = MONDAY.replace(month=10, day=27)
    panel = panel_of(np.ones((4, 57, 24)), first_day=sunday - timedelta(days=56), timezone="Europe/London")
    panel.repeated[int(panel.clock.interval_starts(sunday)[2])] = np.full(4, 5.0), np.ones(4, bool)
    assert study(panel, [56], hours=(0, 3))["random", 2]["bias_kwh"] == pytest.approx(-4 / 4)


def test_the_number_of_meters_is_bounded():
    assert study(panel_of(noise(30)), [14], most_meters=6)["random", 1]["groups"] == 6


@pytest.mark.parametrize(("meters", "days", "rows"), [(0, [14], 0), (3, [], 0), (3, [0], 0), (1, [14], 2)])
def test_too_little_to_group(meters, days, rows):
    assert len(study(panel_of(noise(meters)), days)) == rows


def test_each_cluster_has_its_own_errors_at_every_size():
    clusters, kwh = np.arange(23) % 2 + 1, np.ones((23, 15, 24))
    kwh[:, 14] += clusters[:, None]
    panel = panel_of(kwh)
    window = Window.between(panel.clock, panel.calendar.day(14), 16, 20)
    table = group_accuracy(
        resolve("last_10"), panel, panel.meters(slice(0)), [window], clusters, [None], by_cluster=True
    )
    within = ~np.isnan(table["cluster"])
    assert table["mae_kwh"][within] == pytest.approx(table["cluster"][within])
    assert table["group_size"][table["cluster"] == 1].tolist() == list(range(1, 11))
