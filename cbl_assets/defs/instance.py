"""The programme's own Dagster instance, in warehouse/dagster/."""

import re

import dagster as dg

from cbl_assets.core.atomic import replacing
from cbl_assets.core.folder import Folder, bundled


def open_instance(folder: Folder) -> dg.DagsterInstance:
    """For this process alone: with the quicker event log, unless the operator has set up other storage."""
    home, settings = folder.dagster_home, folder.dagster_home / "dagster.yaml"
    # An operator's own edits stay.
    if not settings.exists():
        with replacing(settings) as draft:
            draft.write_bytes(bundled("dagster.yaml").read_bytes())
    overrides = {}
    if not re.search(r"^\w*storage:", settings.read_text("utf-8"), re.MULTILINE) and _quicker_log_fits():
        overrides["event_log_storage"] = {
            "module": "cbl_assets.defs.event_log",
            "class": "PooledEventLog",
            "config": {"base_dir": str(home / "history" / "runs")},
        }
    # Despite its name, this is the public way to open a lasting instance with some settings replaced.
    return dg.DagsterInstance.local_temp(str(home), overrides)


def _quicker_log_fits() -> bool:
    try:
        from cbl_assets.defs.event_log import fits
    except ImportError:
        return False
    return fits()
