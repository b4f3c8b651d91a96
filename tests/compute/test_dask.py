import threading

from benchmarks.local_cluster import dask_cluster
from tests.support.processes import free_port, wait_until
from tests.support.programmes import Site, day, noisy, shaped

TABLES = ("baselines", "settlements", "accuracy", "free_riders", "meter_profiles", "responders", "meter_free_riding")


def test_a_cluster_gives_the_same_marts_though_a_worker_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr("cbl_assets.pipeline.loading.files._SMALL_FILE_BYTES", 1)  # so that the workers read them
    local = Site(
        tmp_path / "local",
        baseline={"method": "pooled", "compare": ["caiso"]},
        study={"methods": ["last_10"]},
        compute={"shard_meters": 2},
    )
    local.readings(noisy(12, 30))
    local.write("meter/m3.csv", ["interval_start,kwh", *(f"{day(24)} {hour}:00,0.5" for hour in range(16, 20))])
    local.write(
        "meter/more.csv", ["meter_id,interval_start,kwh", *(f"m7,{day(n)} 17:00,{n - 9 or 'x'}" for n in range(9, 12))]
    )
    local.write("meter/unclear.csv", ["meter_id,interval_start,usage", f"m1,{day(3)} 10:00,1"])
    local.events(22, 24, 29)
    remote = local.copy(tmp_path / "remote")
    local.run(status=1)
    with dask_cluster(tmp_path) as (address, client, workers):

        def kill_midway():
            wait_until(lambda: any(client.processing().values()) and list((tmp_path / "shared").rglob("result-*")))
            workers[0].kill()

        threading.Thread(target=kill_midway, daemon=True).start()
        remote.configure(compute={"dask": address, "shared_folder": str(tmp_path / "shared")})
        remote.run(status=1)
        assert [worker.poll() for worker in workers] == [-9, None]
    for table in TABLES:
        assert remote.marts(f"from {table} order by all") == local.marts(f"from {table} order by all") != []
    files = "select path, status, row_count, error, assumptions from feed_files order by path"
    assert remote.marts(files) == local.marts(files)
    assert not any((tmp_path / "shared").iterdir())


def test_an_unreachable_scheduler_is_a_clear_error(site):
    site.readings(shaped(1))
    site.events(15)
    site.configure(compute={"dask": f"tcp://127.0.0.1:{free_port()}"})
    assert "cannot be reached" in site.run(status=1)
