"""Great Expectations in a process of its own, started early, so that its slow import runs beside the loading."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec
from typing import Any, TypeVar

from cbl_assets.core.side_process import SideProcess, serve, side_process

Result = TypeVar("Result")

_running: list[SideProcess] = []


@contextmanager
def sidecar() -> Iterator[None]:
    """Within this, `call` uses the other process."""
    if "great_expectations" in sys.modules:
        yield
        return
    with side_process(__name__) as process:
        _running.append(process)
        try:
            yield
        finally:
            _running.remove(process)


def call(function: Callable[..., Result], *arguments: Any) -> Result:
    return _running[0].call(function, *arguments) if _running else function(*arguments)


def _import_on_first_use(package: str, name: str) -> None:
    spec = find_spec(f"{package}.{name}")
    assert spec is not None and spec.loader is not None
    spec.loader = LazyLoader(spec.loader)
    module = sys.modules[spec.name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    setattr(sys.modules[package], name, module)


def _import_library() -> None:
    gc.disable()
    # A third of Great Expectations' import, for expectations that the suite does not have.
    _import_on_first_use("scipy", "stats")
    import_module("great_expectations")


if __name__ == "__main__":
    serve(_import_library)
