"""Great Expectations in a process of its own, started early, so that its slow import runs beside the loading."""

import gc
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from importlib import import_module
from importlib.util import LazyLoader, find_spec, module_from_spec
from typing import Any, TypeVar

from cbl_assets.core.side_process import SideProcess, serve, side_process

Result = TypeVar("Result")

_running: list[tuple[SideProcess, ThreadPoolExecutor]] = []


@contextmanager
def sidecar() -> Iterator[None]:
    """Within this, `submit` uses the other process. At the end, whatever was submitted has been done."""
    if "great_expectations" in sys.modules:
        yield
        return
    with side_process(__name__) as process, ThreadPoolExecutor(1) as queue:
        _spare_arrow_importing_pandas()
        _running.append((process, queue))
        try:
            yield
        finally:
            _running.pop()


def submit(function: Callable[..., Result], *arguments: Any) -> Future[Result]:
    """Calls are made in order. Without a sidecar they are made here, at once."""
    if _running:
        process, queue = _running[0]
        return queue.submit(process.call, function, *arguments)
    done: Future[Result] = Future()
    done.set_result(function(*arguments))
    return done


class _NoPandas:
    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ImportError(name)


def _spare_arrow_importing_pandas() -> None:
    """Only the sidecar needs pandas. Arrow looks for it once, at its first array, and its import takes 0.4 s."""
    import pyarrow as pa

    sys.meta_path.insert(0, finder := _NoPandas())
    try:
        pa.array([0], from_pandas=True)
    finally:
        sys.meta_path.remove(finder)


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
