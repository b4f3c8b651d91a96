"""Programmes inside a team's own definitions, on the team's instance."""

import re
import runpy
import shutil
from pathlib import Path

import dagster as dg
import pytest
import yaml
from dagster.components.testing import create_defs_folder_sandbox

from cbl_assets import CblError, ProgrammeComponent, dagster_definitions
from cbl_assets.core.folder import Folder
from tests.support.processes import kill_after
from tests.support.programmes import Site, day, shaped

PAGE = (Path(__file__).parents[2] / "docs/dagster.md").read_text()
# Added to the docs' example: a second programme, and definitions with the names that cbl's have without a prefix.
MORE = """
import os

@dg.asset(group_name="days")
def weather() -> int:
    return os.getpid()

@dg.op(pool="warehouse")
def load() -> None: ...

@dg.job
def catch_up():
    load()

nightly = dg.define_asset_job("publish_job", [weather])
own = dg.Definitions(assets=[weather], jobs=[catch_up, nightly], executor=dg.multiprocess_executor)
defs = dg.Definitions.merge(defs, own, dagster_definitions("other", ["south", "east"]))

def nightly_job():
    return defs.resolve_job_def("publish_job")
"""


def example(language):
    return re.search(rf"(?ms)^```{language}\n(.*?)^```", PAGE)[1]


def programme(root, event_day):
    """Two meters that cut 4 kWh each, at 0.50."""
    site, kwh = Site(root, baseline={"method": "last_2"}), shaped(2, 5)
    kwh[:, event_day, 16:20] = 1
    site.readings(kwh)
    site.events(event_day)
    return site


@pytest.fixture
def instance(tmp_path):
    """Its only setting is that each pool holds one op."""
    (tmp_path / "home").mkdir()
    (tmp_path / "home/dagster.yaml").write_text("concurrency: {pools: {default_limit: 1}}\ntelemetry: {enabled: false}")
    with dg.DagsterInstance.from_config(str(tmp_path / "home")) as opened:
        yield opened


def looks(definitions, name, instance, count=2):
    """What the last of a new sensor's looks comes to."""
    sensor = definitions.resolve_sensor_def(name)
    with dg.build_sensor_context(instance=instance) as context:
        last = [sensor(context) for _ in range(count)][-1]
    return "run" if isinstance(last, dg.RunRequest) else last.skip_message


def test_two_programmes_and_a_teams_own_assets_and_jobs_all_run(tmp_path, monkeypatch, instance):
    north, south = programme(tmp_path / "demo", 3), programme(tmp_path / "other", 4)
    shutil.move(north.root / "feeds", tmp_path / "inbox")
    (tmp_path / "team.py").write_text(example("python") + MORE)
    monkeypatch.chdir(tmp_path)
    team = runpy.run_path("team.py")
    defs = team["defs"]
    dg.Definitions.validate_loadable(defs)
    feed_files = defs.resolve_asset_graph().get(dg.AssetKey(["north", "feed_files"]))
    assert feed_files.parent_keys == {dg.AssetKey("meter_drop")}

    assert dg.materialize([team["meter_drop"]], instance=instance).success
    for prefix in ("north", "south_east"):
        assert looks(defs, f"{prefix}_feeds_landed", instance) == "run"
        assert defs.resolve_job_def(f"{prefix}_catch_up").execute_in_process(instance=instance).success
        assert looks(defs, f"{prefix}_feeds_landed", instance) == "Everything is up to date."
    assert (
        defs.resolve_job_def("south_east_events_job")
        .execute_in_process(instance=instance, partition_key=str(day(4)))
        .success
    )
    assert defs.resolve_job_def("catch_up").execute_in_process(instance=instance).success
    [payouts] = dg.materialize([team["payouts"]], instance=instance).asset_materializations_for_node("payouts")
    assert payouts.metadata["total"].value == 4
    assert south.marts("select event_id, sum(amount) from ledger group by all") == [("E4", 4)]
    with dg.execute_job(
        dg.build_reconstructable_job("team", "nightly_job", reconstructor_working_directory=str(tmp_path)), instance
    ) as result:
        assert result.success
        assert any("multiprocess executor" in (event.message or "") for event in result.all_events)

    assert [run.is_success for run in instance.get_runs()] == [True] * 7
    for prefix, event_day in ((["north"], 3), (["south", "east"], 4)):
        assert instance.get_dynamic_partitions("_".join([*prefix, "event_day"])) == [str(day(event_day))]
        assert instance.get_materialized_partitions(dg.AssetKey([*prefix, "ledger"])) == {str(day(event_day))}
    assert not north.alerts("run_failed") + south.alerts("run_failed")
    assert not (Folder(north.root).dagster_home / "dagster.yaml").exists()


