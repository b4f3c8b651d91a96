"""An upgrade books nothing.

Before new code sees new data, it works out every event again from the old. Whatever then differs is the code's doing,
and stays as booked until the operator restates it.
"""

from functools import cache

from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.pending_restatements import is_under_review, mark_for_review
from cbl_assets.warehouse.staleness import events_wait_for

_CBL = "cbl-assets"
_CALCULATING = (_CBL, "numpy", "scipy", "scikit-learn")


@cache
def _versions() -> dict[str, str]:
    from importlib.metadata import version

    return {package: version(package) for package in _CALCULATING}


def review_is_due(warehouse: Warehouse, *, has_work: bool) -> bool:
    """A run with nothing else to do does not stop to look up versions."""
    known = warehouse.recall("versions")
    return known is None or is_under_review(warehouse) or (has_work and known != _versions())


def loading_waits_for_review(warehouse: Warehouse) -> bool:
    """Start the review if anything was upgraded. Files load once it is done, or if it cannot go on without them."""
    known, now = warehouse.recall("versions") or {}, _versions()
    if known != now:
        with warehouse.transaction():
            mark_for_review(warehouse, days_too=known.get(_CBL) != now[_CBL])
            warehouse.remember("versions", now)
    return is_under_review(warehouse) and not events_wait_for(warehouse)
