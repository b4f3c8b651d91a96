"""A real Dask scheduler and worker processes on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager

from distributed import Client

_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
# What Dask's nanny sets. These workers have none, so that a killed one stays dead.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


@contextmanager
def dask_cluster(folder, workers=2):
    """Yields the scheduler's address, a client, and the workers' processes."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port, processes = probe.getsockname()[1], []
    address = f"tcp://127.0.0.1:{port}"

    def launch(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
        quiet = subprocess.DEVNULL
        processes.append(
            subprocess.Popen(command, cwd=folder, env=os.environ | _ONE_THREAD, stdout=quiet, stderr=quiet)
        )

    try:
        launch("scheduler", "--port", str(port))
        for _ in range(workers):
            launch("worker", address, "--nthreads", "1", "--no-nanny")
        with Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=120)
            yield address, client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()
