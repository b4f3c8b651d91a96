"""The assets as Dagster's UI runs them, and the real webserver and daemon."""

import json
import signal
import socket
import urllib.request

import dagster as dg
import pytest

from cbl_assets.core.errors import CblError
from cbl_assets.core.folder import Folder
from cbl_assets.core.programme import Programme
from cbl_assets.defs.automation import build_definitions
from cbl_assets.defs.instance import open_instance
from tests.support.processes import free_port, start, wait_until
from tests.support.programmes import day, shaped


def materialise(site, instance, job, partition=None):
    definitions = build_definitions(Programme.at(site.root))
    return definitions.resolve_job_def(job).execute_in_process(
        instance=instance, partition_key=partition and str(partition)
    )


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
    assert metadata["dagster/column_schema"].value.columns[0].description == "The event, as named in the events file."


def test_the_sensor_waits_until_files_have_stopped_growing(site):
    sensor = build_definitions(Programme.at(site.root)).resolve_sensor_def("feeds_landed")
    with open_instance(Folder(site.root)) as instance, dg.build_sensor_context(instance=instance) as context:
        started = []
        for days in (1, 2, None, None):
            if days:
                site.readings(shaped(1, days))
            started.append(isinstance(sensor(context), dg.RunRequest))
    assert started == [False, False, True, False]


def test_a_file_dropped_while_the_daemon_runs_ends_up_in_the_marts(site):
    kwh = shaped(2)
    kwh[:, 15, 16:20] = 1
    site.configure(schedule={"sensor_seconds": 1})
    port = free_port()
    server = start("serve", site.root, "--port", port)
    try:
        assert f"127.0.0.1:{port}" in server.stdout.readline()
        assert "--port" in site.cbl("serve", "--port", port).output
        site.readings(kwh)
        site.events(15)
        # A command given while the daemon's run is going waits for it, and then has nothing to do.
        wait_until(Folder(site.root).partition_span.exists)
        assert "Nothing new" in site.run()
        assert site.marts("select sum(amount) from ledger") == [(4,)]
        query = {"query": '{ assetNodeOrError(assetKey: {path: ["readings"]}) { ... on AssetNode { partitionKeys } } }'}
        request = urllib.request.Request(
            f"http://127.0.0.1:{port}/graphql", json.dumps(query).encode(), {"Content-Type": "application/json"}
        )
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        wait_until(lambda: str(day(15)).encode() in opener.open(request).read())
    finally:
        server.send_signal(signal.SIGTERM)
        output = server.communicate()[0]
    assert (server.returncode, output) == (0, "Stopped.\n")
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))