def test_a_sensor_ends_its_own_killed_run_and_leaves_another_programmes_alone(tmp_path, instance):
    sites = {name: programme(tmp_path / name, 3) for name in ("north", "south")}
    defs = dg.Definitions.merge(*(dagster_definitions(site.root, name) for name, site in sites.items()))
    kill_after("insert into reported", "run", sites["north"].root)
    killed_id = Folder(sites["north"].root).lock_holder.read_text()
    instance.add_run(dg.DagsterRun("north_catch_up", killed_id, status=dg.DagsterRunStatus.STARTED))
    instance.event_log_storage.set_concurrency_slots("north_warehouse", 1)
    instance.event_log_storage.claim_concurrency_slot("north_warehouse", killed_id, "north_run_stale_steps")

    assert looks(defs, "south_feeds_landed", instance) == "run"
    assert not instance.get_run_by_id(killed_id).is_finished
    assert looks(defs, "north_feeds_landed", instance) == "run"
    assert instance.get_run_by_id(killed_id).is_failure
    assert not instance.event_log_storage.get_concurrency_info("north_warehouse").claimed_slots
    assert [len(site.alerts("run_failed")) for site in sites.values()] == [1, 0]


def test_the_sensor_waits_for_an_ingest_that_is_still_writing(tmp_path, instance):
    site, seen = programme(tmp_path / "north", 3), []
    defs = dagster_definitions(site.root, "north", upstream="ingest")

    @dg.asset
    def ingest():
        seen.append(looks(defs, "north_feeds_landed", instance))

    dg.materialize([ingest], instance=instance)
    assert [*seen, looks(defs, "north_feeds_landed", instance)] == ["Waiting for ingest.", "run"]


def test_broken_settings_fail_the_programmes_runs_and_not_the_teams_definitions(site, instance):
    (site.root / "cbl.toml").write_text("[program")
    with pytest.warns(UserWarning, match="not valid TOML"):
        job = dagster_definitions(site.root, "north").resolve_job_def("north_catch_up")
    with pytest.raises(CblError, match="not valid TOML"):
        job.execute_in_process(instance=instance)


def test_a_wrong_folder_or_prefix_is_refused(site):
    with pytest.raises(CblError, match=r"There is no cbl\.toml"):
        dagster_definitions(site.root / "feeds")
    with pytest.raises(CblError, match="letters, digits and underscores"):
        dagster_definitions(site.root, "north-east")


def test_the_component_loads_from_the_docs_yaml():
    with create_defs_folder_sandbox() as sandbox:
        place = sandbox.scaffold_component(ProgrammeComponent, defs_yaml_contents=yaml.safe_load(example("yaml")))
        Site(place / "demo")
        with sandbox.load_component_and_build_defs(place) as (_, defs):
            feed_files = defs.resolve_asset_graph().get(dg.AssetKey(["north", "feed_files"]))
            assert feed_files.parent_keys == {dg.AssetKey("meter_drop")}
            assert defs.resolve_job_def("north_catch_up").name == "north_catch_up"
