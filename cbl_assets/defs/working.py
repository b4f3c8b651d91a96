"""Opening a programme for a run that Dagster launched."""

from collections.abc import Iterator
from contextlib import contextmanager

from cbl_assets.compute.shards import apply_limits
from cbl_assets.core.folder import Folder
from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.terms import check_settings
from cbl_assets.warehouse.database import Warehouse, open_warehouse


@contextmanager
def open_programme(folder: Folder) -> Iterator[tuple[Programme, Warehouse]]:
    """With the settings as they are once the lock is had, which may not be those that the definitions loaded."""
    with open_warehouse(folder) as warehouse:
        programme = Programme.at(folder.root)
        check_settings(programme)
        apply_limits(warehouse, programme.settings.compute)
        yield programme, warehouse
