"""Whom each event calls, and who of those takes part."""

import pyarrow as pa

from cbl_assets.core.arrays import Ints
from cbl_assets.core.clock import Clock
from cbl_assets.core.events import Event, Window
from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.meters import COLUMNS, Who
from cbl_assets.warehouse.readings.panels import among_or_all


def called_meters(
    warehouse: Warehouse, event: Event, clock: Clock, *, opt_in: bool, keys: Ints | None = None
) -> pa.Table:
    """Meters as `select_meters` gives them, with zone, resource_id and `takes_part`. With `keys`, only of those."""
    chosen, tables = among_or_all(keys)
    replies = "(select meter_id, takes_part from replies where event_id = $id)"
    return warehouse.arrow(
        f"""select {COLUMNS}, zone, resource_id, coalesce(takes_part, not $opt_in) as takes_part
        from enrolments left join {replies} using (meter_id)
        where {Who.ENROLLED} and {chosen} and (len($zones::varchar[]) = 0 or list_contains($zones::varchar[], zone))
        order by meter_key""",
        id=event.event_id,
        day=Window.of(event, clock).day,
        zones=list(event.zones),
        opt_in=opt_in,
        **tables,
    )


def keys_taking_part(warehouse: Warehouse, event: Event, clock: Clock, *, opt_in: bool) -> Ints:
    called = called_meters(warehouse, event, clock, opt_in=opt_in)
    return to_numpy(called["meter_key"].filter(called["takes_part"]))


def record_absent(warehouse: Warehouse, event_id: str, called: pa.Table, keys: Ints | None) -> None:
    """Note the called resources of which no member takes part. For capacity, they have delivered nothing.

    With `keys`, only for those meters. Their readings do not change who is in a named resource.
    """
    chosen, tables = among_or_all(keys)
    if keys is not None:
        chosen += " and resource_id is null"
        theirs = f"resource_id in (select meter_id from enrolments where {chosen})"
        warehouse.execute(f"delete from absent_resources where event_id = $id and {theirs}", id=event_id, **tables)
    if not to_numpy(called["takes_part"]).all():
        warehouse.execute(
            f"""insert into absent_resources select $id, coalesce(resource_id, meter_id) from called
            where {chosen} group by all having not bool_or(takes_part)""",
            id=event_id,
            called=called,
            **tables,
        )


def unknown_names(warehouse: Warehouse) -> dict[str, tuple[str, str, str]]:
    """The file, the sort of thing and the name, where a file names what the others do not have."""
    zones = "select zone from roster where zone is not null"
    called = "select unnest(zones) as z from events"
    resources = "select coalesce(resource_id, meter_id) from enrolments where role = 'participant'"
    meters = "select meter_id from meters where role <> 'unlisted' or first_day is not null"
    lookups = (
        ("events.csv", "zone", called, zones),
        # A zone that no event calls is ordinary, unless one calls it in another case.
        (
            "meters.csv",
            "zone",
            f"select zone from roster where lower(zone) in (select lower(z) from ({called}))",
            called,
        ),
        ("prices.csv", "zone", "select zone from prices", zones),
        ("prices.csv", "resource", "select resource_id from prices", resources),
        ("commitments.csv", "resource", "select resource_id from commitments", resources),
        ("replies.csv", "event", "select listed_id from replies where event_id is null", "select '' where false"),
        ("replies.csv", "meter", "select meter_id from replies", meters),
        ("meters.csv", "replaced meter", "select replaces from roster", meters),
        ("baselines/", "meter", "select meter_id from supplied_baselines", meters),
    )
    found: dict[str, tuple[str, str, str]] = {}
    for file, thing, named, known in lookups:
        given = f"select distinct name from ({named}) as given(name) where name is not null"
        if warehouse.value(f"select exists ({given})"):
            names = warehouse.column(f"{given} except {known}")
            found |= {f"{file} {thing} {name}": (file, thing, name) for name in names}
    return found
