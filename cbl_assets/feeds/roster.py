"""The meters file."""

from pathlib import Path

import pyarrow as pa

from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.reading import plain_table


def read_roster(path: Path, *, settings: FeedSettings, name: str | None = None) -> pa.Table:
    table = plain_table(path)
    types = dict.fromkeys(("meter_id", "role", "segment", "station_id"), pa.string())
    types |= dict.fromkeys(("enrolled_from", "enrolled_to"), pa.date32())
    columns = {
        key: table[key].cast(kind) if key in table.column_names else pa.nulls(len(table), kind)
        for key, kind in types.items()
    }
    return pa.table(columns | {"role": columns["role"].fill_null("participant")})
