"""cbl in processes of its own, and servers on loopback."""

import socket
import subprocess
import sys
import time

CBL = [sys.executable, "-m", "cbl_assets"]
# Dies by SIGKILL just after the first statement that holds some words.
_KILLED = """
import os, signal, sys
from cbl_assets.cli.main import main
from cbl_assets.warehouse.database import Warehouse

words, rows = sys.argv.pop(1), Warehouse.rows

def rows_then_die(self, query, /, **arguments):
    result = rows(self, query, **arguments)
    if words in query:
        os.kill(os.getpid(), signal.SIGKILL)
    return result

Warehouse.rows = rows_then_die
main()
"""


def start(*arguments, **options):
    return subprocess.Popen(
        [*CBL, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )


def kill_after(words, *arguments):
    done = subprocess.run([sys.executable, "-c", _KILLED, words, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == -9, done.stdout + done.stderr


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
