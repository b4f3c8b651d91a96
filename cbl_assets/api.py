"""The functions of the public API that are not simply those of a layer."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cbl_assets.baselines.estimate import estimate, fit
from cbl_assets.baselines.registry import resolve
from cbl_assets.core.errors import CblError
from cbl_assets.core.events import Event, Window
from cbl_assets.core.panel import Panel


def load_panel(
    folder: Path | str, first_day: date | None = None, last_day: date | None = None
) -> tuple[Panel, list[Event]]:
    """The validated readings of a programme's participants and controls, in the order of their ids, and its events."""
    from cbl_assets.core.programme import Programme
    from cbl_assets.warehouse.database import open_warehouse
    from cbl_assets.warehouse.days import data_span, read_events
    from cbl_assets.warehouse.meters import Who, select_meters
    from cbl_assets.warehouse.readings.panels import read_frame, read_panel

    programme = Programme.at(folder)
    with open_warehouse(programme.folder, read_only=True) as warehouse:
        span = data_span(warehouse)
        if span is None:
            raise CblError(f"{programme.folder.root} has no readings yet.")
        frame = read_frame(warehouse, programme.settings.program, first_day or span[0], last_day or span[1])
        meters = select_meters(warehouse, Who.LISTED).sort_by("meter_id")
        return read_panel(warehouse, frame, meters), read_events(warehouse)


def baseline(panel: Panel, event: Event, method: str = "high_4_of_5", **settings: Any) -> pd.DataFrame:
    """Each participant's baseline in an event, by a named method with any of its settings changed.

    One row per meter and interval: meter_id, interval_start, baseline_kwh, actual_kwh, and `refusal`, which says why
    where there is no baseline.
    """
    variants: Mapping[str, Any] = {"custom": {"base": method} | settings}
    chosen = resolve("custom", variants) if settings else resolve(method)
    window = Window.of(event, panel.clock)
    reported = panel.measured[:, : max(panel.calendar.index(window.day), 0)].any(axis=(1, 2))
    sample, controls = (panel.meters(reported & (panel.is_control == role)).sample() for role in (False, True))
    participants = panel.meters(~panel.is_control)
    result = estimate(chosen, participants, window, controls, fit(chosen, sample, window, controls))
    actual_kwh, measured = participants.actual(window)
    intervals = len(window.starts)
    starts = pd.to_datetime(np.tile(window.starts, len(participants)), unit="s", utc=True)
    return pd.DataFrame(
        {
            "meter_id": participants.meter_ids.repeat(intervals),
            "interval_start": starts.tz_convert(panel.clock.timezone),
            "baseline_kwh": result.kwh.ravel(),
            "actual_kwh": np.where(measured, actual_kwh, np.nan).ravel(),
            "refusal": result.refusals.reasons().repeat(intervals),
        }
    )
