"""What an operator has reviewed and accepted as it is."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Ints
from cbl_assets.warehouse.columns import key_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.readings.panels import among


def record_release(
    warehouse: Warehouse, day: date, meter_key: int | None, checks: Sequence[str], flags: int, why: str, user: str
) -> None:
    """Without a meter, the day's failed checks are accepted; with one, the flags on that meter's day."""
    warehouse.execute(
        "insert into releases values ($day, $key, $checks, $flags, $why, $user, now())",
        day=day,
        key=meter_key,
        checks=checks,
        flags=flags,
        why=why,
        user=user,
    )
    warehouse.mark_changed("day_quality")


def released_flags(warehouse: Warehouse, keys: Ints, first: date, last: date) -> pa.Table:
    """day, meter_key and flags, for those of some meters' days that have been released."""
    return warehouse.arrow(
        f"""select day, meter_key, bit_or(flags) as flags from releases
        where day between $first and $last and {among(keys)} group by all""",
        first=first,
        last=last,
        shard=key_table(keys),
    )


def released_meters(warehouse: Warehouse, first: date, last: date) -> dict[str, Ints]:
    """By the name of a flag or a payment check, the keys of the meters released from it on any day of a span."""
    rows = warehouse.rows(
        """select name, list(meter_key) from releases, unnest(checks) as released(name)
        where meter_key is not null and day between $first and $last group by name""",
        first=first,
        last=last,
    )
    return {name: np.array(keys) for name, keys in rows}
