"""A library that fits differently moves no money while the data that a model was fitted on stays the same."""

import tarfile
from pathlib import Path

import pytest

from cbl_assets.baselines.pooled import model
from cbl_assets.pipeline import models
from tests.support.programmes import Site, day, noisy


@pytest.fixture
def upgrade(monkeypatch):
    def fit_differently():
        monkeypatch.setattr(model, "PRIOR_EXAMPLES", 1)
        monkeypatch.setitem(model.BOOSTING, "learning_rate", 0.9)
        monkeypatch.setattr(models, "_recent", {})

    return fit_differently


def test_the_paid_model_and_those_that_tuned_the_threshold_are_kept(site, upgrade):
    kwh = noisy(6, 40)
    kwh[:, 39, 16:20] = 0.3
    site.configure(baseline={"method": "pooled"}, settlement={"rule": "threshold", "price_per_kwh": 50})
    site.configure(study={"proxy_days": [str(day(number)) for number in (30, 31, 32, 35)], "load_impact": 0.2})
    site.readings(kwh)
    site.events(39)
    rates = "select distinct threshold_rate from settlements"
    before, rate = site.work().ledger(), site.stored(rates)
    upgrade()
    site.write("meter/fix.csv", ["meter_id,interval_start,kwh", f"m0,{day(39)} 17:00,0.2"])
    assert [entry[1] for entry in site.work().ledger()[len(before) :]] == ["m0"]
    assert site.stored(rates) == rate

    kept = site.stored("select count(*) from models")
    site.write("meter/history.csv", ["meter_id,interval_start,kwh", f"m0,{day(22)} 17:00,2.1"])
    assert len(site.work().ledger()) > len(before) + 3
    assert site.stored("select count(*) from models") == kept


def test_a_model_of_release_1_0_is_kept_too(tmp_path, upgrade):
    with tarfile.open(Path(__file__).parents[1] / "releases/1.0.0/pooled.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    settings = (tmp_path / "programme/cbl.toml").read_text()
    site = Site(tmp_path / "programme")
    (site.root / "cbl.toml").write_text(settings)
    before = site.ledger()
    upgrade()
    (site.root / "feeds/meter/late.csv").write_text("meter_id,interval_start,kwh\nm01,2024-06-05 17:00,0.5\n")
    assert [entry[:2] for entry in site.work().ledger()[len(before) :]] == [("E44", "m01")]
