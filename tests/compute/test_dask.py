import threading

from benchmarks.local_cluster import dask_cluster
from tests.support.processes import free_port, wait_until
from tests.support.programmes import Site, noisy, shaped

TABLES = ("baselines", "settlements", "accuracy", "free_riders", "meter_profiles", "responders", "meter_free_riding")


def test_a_cluster_gives_the_same_marts_though_a_worker_is_killed(tmp_path):
    local = Site(
        tmp_path / "local",
        baseline={"method": "pooled", "compare": ["caiso"]},
        study={"methods": ["last_10"]},
        compute={"shard_meters": 2},
    )
    local.readings(noisy(12, 30))
    local.events(22, 24, 29)
    remote = local.copy(tmp_path / "remote")
    local.run()
    with dask_cluster(tmp_path) as (address, client, workers):

        def kill_midway():
            wait_until(lambda: any(client.processing().values()) and list((tmp_path / "shared").rglob("result-*")))
            workers[0].kill()

        threading.Thread(target=kill_midway, daemon=True).start()
        remote.configure(compute={"dask": address, "shared_folder": str(tmp_path / "shared")})
        remote.run()
        assert [worker.poll() for worker in workers] == [-9, None]
    for table in TABLES:
        assert remote.marts(f"from {table} order by all") == local.marts(f"from {table} order by all") != []
    assert not any((tmp_path / "shared").iterdir())


def test_an_unreachable_scheduler_is_a_clear_error(site):
    site.readings(shaped(1))
    site.events(15)
    site.configure(compute={"dask": f"tcp://127.0.0.1:{free_port()}"})
    assert "cannot be reached" in site.run(status=1)
