"""Whose payments in a pool are to be worked out again."""

from dataclasses import dataclass

from cbl_assets.core.arrays import Ints
from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.database import Warehouse

IN_POOL = "event_id in (select event_id from event_runs where pool = $pool)"
OPEN_IN_POOL = "event_id in (select event_id from event_runs where pool = $pool and not closed)"
# Of a row of `settlements`. These holds concern only what the kWh are worth, so capacity can be paid on them.
DELIVERY_IS_KNOWN = """(reason is null or split_part(reason, ':', 1) in (
    'period_incomplete', 'resource_unverifiable', 'no_evidence', 'no_price', 'mixed_prices', 'no_threshold_rate',
    'no_period'
))"""


@dataclass(frozen=True, eq=False)
class Scope:
    """By default, everybody's. The conditions hold only on the connection that made them."""

    keys: Ints | None = None
    rows: str = "true"  # a condition on rows of `settlements`
    payees: str = "true"  # and one on `meter_id` as the ledger has it


EVERYBODY = Scope()


def stale_scope(warehouse: Warehouse, pool: str) -> Scope:
    """The pool's stale meters, with all who share a group or a resource with them."""
    if warehouse.value(
        f"""select exists (from stale_events where all_meters and {IN_POOL})
            or exists (from event_runs where pool = $pool and provisional <> (pool in (from running_periods)))""",
        pool=pool,
    ):
        return EVERYBODY
    stale = f"select distinct meter_key from stale_participants where {IN_POOL}"
    warehouse.execute(f"create or replace temp table scope_meters as {stale}", pool=pool)
    # A meter can be in another group or resource in each of the pool's events, so this goes on until none is added.
    theirs = f"from measurements semi join scope_meters using (meter_key) where {IN_POOL}"
    while warehouse.value(
        f"""insert into scope_meters
        with theirs as materialized (select unit_key, resource_id {theirs})
        select meter_key from measurements where {IN_POOL}
            and (unit_key in (select unit_key from theirs) or resource_id in (select resource_id from theirs))
        except from scope_meters""",
        pool=pool,
    ):
        pass
    resources = warehouse.value(
        f"""create or replace temp table scope_resources as
        select distinct resource_id {theirs} and resource_id is not null""",
        pool=pool,
    )
    of_meters = "meter_key in (from scope_meters)"
    return Scope(
        to_numpy(warehouse.arrow("from scope_meters order by meter_key")["meter_key"]),
        f"({of_meters} or resource_id in (from scope_resources))" if resources else of_meters,
        f"meter_id in (select meter_id from meter_keys where {of_meters} union all from scope_resources)",
    )
