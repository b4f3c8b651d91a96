"""The seeded samples on which everything pooled is fitted."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date

import pyarrow as pa

from cbl_assets.baselines.method import Method
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.core.settings import ProgramSettings
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import data_span, read_events
from cbl_assets.warehouse.meters import Who, has_replacements, sample_meters
from cbl_assets.warehouse.readings.panels import Frame, read_frame, read_panel


@dataclass(frozen=True, eq=False)
class Samples:
    frame: Frame
    participants: Panel
    controls: Panel


def look_back(methods: Iterable[Method], working: Iterable[bool] = (True, False)) -> int:
    """The most days of history that any of the methods reads."""
    return max((method.history_days(kind) for method in methods for kind in working), default=0)


def frame_of(warehouse: Warehouse, program: ProgramSettings, day: date, days_back: int, last: date) -> Frame:
    """From `days_back` before `day`, but not before the first reading, to `last`."""
    first_reading, _ = data_span(warehouse) or (day, day)
    frame = read_frame(warehouse, program, max(day - days_back * DAY, min(first_reading, day)), last)
    # Only history is inherited, or an old meter's event would be paid to the new one too.
    return replace(frame, inherited_before=day) if has_replacements(warehouse) else frame


def choose_samples(
    warehouse: Warehouse, day: date, methods: Iterable[Method], who: Who = Who.ENROLLED
) -> tuple[pa.Table, pa.Table]:
    """Participants as of `day`, and control meters if any of the methods uses them."""
    participants = sample_meters(warehouse, who, day)
    uses_controls = any(method.uses_controls for method in methods)
    return participants, sample_meters(warehouse, Who.CONTROLS, day) if uses_controls else participants.slice(0, 0)


def read_samples(
    warehouse: Warehouse, frame: Frame, day: date, methods: Iterable[Method], who: Who = Who.ENROLLED
) -> Samples:
    participants, controls = choose_samples(warehouse, day, methods, who)
    return Samples(frame, read_panel(warehouse, frame, participants), read_panel(warehouse, frame, controls))


def event_windows(warehouse: Warehouse, program: ProgramSettings, first: date, last: date) -> list[Window]:
    """The windows of the paid events that start within a span, in order."""
    windows = (Window.of(event, program.clock) for event in read_events(warehouse, first, last) if event.is_paid)
    return [window for window in windows if window.day >= first]
