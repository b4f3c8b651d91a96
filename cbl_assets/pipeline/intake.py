"""The `feed_files` asset: taking in whatever has changed outside the warehouse."""

from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.loading.files import load_feeds
from cbl_assets.pipeline.settings_changes import take_in_settings
from cbl_assets.pipeline.upgrades import loading_waits_for_review
from cbl_assets.warehouse.database import Warehouse


def take_in(programme: Programme, warehouse: Warehouse) -> list[str]:
    """Settings, upgrades and then files. Returns the names of the files loaded."""
    take_in_settings(programme, warehouse)
    return [] if loading_waits_for_review(warehouse) else load_feeds(programme, warehouse)
