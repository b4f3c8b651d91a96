"""Great Expectations in a process of its own, started early, so that its slow import runs beside the loading."""

import gc
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec
from typing import Any, TypeVar

Result = TypeVar("Result")

_running: list[subprocess.Popen[bytes]] = []


@contextmanager
def sidecar() -> Iterator[None]:
    """Within this, `call` uses the other process. That ends when its pipe closes, so it cannot outlive this one."""
    if "great_expectations" in sys.modules:
        yield
        return
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        _running.append(process)
        try:
            yield
        finally:
            _running.remove(process)
            process.kill()
            process.communicate()


def call(function: Callable[..., Result], *arguments: Any) -> Result:
    """In the sidecar if there is one. If that fails for any reason, here, where the error can be seen."""
    for process in _running:
        assert process.stdin is not None and process.stdout is not None
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            process.stdin.write(pickle.dumps((function, arguments)))
            process.stdin.flush()
            result: Result = pickle.load(process.stdout)
            return result
    return function(*arguments)


def _import_on_first_use(package: str, name: str) -> None:
    spec = find_spec(f"{package}.{name}")
    assert spec is not None and spec.loader is not None
    spec.loader = LazyLoader(spec.loader)
    module = sys.modules[spec.name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    setattr(sys.modules[package], name, module)


def _serve() -> None:
    replies, sys.stdout = sys.stdout.buffer, sys.stderr
    gc.disable()
    # A third of Great Expectations' import, for expectations that the suite does not have.
    _import_on_first_use("scipy", "stats")
    import_module("great_expectations")
    while True:
        function, arguments = pickle.load(sys.stdin.buffer)
        replies.write(pickle.dumps(function(*arguments)))
        replies.flush()


if __name__ == "__main__":
    _serve()
