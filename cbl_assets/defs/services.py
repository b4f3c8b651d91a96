"""Dagster's webserver and daemon, as child processes that end with this one."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from filelock import FileLock, Timeout

from cbl_assets.core.errors import CblError, UsageError
from cbl_assets.core.folder import Folder
from cbl_assets.core.programme import Programme
from cbl_assets.defs.instance import open_instance
from cbl_assets.defs.killed_runs import end_runs_left_behind
from cbl_assets.pipeline.loading.listing import stamp_of
from cbl_assets.warehouse.database import WarehouseBusyError, open_warehouse

_HOST = "127.0.0.1"
_STOP_SECONDS = 30


def run_services(programme: Programme, port: int, on_ready: Callable[[str], None]) -> None:
    """Until SIGINT or SIGTERM."""
    folder, url, stop = programme.folder, f"http://{_HOST}:{port}", threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())
    _require_free(port)
    with _only_server(folder), _dagster(folder, port) as process:
        loaded, ready = _what_definitions_read(folder), False
        while not stop.wait(0.5):
            if process.poll() is not None:
                raise CblError(f"Dagster stopped by itself. Its log is {folder.dagster_home / 'serve.log'}.")
            if not ready and (ready := _ask(url, "{ version }")):
                on_ready(url)
                sys.stdout.flush()
            if ready and (current := _what_definitions_read(folder)) != loaded and _reload(folder, url):
                loaded = current


def _require_free(port: int) -> None:
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise UsageError(
            f"Port {port} cannot be used ({os.strerror(error.errno or 0)}). Choose another with --port."
        ) from None


@contextmanager
def _only_server(folder: Folder) -> Iterator[None]:
    folder.dagster_home.mkdir(parents=True, exist_ok=True)
    try:
        held = FileLock(folder.dagster_home / "serve.lock").acquire(timeout=0)
    except Timeout:
        raise UsageError(f"`cbl serve` is already running for {folder.root}.") from None
    with held:
        # Made here, so that the webserver and the daemon do not race to create it.
        with (
            open_instance(folder) as instance,
            suppress(WarehouseBusyError),
            open_warehouse(folder, wait=False) as warehouse,
        ):
            end_runs_left_behind(warehouse, instance, launched=True)
        yield


@contextmanager
def _dagster(folder: Folder, port: int) -> Iterator[subprocess.Popen[bytes]]:
    """`dagster dev` runs both services on one code server, and stops when the pipe closes, even if this is killed."""
    listening, signalling = os.pipe()
    command = [
        sys.executable,
        "-m",
        "dagster",
        "dev",
        "-m",
        "cbl_assets.definitions",
        "--host",
        _HOST,
        "--port",
        str(port),
    ]
    environment = os.environ | {"DAGSTER_HOME": str(folder.dagster_home), "CBL_PROGRAMME": str(folder.root)}
    with (folder.dagster_home / "serve.log").open("wb") as log:
        process = subprocess.Popen(
            [*command, "--log-level", "warning", "--shutdown-pipe", str(listening)],
            cwd=folder.dagster_home,
            env=environment,
            stdout=log,
            stderr=subprocess.STDOUT,
            pass_fds=[listening],
            start_new_session=True,
        )
    os.close(listening)
    try:
        yield process
    finally:
        os.close(signalling)
        with suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_SECONDS)
        # A run still going is safe to kill: the next one carries on from its last transaction.
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _what_definitions_read(folder: Folder) -> tuple[object, ...]:
    return stamp_of(folder.partition_span), stamp_of(folder.settings)


def _reload(folder: Folder, url: str) -> bool:
    """Not with broken settings: the sensor that is loaded still knows where to send that alert."""
    try:
        Programme.at(folder.root)
    except UsageError:
        return True
    return _ask(url, "mutation { reloadWorkspace { __typename } }")


def _ask(url: str, query: str) -> bool:
    request = urllib.request.Request(
        f"{url}/graphql", json.dumps({"query": query}).encode(), {"Content-Type": "application/json"}
    )
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=20):
            return True
    except OSError:
        return False
