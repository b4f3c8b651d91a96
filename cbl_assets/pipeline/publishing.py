"""Publishing for the commands that change the warehouse without a run."""

import logging

from cbl_assets.core.errors import describe
from cbl_assets.core.folder import Folder
from cbl_assets.core.money import minor_digits
from cbl_assets.marts.publishing import is_published, publish_marts, publish_report
from cbl_assets.report.page import write_report
from cbl_assets.warehouse.database import Warehouse

log = logging.getLogger(__name__)


def republish(folder: Folder, warehouse: Warehouse) -> None:
    """Bring the marts and the report up to date. A failure is only a warning, since the command's own work stands."""
    settings = warehouse.recall("settings")
    if not settings or is_published(folder, warehouse):
        return
    try:
        publish_marts(folder, warehouse, minor_digits(settings["currency"]))
        publish_report(folder, warehouse, lambda: write_report(folder))
    except Exception as error:
        log.warning("The marts or the report are out of date until the next `cbl run`: %s", describe(error))
