"""The meters file into the warehouse."""

from cbl_assets.core.programme import Programme
from cbl_assets.feeds.tables.roster import read_roster
from cbl_assets.pipeline.loading.listing import FeedFile
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.meter_keys import MeterKeys
from cbl_assets.warehouse.feeds.roster import replace_roster


def load_roster(programme: Programme, warehouse: Warehouse, file: FeedFile, keys: MeterKeys) -> int:
    """Replace the roster. Returns the number of meters."""
    listed = read_roster(file.path, settings=programme.settings.feeds, name=file.name)
    replace_roster(warehouse, listed.append_column("meter_key", [keys.of(listed["meter_id"])]).drop_columns("meter_id"))
    return int(listed.num_rows)
