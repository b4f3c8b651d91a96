"""What each resource is owed for each period's capacity, or why it is held."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

import pyarrow as pa

from cbl_assets.core.clock import DAY, Clock
from cbl_assets.core.settings import CapacitySettings
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.closings import closed_through
from cbl_assets.warehouse.payments.ledger import book_capacity, capacity_differences
from cbl_assets.warehouse.payments.scope import DELIVERY_IS_KNOWN
from cbl_assets.warehouse.staleness import Reason, has_capacity

_READS = ("settlements", "meters", "events", "commitments", "feed_files")


@dataclass(frozen=True)
class Period:
    first: date
    last: date
    settings: CapacitySettings
    is_over: bool
    is_remnant: bool = False  # what is left of a period beside others that were settled under earlier settings


def fixed_periods(warehouse: Warehouse) -> list[Period]:
    """Those that are over, with the terms that they were first settled under."""
    rows = warehouse.rows("select period_first, period_last, settings from capacity_periods order by period_first")
    return [Period(first, last, CapacitySettings.model_validate_json(terms), True) for first, last, terms in rows]


def input_revisions(warehouse: Warehouse) -> list[str | None]:
    revisions = warehouse.recall("revisions") or {}
    return [revisions.get(asset) for asset in _READS]


def settled_inputs(warehouse: Warehouse) -> str | None:
    """The fingerprint of all that the stored amounts were worked out from."""
    inputs: str | None = warehouse.recall("capacity_inputs")
    return inputs


def restate_capacity(warehouse: Warehouse, first: date) -> None:
    """Put the open periods from a day on under today's terms."""
    if has_capacity(warehouse):
        warehouse.execute(
            "delete from capacity_periods where period_last >= $first and period_last > $closed",
            first=first,
            closed=closed_through(warehouse) or date.min,
        )
        warehouse.remember("capacity_inputs", Reason.RESTATED.value)


def calls_in(warehouse: Warehouse, first: date, last: date) -> pa.Table:
    """Per event of a span and resource that it called: `delivered_kwh`, and `reason` if that is not known."""
    return warehouse.arrow(
        f"""with runs as (select event_id, direction from event_runs where day between $first and $last)
        select event_id, coalesce(resource_id, meter_id) as resource_id,
            if({DELIVERY_IS_KNOWN}, direction * (baseline_kwh - actual_kwh), 0) as delivered_kwh,
            if({DELIVERY_IS_KNOWN}, null, reason) as reason
        from settlements inner join runs using (event_id) left join meter_keys using (meter_key)
        where meter_key is null or resource_id is null
        union all
        select event_id, resource_id, 0, null from absent_resources inner join runs using (event_id)
        order by event_id""",
        first=first,
        last=last,
    )


def resources_called_by_other_names(warehouse: Warehouse, first: date, last: date) -> pa.Table:
    """`resource_id` of those that have no part in a closed event of a span, though their meters have."""
    return warehouse.arrow(
        """with parts as (
            select event_id, coalesce(s.resource_id, meter_id) as settled_as,
                coalesce(e.resource_id, meter_id) as listed_as
            from settlements as s inner join event_runs using (event_id) inner join enrolments as e using (meter_key)
            where closed and day between $first and $last and day between enrolled_from and enrolled_to
        )
        select distinct listed_as as resource_id
        from (select event_id, listed_as from parts except select event_id, settled_as from parts)""",
        first=first,
        last=last,
    )


def enrolled_resources(warehouse: Warehouse, first: date, last: date) -> pa.Table:
    """`resource_id` of those with a participant on some day of a span."""
    return warehouse.arrow(
        """select distinct coalesce(resource_id, meter_id) as resource_id from enrolments
        where role = 'participant' and enrolled_from <= $last and enrolled_to >= $first""",
        first=first,
        last=last,
    )


def successors(warehouse: Warehouse, last: date) -> pa.Table:
    """`old_id` and `new_id` of the meters that have been exchanged by a day, and are resources of their own."""
    return warehouse.arrow(
        """with own as (
            select meter_key, meter_id, max(first_day) as first_day from enrolments
            where role = 'participant' and resource_id is null and enrolled_from <= $last group by all
        )
        select old.meter_id as old_id, arg_max(new.meter_id, (new.first_day, new.meter_id)) as new_id
        from inherited_days as link
        inner join own as old on link.from_key = old.meter_key inner join own as new on link.meter_key = new.meter_key
        where new.first_day <= $last group by all""",
        last=last,
    )


def latest_before(warehouse: Warehouse, day: date) -> pa.Table:
    """Each resource's `share`, `quantity_kw` and `reason` in its last period before a day, the latest first."""
    return warehouse.arrow(
        """select resource_id, share, quantity_kw, reason from capacity_settlements where period_last < $day
        qualify period_last = max(period_last) over (partition by resource_id) order by period_last desc""",
        day=day,
    )


def clear_open_periods(warehouse: Warehouse) -> None:
    closed = closed_through(warehouse) or date.min
    warehouse.execute("delete from capacity_settlements where period_last > $closed", closed=closed)
    warehouse.execute("delete from closed_changes where event_id is null")
    warehouse.execute("create or replace temp table closed_capacity as from capacity_settlements limit 0")


def store_period(warehouse: Warehouse, clock: Clock, period: Period, rows: pa.Table, digits: int) -> None:
    """`rows` have `minor` for an amount. Those of a closed period are only compared with what was booked."""
    closed = period.last <= (closed_through(warehouse) or date.min)
    warehouse.execute(
        f"""insert into {"closed_capacity" if closed else "capacity_settlements"} by name
        select * exclude (minor), $first as period_first, $last as period_last, $basis as basis,
            resource_id in (select resource_id from roster where resource_id is not null) as is_named,
            if(reason is null, minor::decimal(14, 0) * {Decimal(1).scaleb(-digits):f}, null) as amount,
            if(reason is null, $status, 'held') as status
        from paid""",
        paid=rows,
        first=period.first,
        last=period.last,
        basis=period.settings.basis,
        status="settled" if period.is_over else "provisional",
    )
    if period.is_over and rows.num_rows:
        warehouse.execute(
            """insert into capacity_periods select $first, $last, $starts_at, $ends_at, $settings
            where $first not in (select period_first from capacity_periods)""",
            first=period.first,
            last=period.last,
            starts_at=clock.day_start(period.first),
            ends_at=clock.day_start(period.last + DAY),
            settings=period.settings.model_dump_json(),
        )


def book_periods(warehouse: Warehouse, inputs: str) -> None:
    """Book the differences of the open periods, and note those of the closed ones."""
    restated, closed = settled_inputs(warehouse) == Reason.RESTATED, closed_through(warehouse) or date.min
    book_capacity(warehouse, Reason.RESTATED if restated else Reason.CAPACITY, closed)
    warehouse.execute(
        f"""insert into closed_changes by name
        select period_first, period_last, meter_id, resource_id, booked as booked_amount, due as current_amount
        from ({capacity_differences("closed_capacity")}) where period_last <= $closed""",
        closed=closed,
    )
    warehouse.remember("capacity_inputs", inputs)
    warehouse.mark_changed("capacity_settlements")


def count_open_holds(warehouse: Warehouse) -> int:
    query = "select count(*) from capacity_settlements where status = 'held' and period_last > $closed"
    return int(warehouse.value(query, closed=closed_through(warehouse) or date.min))


def read_capacity(warehouse: Warehouse, resource_id: str) -> Sequence[dict[str, Any]]:
    return warehouse.records("from capacity_settlements where resource_id = $id order by period_first", id=resource_id)
