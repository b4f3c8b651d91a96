"""Importing this loads all that a command would, so that processes forked afterwards start at once."""

import gc
import pkgutil
from importlib import import_module

import cbl_assets
from tests.support.shared_setup import economise

_ENTRY_POINTS = ("cbl_assets.__main__", "cbl_assets.definitions")
_IMPORTED_ON_FIRST_USE = (
    "great_expectations",
    "matplotlib.figure",
    "matplotlib.backends.backend_svg",
    "alembic.command",
    "dagster._core.storage.runs.sqlite",
    "dagster._core.storage.schedules.sqlite",
    "dagster._core.execution.execute_in_process",
    "pyarrow.dataset",
)

gc.disable()
for module in pkgutil.walk_packages(cbl_assets.__path__, "cbl_assets."):
    if module.name not in _ENTRY_POINTS and "dask" not in module.name:
        import_module(module.name)
for name in _IMPORTED_ON_FIRST_USE:
    import_module(name)
economise()
gc.freeze()
gc.enable()
