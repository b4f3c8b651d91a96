"""What an operator has reviewed and accepted as it is."""

from collections.abc import Sequence
from datetime import date

from cbl_assets.warehouse.database import Warehouse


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
