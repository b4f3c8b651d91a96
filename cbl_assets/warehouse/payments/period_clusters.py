"""The clusters by which a netting period's groups are formed. A period is known by the day of its first event."""

from collections.abc import Iterable
from datetime import date

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Ints
from cbl_assets.warehouse.columns import key_table, to_numpy
from cbl_assets.warehouse.database import Warehouse


def has_clusters(warehouse: Warehouse, first_event_day: date) -> bool:
    return bool(
        warehouse.value("select exists (from period_clusters where first_event_day = $day)", day=first_event_day)
    )


def store_clusters(warehouse: Warehouse, first_event_day: date, parts: Iterable[pa.Table]) -> None:
    with warehouse.transaction():
        for clusters in parts:
            warehouse.append("period_clusters", clusters, first_event_day=first_event_day)


def read_clusters(warehouse: Warehouse, first_event_day: date, keys: Ints) -> Ints:
    """These meters' clusters; -1 for none."""
    clusters = warehouse.arrow(
        """select coalesce(cluster, -1) as cluster from wanted
        left join (from period_clusters where first_event_day = $day) using (meter_key) order by position""",
        wanted=key_table(keys).append_column("position", [np.arange(len(keys))]),
        day=first_event_day,
    )
    return to_numpy(clusters["cluster"])
