"""Who takes part in an event, and in which group."""

from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.settings import Terms
from cbl_assets.settlement.groups import form_groups
from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.meters import Who, cohorts, select_meters


def participants(warehouse: Warehouse, terms: Terms, day: date, period_start: date) -> pa.Table:
    """The meters enrolled on an event's day. With groups, sorted by unit_key: the key of the group's lowest id.

    Meters are grouped within their segment at the first event of the period in which they take part, so a meter that
    joins or leaves later changes nobody else's group.
    """
    if terms.settlement.group_size == 1:
        return select_meters(warehouse, Who.ENROLLED, day)
    members = cohorts(warehouse, period_start, day)
    group = form_groups(to_numpy(members["meter_id"]), to_numpy(members["cohort"]), terms.settlement.group_size)
    leaders = np.unique(group, return_index=True)[1]
    members = members.append_column("unit_key", [to_numpy(members["meter_key"])[leaders][group]])
    return members.filter(pc.field("enrolled")).drop_columns(["cohort", "enrolled"]).sort_by("unit_key")
