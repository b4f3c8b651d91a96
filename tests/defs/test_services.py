"""The real webserver and daemon."""

import json
import signal
import socket
import urllib.request

import dagster as dg
import pytest

from cbl_assets.core.folder import Folder
from cbl_assets.defs.instance import open_instance
from tests.support.processes import free_port, start, wait_until
from tests.support.programmes import day, shaped

REEXECUTE = """mutation { launchRunReexecution(reexecutionParams: {parentRunId: "%s", strategy: %s}) {
    ... on LaunchRunSuccess { run { id } } ... on Error { message } } }"""


def ask(port, query):
    request = urllib.request.Request(
        f"http://127.0.0.1:{port}/graphql", json.dumps({"query": query}).encode(), {"Content-Type": "application/json"}
    )
    return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).read().decode()


def reexecute(port, instance, run, strategy):
    launched = json.loads(ask(port, REEXECUTE % (run.run_id, strategy)))["data"]["launchRunReexecution"]
    assert "run" in launched, launched
    wait_until(lambda: instance.get_run_by_id(launched["run"]["id"]).is_finished)
    return instance.get_run_by_id(launched["run"]["id"])


def test_a_served_programme_takes_in_a_dropped_file_and_reexecutes_its_runs(site):
    kwh, folder, port = shaped(2), Folder(site.root), free_port()
    kwh[:, 15, 16:20] = 1
    site.configure(schedule={"sensor_seconds": 1})
    folder.report.mkdir(parents=True)
    site.run(status=1)
    folder.report.rmdir()
    site.run()
    with open_instance(folder) as instance:
        [failed] = instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.FAILURE]))
        # As a run is left when the machine stops between two of its steps. It would hold the pool for ever.
        stuck = instance.add_run(dg.DagsterRun("catch_up", status=dg.DagsterRunStatus.STARTED))
    site.readings(kwh)
    site.events(15)
    server = start("serve", site.root, "--port", port)
    try:
        assert f"127.0.0.1:{port}" in server.stdout.readline()
        assert "--port" in site.cbl("serve", "--port", port).output
        # A command given while the daemon's run is going waits for it, and then has nothing to do.
        wait_until(folder.partition_span.exists)
        assert "Nothing new" in site.run()
        assert site.marts("select sum(amount) from ledger") == [(4,)]
        partitions = '{ assetNodeOrError(assetKey: {path: ["readings"]}) { ... on AssetNode { partitionKeys } } }'
        wait_until(lambda: str(day(15)) in ask(port, partitions))
        with dg.DagsterInstance.from_config(str(folder.dagster_home)) as instance:
            assert instance.get_run_by_id(stuck.run_id).is_failure
            launched = instance.get_runs(dg.RunsFilter(tags={"dagster/sensor_name": "feeds_landed"}))[-1]
            assert reexecute(port, instance, failed, "FROM_FAILURE").is_success
            assert reexecute(port, instance, launched, "ALL_STEPS").is_success
    finally:
        server.send_signal(signal.SIGTERM)
        output = server.communicate()[0]
    assert (server.returncode, output) == (0, "Stopped.\n")
    assert ["killed" in alert for alert in site.alerts("run_failed")] == [False, True]
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))
