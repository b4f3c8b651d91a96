"""Each event's baselines and loads, which the payment rules are applied to."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date

import pyarrow as pa

from cbl_assets.core.arrays import Ints
from cbl_assets.core.clock import utc
from cbl_assets.warehouse.asset_tables import WRITTEN_BY
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.readings.panels import among_or_all
from cbl_assets.warehouse.staleness import Reason, mark_events
from cbl_assets.warehouse.traces import drop_trace, is_any_traced, traced_loads


def clear_measurements(warehouse: Warehouse, event_id: str, *, closed: bool) -> None:
    """Remove an event's old results, and leave it and the events paid with it marked for settlement.

    A closed event keeps its baselines. Only its measurements are renewed, to see whether an amount would differ.
    """
    for table in ("measurements", *(() if closed else WRITTEN_BY["baselines"])):
        warehouse.execute(f"delete from {table} where event_id = $id", id=event_id)
    _leave_to_settle(warehouse, event_id, all_meters=True)
    warehouse.mark_changed("baselines", [event_id])


@contextmanager
def replacing_measurements(warehouse: Warehouse, event_id: str, keys: Ints, *, closed: bool) -> Iterator[None]:
    """Like `clear_measurements` for some meters, around the storing of their new results."""
    chosen, tables = among_or_all(keys)
    theirs = f"event_id = $id and {chosen}"

    def published() -> list[object]:
        return [warehouse.checksum(table, theirs, id=event_id, **tables) for table in ("baselines", "method_fits")]

    before, loads_before = published(), traced_loads(warehouse, event_id, keys)
    if not closed:
        _take_out_of_totals(warehouse, theirs, id=event_id, **tables)
    for table in ("measurements", *(() if closed else ("baselines", "method_fits", "gaming_flags"))):
        warehouse.execute(f"delete from {table} where {theirs}", id=event_id, **tables)
    yield
    if not closed and (
        traced_loads(warehouse, event_id, keys) != loads_before or is_any_traced(warehouse, event_id, keys)
    ):
        drop_trace(warehouse, event_id)
    _leave_to_settle(warehouse, event_id, all_meters=False)
    warehouse.mark_changed("baselines", [event_id] if published() != before else [], keys)


def _take_out_of_totals(warehouse: Warehouse, where: str, **arguments: object) -> None:
    """An event's totals are sums over its rows of `method_totals`, so a negative row takes some meters out."""
    warehouse.execute(
        f"""insert into method_totals by name
        with counted as materialized (from baselines where counted and {where}),
        intervals as (
            select method, place, fsum(actual_kwh - baseline_kwh) as kwh from (
                select method, generate_subscripts(baseline_kwh, 1) as place,
                    unnest(baseline_kwh) as baseline_kwh, unnest(actual_kwh) as actual_kwh
                from counted
            ) group by all
        )
        from (
            select event_id, method, -count(*) as meters, -fsum(list_sum(baseline_kwh)) as baseline_kwh,
                -fsum(list_sum(actual_kwh)) as actual_kwh, -fsum(abs(list_sum(baseline_kwh))) as gross_baseline_kwh
            from counted group by all
        ) inner join (
            select method, list(kwh order by place) as interval_reduction_kwh from intervals group by method
        ) using (method)""",
        **arguments,
    )


def _leave_to_settle(warehouse: Warehouse, event_id: str, *, all_meters: bool) -> None:
    same_pool = "pool in (select pool from event_runs where event_id = $id)"
    mark_events(warehouse, Reason.SETTLED, same_pool, measured=True, all_meters=all_meters, id=event_id)
    warehouse.execute("update stale_events set measured = true where event_id = $id", id=event_id)


def clear_withdrawn(warehouse: Warehouse, event_id: str) -> None:
    """An event that was only dated among the closed days leaves them when it goes."""
    frozen = warehouse.value("update event_runs set closed = frozen where event_id = $id returning frozen", id=event_id)
    clear_measurements(warehouse, event_id, closed=bool(frozen))


def describe_event(warehouse: Warehouse, event_id: str, starts: Sequence[int], model_hashes: Mapping[str, str]) -> None:
    """Store its intervals and, by method, the model used."""
    warehouse.insert("event_intervals", event_id=event_id, starts_at=[utc(start) for start in starts])
    for method, input_hash in model_hashes.items():
        warehouse.insert("event_models", event_id=event_id, method=method, input_hash=input_hash)


def interval_starts(warehouse: Warehouse, event_id: str) -> list[int]:
    return warehouse.column("select epoch(unnest(starts_at)) from event_intervals where event_id = $id", id=event_id)


def model_hash(warehouse: Warehouse, event_id: str, method: str) -> str | None:
    query = "select input_hash from event_models where event_id = $id and method = $method"
    input_hash: str | None = warehouse.value(query, id=event_id, method=method)
    return input_hash


