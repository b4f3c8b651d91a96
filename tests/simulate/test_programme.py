import tomllib
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from cbl_assets.core.errors import UsageError
from cbl_assets.core.settings import Settings
from cbl_assets.simulate.homes import Homes
from cbl_assets.simulate.programme import simulate_programme
from cbl_assets.simulate.summer import DAYS, Summer
from cbl_assets.simulate.weather import daily_temp_c

HOMES = 40


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    simulate_programme(folder, homes=HOMES)
    return folder


@pytest.fixture(scope="module")
def reported(folder):
    """Every row of the meter feed, the later file last."""
    files = sorted((folder / "feeds/meter").iterdir(), key=lambda path: (path.stat().st_mtime_ns, path.name))
    return pd.concat(map(pd.read_csv, files))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


def test_settings_are_valid_and_say_that_the_data_is_simulated(folder):
    text = (folder / "cbl.toml").read_text()
    assert Settings(**tomllib.loads(text)).baseline.compare == ("last_10", "pooled")
    assert "simulated" in text.splitlines()[0]


def test_the_seed_decides_every_byte(folder, tmp_path):
    simulate_programme(tmp_path, homes=HOMES, seed=1)
    assert contents(tmp_path) != contents(folder)
    simulate_programme(tmp_path, homes=HOMES)
    assert contents(tmp_path) == contents(folder)


def test_the_feeds_hold_the_true_baseline_less_the_true_reduction(folder, reported):
    readings = reported.drop_duplicates(["meter_id", "interval_start"], keep="last")
    truth = pd.read_csv(folder / "truth/reductions.csv").set_index(["event_id", "meter_id"])
    incomplete = 0
    for event in pd.read_csv(folder / "feeds/events.csv").itertuples():
        inside = readings[(readings.interval_start >= event.start) & (readings.interval_start < event.end)]
        rows = truth.loc[event.event_id]
        metered = inside.groupby("meter_id").kwh.sum(min_count=4).reindex(rows.index)
        incomplete += metered.isna().sum()
        assert (rows.true_baseline_kwh - rows.true_reduction_kwh - metered).abs().max() < 1e-6
    assert incomplete == 3  # the gap inside an event, and the dead meter's last two events


def test_only_responders_reduce(folder):
    truth, meters = pd.read_csv(folder / "truth/reductions.csv"), pd.read_csv(folder / "feeds/meters.csv")
    assert set(truth.meter_id) == set(meters.query("role == 'participant'").meter_id)
    assert truth.responder.mean() == 0.5
    assert (truth[~truth.responder].true_reduction_kwh == 0).all()
    responders = truth[truth.responder]
    assert responders.true_reduction_kwh.sum() / responders.true_baseline_kwh.sum() == pytest.approx(0.28, abs=0.05)


def test_the_listed_faults_are_the_only_ones(folder, reported):
    struck = pd.read_csv(folder / "truth/faults.csv").set_index("fault").meter_id
    hours = reported.groupby("meter_id").interval_start.nunique()
    assert set(hours[hours < len(DAYS) * 24].index) == set(
        struck[["short_gap", "long_gap", "gap_in_event", "dead_meter"]]
    )
    assert list(reported[reported.kwh > 100].meter_id) == [struck["spike"]]
    assert set(reported[reported.duplicated(["meter_id", "interval_start"])].meter_id) == {struck["resent_correction"]}


@pytest.mark.parametrize("seed", range(5))
def test_ten_events_fall_on_hot_working_days(seed):
    summer = Summer.draw(20, seed)
    days = [DAYS[day] for day in summer.event_days]
    assert len(days) == 10
    assert all(day.weekday() < 5 and day not in (date(2025, 7, 4), date(2025, 9, 1)) for day in days)
    highs_c = summer.temp_c.max(axis=1)
    assert highs_c[summer.event_days].mean() > highs_c.mean() + 2


def test_load_is_skewed_and_rises_with_the_heat_and_only_solar_homes_export():
    homes, day = Homes.draw(2000), date(2025, 7, 15)
    mild, hot = homes.load_kwh(day, np.full(24, 15.0)), homes.load_kwh(day, np.full(24, 35.0))
    assert hot.sum() > 1.5 * mild.sum()
    assert mild.mean() > 1.2 * np.median(mild)
    exports = (mild < 0).any(axis=1)
    assert exports.any()
    assert not exports[~homes.has_solar].any()


def test_a_home_keeps_its_character_from_day_to_day():
    days = [date(2025, 7, 15) + timedelta(days=offset) for offset in (0, 1)]
    first, second = (Homes.draw(2000).load_kwh(day, daily_temp_c(day)).sum(axis=1) for day in days)
    assert 0.6 < np.corrcoef(first, second)[0, 1] < 0.95


@pytest.mark.parametrize(("options", "words"), [({"homes": 3}, "at least 20 homes"), ({"seed": -1}, "0 or more")])
def test_bad_arguments_are_named_and_nothing_is_written(tmp_path, options, words):
    with pytest.raises(UsageError, match=words):
        simulate_programme(tmp_path, **options)
    assert not contents(tmp_path)
