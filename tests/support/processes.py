"""cbl in processes of its own, and servers on loopback."""

import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path

from cbl_assets.cli.main import main
from cbl_assets.warehouse.database import Warehouse

CBL = [sys.executable, "-m", "cbl_assets"]
# Forked from one process that has the libraries loaded: importing them takes longer than most commands do.
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.support.preloaded"])


def start(*arguments, **options):
    return subprocess.Popen(
        [*CBL, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )


def forked(*arguments, prepare=None):
    """Runs a command, after `prepare`, in a process of its own. Returns its exit status, output and CPU seconds."""
    with tempfile.NamedTemporaryFile("r") as output:
        seconds = _FORKS.RawValue("d")
        process = _FORKS.Process(target=_command, args=(list(map(str, arguments)), prepare, output.name, seconds))
        process.start()
        process.join()
        return process.exitcode, output.read(), seconds.value


def _command(arguments, prepare, output, seconds):
    sys.argv = ["cbl", *arguments]
    with Path(output).open("w", buffering=1) as stream, redirect_stdout(stream), redirect_stderr(stream):
        if prepare:
            prepare()
        try:
            main()
        finally:
            seconds.value = time.process_time()


def kill_after(words, *arguments):
    """The command dies by SIGKILL just after the first statement that holds some words."""
    status, output, _ = forked(*arguments, prepare=partial(_die_after, words))
    assert status == -signal.SIGKILL, output


def _die_after(words):
    rows = Warehouse.rows

    def rows_then_die(self, query, /, **arguments):
        result = rows(self, query, **arguments)
        if words in query:
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    Warehouse.rows = rows_then_die


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
