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
    """For a shard to read: the payments of these events that are not held, with the worth of a kWh less."""
    ids = f"[{', '.join(map(literal, event_ids))}]::varchar[]"
    return f"""select meter_key, list_position({ids}, event_id) - 1 as event_number, baseline_kwh, actual_kwh,
            amount::double as amount, price_per_kwh::double as worth
        from settlements where status <> 'held' and list_contains({ids}, event_id)"""


def read_claims(warehouse: Warehouse, event_ids: Sequence[str], meters: pa.Table) -> pa.Table:
    query = f"{claims_query(event_ids)} and {among(to_numpy(meters['meter_key']))}"
    return warehouse.arrow(query, shard=meters.select(["meter_key"]))


def count_paid_events(warehouse: Warehouse, event_ids: Sequence[str]) -> int:
    return int(warehouse.value(f"select count(distinct event_number) from ({claims_query(event_ids)})"))


def stored_baselines(warehouse: Warehouse, event_id: str, method: str, meters: pa.Table) -> pa.Table:
    """meter_key and baseline_kwh, of those that got a baseline when the event was measured."""
    return warehouse.arrow(
        f"""select meter_key, baseline_kwh from baselines
        where event_id = $id and method = $method and {among(to_numpy(meters["meter_key"]))}""",
        shard=meters.select(["meter_key"]),
        id=event_id,
        method=method,
    )


def methods_for_everyone(warehouse: Warehouse, event_id: str) -> list[str]:
    """Those of the event's stored baselines, unless the meters were shared out among several."""
    return warehouse.column(
        """select distinct method from method_totals where event_id = $id
        and (select count(distinct method) from measurements where event_id = $id) = 1""",
        id=event_id,
    )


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
