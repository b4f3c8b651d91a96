"""The marts that repeat the papers' experiments, against plain loops written from the papers."""

from statistics import mean, median

import numpy as np
import pytest
from scipy import stats

from cbl_assets.segments.total import total_load
from cbl_assets.study.accuracy import meter_scores, song_indices
from cbl_assets.study.patterns import PatternStudy
from cbl_assets.study.trials import Trial
from tests.support.baselines import baseline, variant, window_on
from tests.support.panels import panel_of
from tests.support.programmes import Site, day, noisy

KWH, TEMP_C = noisy(8, 44), np.random.default_rng(0).uniform(15, 25, (44, 24)).round(1)
KWH[0, 42, 16:20] = 0.5
EVALUATED, EVENTS = [21, 23, 25], [39, 42]


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    study = {"methods": ["last_3"], "proxy_days": [str(day(n)) for n in range(21, 26)]}
    site = Site(tmp_path_factory.mktemp("papers"), baseline={"method": "last_3", "compare": ["last_1"]}, study=study)
    site.readings(KWH)
    site.weather(TEMP_C)
    site.events(*EVENTS)
    site.run()
    return site


def last(count, meter, number):
    working = [earlier for earlier in range(number) if earlier % 7 < 5 and earlier not in EVENTS]
    return KWH[meter, working[-count:], 16:20].mean(axis=0)


def song_opi(baselines, loads):
    pairs = list(zip(np.ravel(baselines), np.ravel(loads), strict=True))
    rrmse = mean((b - y) ** 2 for b, y in pairs) ** 0.5 / mean(y for _, y in pairs)
    return (rrmse + abs(mean((b - y) / y for b, y in pairs))) / 2


def test_are_averages_each_intervals_ratio_and_leaves_out_zero_loads():
    trial = Trial(np.full((1, 1, 3), 2.0), np.array([[[1.0, 3, 0]]]))
    assert song_indices(meter_scores(trial, trial.served))["are"] == pytest.approx([1 / 3])


def test_daily_errors_are_parks_equations_17_and_18_on_the_total(studied):
    expected = []
    for number in EVALUATED:
        errors = sum(last(3, meter, number) - KWH[meter, number, 16:20] for meter in range(8))
        expected.append([mean(errors**2) ** 0.5, mean(abs(errors) / KWH[:, number, 16:20].sum(axis=0))])
    shares = stats.rankdata([rmse for rmse, _ in expected]) / 3
    found = studied.marts("select rmse_kwh, mape, cumulative_share from daily_errors order by day")
    np.testing.assert_allclose(found, np.column_stack([expected, shares]), atol=1e-5)


@pytest.mark.parametrize("count", [1, 3])
def test_zhous_statistics_for_the_paid_and_the_compared_method(studied, count):
    expected = []
    for meter in range(8):
        baselines = np.concatenate([last(count, meter, number) for number in EVENTS])
        cuts = baselines - KWH[meter, EVENTS, 16:20].ravel()
        shift = median((a + b) / 2 for at, a in enumerate(cuts) for b in cuts[at:])
        expected.append(
            [sum(cuts) / 2, -mean(cuts / baselines), shift, stats.wilcoxon(cuts, alternative="greater").pvalue]
        )
    where = f"where method = 'last_{count}'"
    found = studied.marts(
        f"select mean_reduction_kwh, mpr, shift_kwh, wilcoxon_p from method_responders {where} order by meter_id"
    )
    np.testing.assert_allclose(found, expected, atol=1e-5)
    [spread] = studied.marts(f"select percentile_25, percentile_50 from method_reductions {where} and measure = 'mpr'")
    assert spread == pytest.approx(np.percentile([row[1] for row in expected], [25, 50]))
    assert studied.marts(f"select sum(meters) from method_responders_by_entropy {where}") == [(8,)]


def test_the_paid_methods_rows_are_those_of_responders(studied):
    query = "select meter_id, p_value from {} order by 1"
    assert studied.marts(query.format("method_responders where method = 'last_3'")) == studied.marts(
        query.format("responders")
    )


