"""The assets as Dagster's UI runs and shows them."""

import dagster as dg
import numpy as np
import pytest

from cbl_assets.core.errors import CblError
from cbl_assets.core.folder import Folder
from cbl_assets.core.programme import Programme
from cbl_assets.defs import event_log
from cbl_assets.defs.automation import build_definitions
from cbl_assets.defs.instance import open_instance
from tests.support.programmes import Site, day, shaped


def materialise(site, instance, job, partition=None, **options):
    definitions = build_definitions(Programme.at(site.root))
    return definitions.resolve_job_def(job).execute_in_process(
        instance=instance, partition_key=partition and str(partition), **options
    )


def backfill(site, instance, job, first, last):
    tags = {"dagster/asset_partition_range_start": str(first), "dagster/asset_partition_range_end": str(last)}
    return materialise(site, instance, job, tags=tags)


def values(metadata):
    return {name: value.value for name, value in metadata.items()}


def partition(instance, asset, key):
    chosen = dg.AssetRecordsFilter(dg.AssetKey(asset), asset_partitions=[str(key)])
    return values(instance.fetch_materializations(chosen, limit=1).records[0].asset_materialization.metadata)


def latest_check(instance, asset, name):
    key = dg.AssetCheckKey(dg.AssetKey(asset), name)
    return instance.get_latest_asset_check_evaluation_record(key).evaluation


def test_materialising_by_hand_respects_the_quality_gate(site):
    kwh = shaped(6, 7)
    kwh[:, 4] *= 8
    site.configure(baseline={"method": "last_2"})
    site.readings(kwh)
    site.events(4)
    with open_instance(Folder(site.root)) as instance:
        materialise(site, instance, "feeds_job")
        with pytest.raises(CblError, match="not validated and checked"):
            materialise(site, instance, "events_job", day(4))
        with pytest.raises(CblError, match="Materialise"):
            materialise(site, instance, "days_job", day(4))
        site.run(status=1)
        checks = materialise(site, instance, "days_job", day(4)).get_asset_check_evaluations()
        assert {check.check_name for check in checks if not check.passed} == {"total_load", "flagged_meters"}
        assert materialise(site, instance, "events_job", day(4)).success
    assert set(site.amounts("E4").values()) == {"day_blocked"}


def test_the_instance_records_partitions_row_counts_and_described_columns(demo):
    with dg.DagsterInstance.from_config(str(demo / "warehouse/dagster")) as instance:
        counts = {
            name: len(instance.get_materialized_partitions(dg.AssetKey(name))) for name in ("ledger", "responders")
        }
        assert counts == {"ledger": 10, "responders": 1}
        assert "2025-07-04" in instance.get_materialized_partitions(dg.AssetKey("readings"))
        metadata = instance.get_latest_materialization_event(
            dg.AssetKey(["marts", "events"])
        ).asset_materialization.metadata
    assert metadata["dagster/row_count"].value == 10
    assert (
        metadata["dagster/column_schema"]
        .value.columns[0]
        .description.startswith("The id under which the event is booked.")
    )


def test_the_sensor_waits_until_files_have_stopped_growing(site):
    sensor = build_definitions(Programme.at(site.root)).resolve_sensor_def("feeds_landed")
    with open_instance(Folder(site.root)) as instance, dg.build_sensor_context(instance=instance) as context:
        started = []
        for days in (1, 2, None, None):
            if days:
                site.readings(shaped(1, days))
            started.append(isinstance(sensor(context), dg.RunRequest))
    assert started == [False, False, True, False]


@pytest.fixture(scope="module")
def holding(tmp_path_factory):
    """Forty meters cut 4 kWh at 0.50 on days 10, 12 and 14. One has a gap on 12, and day 14 is blocked."""
    site, kwh = Site(tmp_path_factory.mktemp("holding") / "site", baseline={"method": "last_2"}), shaped(40)
    kwh[:, [10, 12, 14], 16:20] = 1
    kwh[0, 12, 16:20] = np.nan
    kwh[:, 14] *= 8
    site.readings(kwh)
    site.events(10, 12, 14)
    site.run(status=1)
    return site


