"""What a forecast learns from, and its file."""

from datetime import date
from pathlib import Path

import pyarrow as pa

from cbl_assets.core.atomic import replacing
from cbl_assets.core.events import Window
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import as_spreadsheet_text, literal


def past_deliveries(warehouse: Warehouse, direction: int, first: date, before: date) -> pa.Table:
    """Per meter and event of a span and direction: `event_number`, its `intervals`, and the kWh, unless it was held."""
    return warehouse.arrow(
        """with runs as (
            select event_id, row_number() over (order by day, event_id) - 1 as event_number, len(starts_at) as intervals
            from event_runs inner join event_intervals using (event_id)
            where direction = $direction and day >= $first and day < $before
        )
        select meter_key, event_number, intervals, baseline_kwh,
            $direction * (baseline_kwh - actual_kwh) as delivered_kwh
        from measurements inner join runs using (event_id) where reason is null""",
        direction=direction,
        first=first,
        before=before,
    )


def write_forecast(warehouse: Warehouse, event_id: str, window: Window, rows: pa.Table, out: Path) -> None:
    """`rows` have one meter each, with lists of baseline_kwh and expected_reduction_kwh."""
    starts = ", ".join(literal(window.clock.local(start).isoformat()) for start in window.starts)
    texts = ", ".join(map(as_spreadsheet_text, ("event_id", "meter_id", "resource_id")))
    with replacing(out) as draft:
        warehouse.execute(
            f"""copy (
                select {texts}, unnest([{starts}]) as interval_start, method,
                    round(unnest(baseline_kwh), 6) + 0 as baseline_kwh,
                    round(unnest(expected_reduction_kwh), 6) + 0 as expected_reduction_kwh, note
                from (
                    select {literal(event_id)} as event_id, * replace (coalesce(resource_id, meter_id) as resource_id)
                    from forecast order by meter_id
                )
            ) to {literal(draft)} (format csv, header, compression none, use_tmp_file false)""",
            forecast=rows,
        )