def test_the_total_is_more_predictable_by_equation_8(studied):
    usable = np.array([number not in EVENTS for number in range(44)])
    total = KWH.sum(axis=0)
    total[~usable] = total[usable].mean(axis=0)
    spectrum = np.fft.fft(total.ravel())
    for hours, found, single in studied.marts(
        "select cut_off_hours, total_predictability, meter_predictability from total_predictability"
    ):
        fast = np.fft.ifft(spectrum * (abs(np.fft.fftfreq(total.size)) > 1 / hours + 1e-12)).real.reshape(44, 24)
        assert found == pytest.approx(1 - abs(fast[usable]).sum() / total[usable].sum())
        assert found > single
    assert studied.marts("select count(*) from total_predictability") == [(2,)]


def test_a_members_gap_does_not_dent_the_total():
    kwh = np.ones((3, 8, 24))
    kwh[0, 2], kwh[:2, 5] = np.nan, np.nan
    total, meters = total_load(panel_of(kwh))
    assert (meters, total.kwh[0, 2, 0], total.sound[0, 5]) == (3, 3, False)


def test_the_map_holds_every_earlier_day_and_k_has_the_best_silhouette(studied):
    assert studied.marts("select sum(days) from map_units") == [(25,)]
    [(chosen,)] = studied.marts("select k from map_validity where chosen")
    assert studied.marts("select arg_max(k, silhouette) from map_validity where k >= 8") == [(chosen,)]
    assert studied.marts("select count(distinct map_cluster), min(distance) > 0 from map_units") == [(chosen, True)]
    assert studied.marts("select min(k), count(dunn + davies_bouldin) = count(*) from map_validity") == [(2, True)]


def test_the_sweep_of_selected_days_equals_a_plain_loop(studied):
    def high_4_of_5(meter, number):
        days = [earlier for earlier in range(number) if earlier % 7 < 5][-5:]
        return KWH[meter, sorted(days, key=lambda earlier: sum(KWH[meter, earlier]))[1:], 16:20].mean(axis=0)

    indices = [song_opi([high_4_of_5(m, n) for n in EVALUATED], KWH[m, EVALUATED, 16:20]) for m in range(8)]
    found = studied.marts("select relative_opi from window_sweep where variant = 'high' and length = 5")
    assert found == [(pytest.approx(median(indices)),)]
    assert studied.marts(
        "select distinct round(sum(best_average_share), 9) from pattern_accuracy group by pattern_type, adjustment"
    ) == [(1,)]


def test_each_type_is_scored_apart_and_as_the_method_itself_would_be():
    daily_c = 20 + 4 * np.sin(np.arange(46) * 1.3)
    levels = np.array([10 + 0 * daily_c, 10 + 0.3 * daily_c])[:, :, None]
    panel = panel_of(levels + np.random.default_rng(0).normal(0, 0.01, (2, 46, 24)), temp_c=daily_c[:, None])
    study = PatternStudy.of(panel, [window_on(panel)])
    rows = {(row["pattern_type"], row["average"], row["adjustment"]): row["relative_opi"] for row in study.by_type()}
    assert {kind for kind, *_ in rows} == {1, 2}
    kwh = baseline(variant("pattern_cluster", average="mid", adjustment="ratio"), panel).kwh
    assert [rows[1, "mid", "none"], rows[2, "mid", "ratio"]] == pytest.approx(
        [song_opi(kwh[m], panel.kwh[m, -1, 16:20]) for m in (0, 1)]
    )
    kwh = baseline(variant("pattern_cluster", adjustment_hours=6, correlation_limit=0), panel).kwh
    [swept] = [row["relative_opi"] for row in study.sweep() if (row["variant"], row["length"]) == ("additive", 6)]
    assert swept == pytest.approx(mean(song_opi(kwh[m], panel.kwh[m, -1, 16:20]) for m in (0, 1)))


def test_groups_within_clusters_are_published_apart(studied):
    assert studied.marts(
        "select sum(\"groups\") from cluster_group_accuracy where method = 'last_3' and group_size = 1"
    ) == [(8,)]
    assert studied.marts("select count(*) from group_accuracy where method = 'last_3' and group_size = 1") == [(2,)]
