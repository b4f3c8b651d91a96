"""The meters file into the warehouse."""

from cbl_assets.core.programme import Programme
from cbl_assets.core.words import counted
from cbl_assets.feeds.tables.roster import read_roster_and_roles
from cbl_assets.pipeline.loading.holds import hold, is_much, lacks_column
from cbl_assets.pipeline.loading.listing import FeedFile
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.losses import LostEnrolments, lost_enrolments, lost_roster_columns
from cbl_assets.warehouse.feeds.meter_keys import MeterKeys
from cbl_assets.warehouse.feeds.roster import replace_roster

_FEW_METERS = 3


def load_roster(programme: Programme, warehouse: Warehouse, file: FeedFile) -> int:
    """Replace the roster. Returns the number of enrolments."""
    listed, roles = read_roster_and_roles(file.path, settings=programme.settings.feeds, name=file.name)
    listed = listed.append_column("meter_key", [MeterKeys(warehouse).of(listed["meter_id"])]).drop_columns("meter_id")
    lost = lost_enrolments(warehouse, listed)
    if cause := _doubt(lost):
        hold(file, f"{cause} To end an enrolment and keep its payments, give it an enrolled_to.", lost.amount)
    for column, meters, amount in lost_roster_columns(warehouse, roles):
        if meters > 1:
            hold(file, lacks_column(column, f"change how {counted(meters, 'meter')} take part"), amount)
    replace_roster(warehouse, listed)
    return int(listed.num_rows)


def _doubt(lost: LostEnrolments) -> str | None:
    if is_much(lost.missing, lost.listed):
        return f"it leaves out {lost.missing:,} of the {counted(lost.listed, 'meter')} listed, so it may be cut off."
    # A first roster is meant to name the controls and the start dates, so only its omissions count.
    dropped = lost.dropped if lost.listed else lost.dropped_missing
    if dropped > max(_FEW_METERS, lost.settled / 2):
        return f"it takes {dropped:,} of {counted(lost.settled, 'meter')} out of events that are settled."
    return None
