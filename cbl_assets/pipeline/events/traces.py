"""Each measured event as a whole: the interval of its reduction, and the load that it shifted. No payment reads it."""

import logging
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from datetime import date

import numpy as np

from cbl_assets.core.clock import DAY, utc
from cbl_assets.core.events import Window
from cbl_assets.core.programme import Programme
from cbl_assets.core.sampling import SAMPLE_METERS
from cbl_assets.pipeline.samples import frame_of
from cbl_assets.study.error_band import error_band
from cbl_assets.study.shifts import Trace, surroundings, trace
from cbl_assets.study.yardstick.hours import REACH_DAYS
from cbl_assets.study.yardstick.totals import combined
from cbl_assets.warehouse.columns import positions
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_finished_day, read_events
from cbl_assets.warehouse.meters import Who, meters_by_key, sample_meters
from cbl_assets.warehouse.readings.panels import read_panel
from cbl_assets.warehouse.traces import Called, read_called, store_trace, unbanded_baselines, untraced_events

log = logging.getLogger(__name__)

_BATCH_DAYS = 90


@dataclass(frozen=True, eq=False)
class _Due:
    event_id: str
    window: Window
    called: Called
    control_keys: np.ndarray


def trace_events(programme: Programme, warehouse: Warehouse) -> None:
    finished = last_finished_day(warehouse) or date.min
    for batch, keys in _batches(programme, warehouse):
        last_day = max(surroundings(due.window).last_day for due in batch)
        frame = frame_of(warehouse, programme.settings.program, batch[0].window.day, REACH_DAYS, last_day)
        panel = read_panel(warehouse, frame, meters_by_key(warehouse, keys))
        for due in batch:
            log.info("Tracing event %s", due.event_id)
            wanted_day = surroundings(due.window).last_day
            days = panel.days(due.window.day - REACH_DAYS * DAY, max(min(wanted_day, finished), due.window.last_day))
            called, controls = (days.meters(positions(some, keys)) for some in (due.called.keys, due.control_keys))
            control_total = combined(controls)
            traced = trace(called, control_total, due.window)
            figures = _figures(traced, due.called.scale, programme.clock.slots_per_hour) if traced else {}
            awaited_day = wanted_day if traced and wanted_day > finished else None
            if days.calendar.last_day > due.window.last_day:
                # The bands see no day after the event, so that a backfill gives what daily runs did.
                called, controls = (
                    some.days(days.calendar.first_day, due.window.last_day) for some in (called, controls)
                )
                control_total = combined(controls)
            bands = {
                method: asdict(error_band(baseline_kwh, called, control_total, due.window))
                for method, baseline_kwh in unbanded_baselines(warehouse, due.event_id, due.called.keys).items()
            }
            store_trace(warehouse, due.event_id, awaited_day, figures, bands)


def _batches(programme: Programme, warehouse: Warehouse) -> Iterator[tuple[list[_Due], np.ndarray]]:
    """Events that are near in time and called much the same meters share one reading of those meters' days."""
    ids = untraced_events(warehouse)
    events = {event.event_id: event for event in read_events(warehouse)} if ids else {}
    batch: list[_Due] = []
    keys: np.ndarray = np.zeros(0, np.int32)
    for event_id in ids:
        window = Window.of(events[event_id], programme.clock)
        controls = sample_meters(warehouse, Who.CONTROLS, window.day)["meter_key"].to_numpy()
        due = _Due(event_id, window, read_called(warehouse, event_id), controls)
        needed = np.union1d(due.called.keys, controls)
        if batch and (
            (window.day - batch[0].window.day).days > _BATCH_DAYS or len(np.union1d(keys, needed)) > 3 * SAMPLE_METERS
        ):
            yield batch, keys
            batch, keys = [], keys[:0]
        batch.append(due)
        keys = np.union1d(keys, needed)
    if batch:
        yield batch, keys


def _figures(traced: Trace, scale: float, slots_per_hour: int) -> dict[str, object]:
    def scaled(kwh: float) -> float | None:
        return None if np.isnan(kwh) else float(kwh * scale)

    return {
        "meters": round(traced.meters * scale),
        "reduction_kwh": scaled(-traced.extra_kwh(traced.during)),
        "before_kwh": scaled(traced.extra_kwh(traced.before)),
        "after_kwh": scaled(traced.extra_kwh(traced.after)),
        "before_spread_kwh": scaled(traced.before_spread_kwh),
        "after_spread_kwh": scaled(traced.after_spread_kwh),
        "before_hours": float(traced.before.sum() / slots_per_hour),
        "after_hours": float(traced.after.sum() / slots_per_hour),
        "starts_at": [utc(int(start)) for start in traced.starts[traced.on_the_day]],
        "baseline_kwh": list(map(scaled, traced.baseline_kwh[traced.on_the_day])),
        "actual_kwh": list(map(scaled, traced.actual_kwh[traced.on_the_day])),
    }
