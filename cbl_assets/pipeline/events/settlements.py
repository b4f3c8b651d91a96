"""The `settlements` and `ledger` assets. They change in one transaction, so the ledger always sums to the amounts."""

import logging
from collections.abc import Sequence
from datetime import date
from itertools import chain

import pyarrow as pa

from cbl_assets.compute.shards import in_threads, shard_size
from cbl_assets.core.errors import CblError
from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.events.paid_together import Pool
from cbl_assets.warehouse.appender import in_row_groups, whole_row_groups
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.meters import count_keys
from cbl_assets.warehouse.payments.event_runs import events_to_measure, pools_to_settle
from cbl_assets.warehouse.payments.ledger import last_entry_id
from cbl_assets.warehouse.payments.pending_restatements import may_keep_amounts
from cbl_assets.warehouse.payments.reconciliation import take_in_journal_if_usable
from cbl_assets.warehouse.payments.scope import EVERYBODY, Scope, stale_scope
from cbl_assets.warehouse.payments.settlements import settle_pool

log = logging.getLogger(__name__)

_VALUES_PER_MEASUREMENT = 16


def settle_events(programme: Programme, warehouse: Warehouse, days: Sequence[date], *, force: bool = False) -> int:
    """Settle the stale events of those days, with all that are paid with them. Returns the number of new entries."""
    if events_to_measure(warehouse, days):
        raise CblError("The baselines of some of these events are missing or stale. Materialise `baselines` first.")
    take_in_journal_if_usable(programme.folder, warehouse)
    before = last_entry_id(warehouse)
    for pool in pools_to_settle(warehouse, days, force=force):
        with warehouse.transaction():
            whole = force or may_keep_amounts(warehouse, pool)
            _settle(programme, warehouse, pool, EVERYBODY if whole else stale_scope(warehouse, pool))
    return last_entry_id(warehouse) - before


def _settle(programme: Programme, warehouse: Warehouse, pool_id: str, scope: Scope) -> None:
    pool = Pool.read(warehouse, pool_id)
    log.info("Settling %s", ", ".join(pool.event_ids))
    size = whole_row_groups(5 * shard_size(programme.settings.compute, _VALUES_PER_MEASUREMENT * len(pool.event_ids)))

    def amounts(reader: Warehouse, first_unit: int) -> pa.Table | None:
        rows = pool.measurements(reader, (first_unit, first_unit + size - 1), scope.keys)
        return in_row_groups(pool.amounts(rows)) if rows.num_rows else None

    shards = in_threads(warehouse, amounts, range(0, count_keys(warehouse), size))
    resources = map(pool.of_resources.amounts, filter(None, [pool.resources(warehouse, scope.keys)]))
    settle_pool(warehouse, pool_id, scope, chain(filter(None, shards), resources), pool.settings, pool.digits)