def baseline_and_load(warehouse: Warehouse, event_id: str, meter_key: int, method: str) -> list[tuple]:
    """One pair for each interval."""
    return warehouse.rows(
        """select unnest(baseline_kwh), unnest(actual_kwh) from baselines
        where event_id = $id and meter_key = $key and method = $method""",
        id=event_id,
        key=meter_key,
        method=method,
    )


def read_measurements(
    warehouse: Warehouse,
    event_ids: Sequence[str],
    units: tuple[int, int] | None,
    *,
    grouped: bool,
    named: bool,
    given: pa.Table | None = None,
    keys: Ints | None = None,
) -> pa.Table:
    """Those of a range of units, or all. Rows that are `given` are read in place of the stored ones.

    With `keys`, only those meters'. They come with `event_number`, and `member`, which orders the meters for a tie
    over a group's odd cent. `named` adds meter_id.
    """
    chosen = f"unit_key between {units[0]} and {units[1]}" if units else "true"
    source, tables = _source(given, keys)
    member = "dense_rank() over (order by meter_id)" if grouped else "meter_key"
    ids = "inner join meter_keys using (meter_key)" if grouped or named else ""
    return warehouse.arrow(
        f"""select m.*, {"meter_id," * named} {member} as member,
            list_position($ids::varchar[], event_id) - 1 as event_number
        from {source} as m {ids}
        where {chosen} and event_id in (select unnest($ids::varchar[]))""",
        ids=list(event_ids),
        **tables,
    )


def _source(given: pa.Table | None, keys: Ints | None) -> tuple[str, dict[str, pa.Table]]:
    if given is None:
        chosen, tables = among_or_all(keys)
        return f"(from measurements where {chosen})", tables
    return "((from measurements limit 0) union all by name (from given))", {"given": given}


def netted_resources(
    warehouse: Warehouse,
    event_ids: Sequence[str],
    *,
    count_held_as_zero: bool,
    given: pa.Table | None = None,
    keys: Ints | None = None,
) -> pa.Table:
    """As `read_measurements`, with a row for each event and named resource, and its members' `zones`."""
    # These holds say nothing about the member, so they cannot be taken for a failure to deliver.
    of_the_event = "('day_pending', 'day_blocked', 'outage', 'overlapping_events', 'no_period', 'no_threshold_rate')"
    source, tables = _source(given, keys)
    return warehouse.arrow(
        f"""with members as (
            select m.*, meter_id, split_part(reason, ':', 1) as cause,
                coalesce(cause in {of_the_event} or (reason is not null and not $as_zero), false) as holds
            from {source} as m inner join meter_keys using (meter_key)
            where resource_id is not null and event_id in (select unnest($ids::varchar[]))
        ), intervals as (
            select event_id, resource_id, list(baseline_kwh order by place) as unit_baseline_kwh,
                list(actual_kwh order by place) as unit_actual_kwh
            from (
                select event_id, resource_id, place, fsum(baseline_kwh) as baseline_kwh, fsum(actual_kwh) as actual_kwh
                from (
                    select event_id, resource_id, generate_subscripts(unit_baseline_kwh, 1) as place,
                        unnest(unit_baseline_kwh) as baseline_kwh, unnest(unit_actual_kwh) as actual_kwh
                    from members where reason is null
                ) group by all
            ) group by all
        ), totals as (
            select event_id, resource_id, min(method) as method, max(threshold_rate) as threshold_rate,
                coalesce(fsum(baseline_kwh) filter (reason is null), 0) as baseline_kwh,
                coalesce(fsum(actual_kwh) filter (reason is null), 0) as actual_kwh,
                min(zone) as zone, list(distinct zone) as zones,
                coalesce(
                    min(reason) filter (cause in {of_the_event}),
                    'member_held: ' || min('meter ' || meter_id || ' is held for ' || cause) filter (holds)
                ) as reason
            from members group by all
        )
        select *, dense_rank() over (order by resource_id) as unit_key,
            list_position($ids::varchar[], event_id) - 1 as event_number,
            null::integer as meter_key, null::varchar as meter_id, null::double[] as errors,
            null::date[] as reference_days, null::double as group_baseline_kwh, null::double as group_actual_kwh
        from totals left join intervals using (event_id, resource_id)""",
        ids=list(event_ids),
        as_zero=count_held_as_zero,
        **tables,
    )


def summed_reduction(warehouse: Warehouse, after: date, through: date) -> tuple[float | None, float | None]:
    """What was delivered and the gross baseline over the up-to-date events of a span, in kWh."""
    reduction_kwh, baseline_kwh = warehouse.rows(
        """select
            sum((direction * (baseline_kwh - actual_kwh))::decimal(28, 6))::double,
            sum(abs(baseline_kwh)::decimal(28, 6))::double
        from measurements inner join event_runs using (event_id)
        where day > $after and last_day <= $through and (reason is null or reason like 'no_threshold_rate%')
            and event_id not in (select event_id from unmeasured_events)""",
        after=after,
        through=through,
    )[0]
    return reduction_kwh, baseline_kwh