@pytest.mark.parametrize("by_hand", [False, True])
def test_held_payments_fail_a_check_and_each_partition_counts_its_own(holding, tmp_path, by_hand):
    site = holding.copy(tmp_path / "site")
    with open_instance(Folder(site.root)) as instance:
        if by_hand:
            assert backfill(site, instance, "days_job", day(9), day(13)).success
            assert backfill(site, instance, "events_job", day(10), day(14)).success
        for asset in ("settlements", "ledger"):
            check = latest_check(instance, asset, "none_held")
            assert (check.passed, check.blocking, check.severity) == (False, False, dg.AssetCheckSeverity.ERROR)
            assert check.description == "41 payments held. At the average payment, that is about 82.00 USD."
            assert values(check.metadata)["days"] == {str(day(12)): "1 of 40 held", str(day(14)): "40 of 40 held"}
        settled = [partition(instance, "settlements", day(number)) for number in (10, 12, 14)]
        assert [(facts["held_payments"], facts["settled_amount"]) for facts in settled] == [(0, 80), (1, 78), (40, 0)]
        for asset, rows in {"ledger": [40, 39], "readings": [40, 40], "weather": [0, 0]}.items():
            assert [partition(instance, asset, day(n))["dagster/partition_row_count"] for n in (10, 12)] == rows
    assert site.ledger() == holding.ledger()


def test_one_asset_or_one_check_can_be_run_alone(holding, tmp_path):
    site, mart = holding.copy(tmp_path / "site"), dg.AssetKey(["marts", "ledger"])
    definitions = build_definitions(Programme.at(site.root))
    alone = definitions.resolve_job_def("publish_job").execute_in_process(asset_selection=[mart])
    assert [event.asset_key for event in alone.get_asset_materialization_events()] == [mart]
    only_checks = dg.define_asset_job("checks", dg.AssetSelection.checks_for_assets("ledger"))
    job = dg.Definitions.merge(definitions, dg.Definitions(jobs=[only_checks])).resolve_job_def("checks")
    result = job.execute_in_process()
    assert not result.get_asset_materialization_events()
    checks = {check.check_name: check.passed for check in result.get_asset_check_evaluations()}
    assert checks == {"none_held": False, "sums_to_settlements": True}


def test_a_period_that_waits_for_other_baselines_is_not_shown_as_settled(site):
    site.configure(baseline={"method": "last_2"}, settlement={"rule": "net"})
    site.readings(shaped(3))
    site.work()
    site.events(10, 14)
    with open_instance(Folder(site.root)) as instance:
        materialise(site, instance, "feeds_job")
        backfill(site, instance, "days_job", day(0), day(15))
        with pytest.raises(CblError, match=f"{day(10)} must wait: other events of its netting period"):
            materialise(site, instance, "events_job", day(10))
        assert not instance.get_materialized_partitions(dg.AssetKey("ledger"))
        assert backfill(site, instance, "events_job", day(10), day(14)).success


def test_a_failure_of_the_command_colours_its_partitions_red(holding, tmp_path, monkeypatch):
    site = holding.copy(tmp_path / "site")
    site.events(10, 12, 14, 15)
    monkeypatch.setattr("cbl_assets.defs.event_assets.settle_events", lambda *_, **__: 1 / 0)
    assert "ZeroDivisionError" in site.run(status=1)
    with open_instance(Folder(site.root)) as instance:
        event_days = dg.DynamicPartitionsDefinition(name="event_day")
        colours = {
            asset: instance.get_status_by_partition(dg.AssetKey(asset), [str(day(15))], event_days)[str(day(15))].value
            for asset in ("baselines", "ledger")
        }
    assert colours == {"baselines": "MATERIALIZED", "ledger": "FAILED"}


def test_every_asset_is_described_before_it_has_run_with_the_columns_that_it_will_have(demo):
    specs = build_definitions(Programme.at(demo)).resolve_all_asset_specs()
    assert all(spec.description and spec.kinds for spec in specs)
    with dg.DagsterInstance.from_config(str(demo / "warehouse/dagster")) as instance:
        for spec in specs:
            # The report is no table, and the demo pays nothing for capacity.
            if spec.key.to_user_string() not in ("report", "capacity_settlements"):
                made = instance.get_latest_materialization_event(spec.key).asset_materialization
                assert spec.metadata["dagster/column_schema"] == made.metadata["dagster/column_schema"].value


def test_the_command_uses_the_stock_event_log_when_the_quicker_one_does_not_fit(site, monkeypatch):
    with open_instance(Folder(site.root)) as instance:
        assert isinstance(instance.event_log_storage, event_log.PooledEventLog)
    stock = event_log.SqliteEventLogStorage
    connect = stock._connect
    monkeypatch.setattr(stock, "_connect", lambda self, shard, timeout=None: connect(self, shard))
    with open_instance(Folder(site.root)) as instance:
        assert type(instance.event_log_storage) is stock
