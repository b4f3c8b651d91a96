"""A study's estimate of what the money bought, and the payments that it is made from."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date

import pyarrow as pa

from cbl_assets.core.sampling import SAMPLE_METERS
from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import literal
from cbl_assets.warehouse.meters import meters_by_key
from cbl_assets.warehouse.readings.panels import among


def sample_and_rest(warehouse: Warehouse) -> tuple[pa.Table, pa.Table]:
    """The participants: a seeded sample that keeps groups whole, and the others."""
    keys = warehouse.arrow(
        """with units as (select meter_key, min(unit_key) as unit_key from measurements group by meter_key)
        select m.meter_key from meters as m
        left join units using (meter_key)
        inner join meters as leader on leader.meter_key = coalesce(unit_key, m.meter_key)
        where m.role = 'participant' or unit_key is not null
        order by leader.draw, leader.meter_id, m.meter_id"""
    )["meter_key"]
    return meters_by_key(warehouse, to_numpy(keys[:SAMPLE_METERS])), meters_by_key(
        warehouse, to_numpy(keys[SAMPLE_METERS:])
    )


def claims_query(event_ids: Sequence[str]) -> str:
    """For a shard to read: the payments of these events that are not held, with the worth of a kWh less.

    A named resource's members have their load's share of its amount.
    """
    ids = f"[{', '.join(map(literal, event_ids))}]::varchar[]"
    return f"""from (
        with clear as not materialized (from settlements where status <> 'held' and list_contains({ids}, event_id)),
        resources as (
            select event_id, resource_id, sum(amount) as amount, max(price_per_kwh) filter (meter_key is null) as price,
                fsum(abs(baseline_kwh) + 1e-9) filter (meter_key is not null) as members_kwh
            from clear where resource_id is not null group by all
        )
        select meter_key, resource_id, list_position({ids}, event_id) - 1 as event_number, baseline_kwh, actual_kwh,
            coalesce(s.amount, r.amount * (abs(baseline_kwh) + 1e-9) / members_kwh)::double as amount,
            direction * greatest(coalesce(r.price, s.price_per_kwh), 0)::double as worth
        from clear as s
        inner join (select event_id, direction from event_runs) using (event_id)
        left join resources as r using (event_id, resource_id)
    ) where meter_key is not null"""


def read_claims(warehouse: Warehouse, event_ids: Sequence[str], meters: pa.Table) -> pa.Table:
    query = f"{claims_query(event_ids)} and {among(to_numpy(meters['meter_key']))}"
    return warehouse.arrow(query, shard=meters.select(["meter_key"]))


def count_paid_events(warehouse: Warehouse, event_ids: Sequence[str]) -> int:
    return int(warehouse.value(f"select count(distinct event_number) from ({claims_query(event_ids)})"))


def store_meter_spending(warehouse: Warehouse, as_of: date, rows: pa.Table) -> None:
    warehouse.append("meter_spending", rows, as_of=as_of)


def summed_meter_spending(warehouse: Warehouse, as_of: date) -> dict[str, float]:
    return warehouse.records(
        """select count(*) as meters, fsum(paid) as paid, fsum(earned) as earned, fsum(overpaid) as overpaid,
            fsum(underpaid) as underpaid, favg(response_probability) as responder_share
        from meter_spending where as_of = $as_of""",
        as_of=as_of,
    )[0]


def store_spending(
    warehouse: Warehouse, as_of: date, totals: Mapping[str, object], options: Iterable[Mapping[str, object]]
) -> None:
    warehouse.insert("spending", as_of=as_of, **totals)
    for rank, option in enumerate(options, 1):
        warehouse.insert("spending_options", as_of=as_of, rank=rank, **option)
