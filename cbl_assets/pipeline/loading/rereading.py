"""Files that an earlier release loaded are read again once. If they come out differently, the operator decides."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import date
from typing import TypeVar

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Ints
from cbl_assets.core.clock import Clock
from cbl_assets.core.errors import FeedError
from cbl_assets.core.words import counted
from cbl_assets.pipeline.loading.arrivals import Arrival
from cbl_assets.pipeline.loading.holds import HeldFileError, RefusedFilesError
from cbl_assets.quality.merge import Merged, Reports, merge_day
from cbl_assets.quality.usual import HISTORY_DAYS
from cbl_assets.warehouse.columns import positions, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.losses import amount_of_events, amount_resting_on_readings, events_due
from cbl_assets.warehouse.feeds.reported import read_reports, staged_changes

Result = TypeVar("Result")

_METERS_AT_ONCE = 50_000
_LEAD = "this release of cbl reads it differently from the one that loaded it"
_ADVICE = "`cbl inspect` shows how it is read now."


class ReadAlikeError(Exception):
    """The files give what is stored. Raised to roll the trial back, so that nothing becomes stale."""


def unless_it_moves_money(warehouse: Warehouse, load: Callable[[], Result]) -> Result:
    """Load a list or a weather file again, and hold it if that makes any measured event stale."""
    due = events_due(warehouse)
    result = load()
    if touched := sorted(events_due(warehouse) - due):
        cause = f"{_LEAD}, which bears on {counted(len(touched), 'event')}. {_ADVICE}"
        raise HeldFileError(cause, amount_of_events(warehouse, touched))
    return result


def judge_reread_meter_files(warehouse: Warehouse, clock: Clock, arrivals: Sequence[Arrival]) -> None:
    """After they were stored again, in a transaction that is still open. Always raises, to roll it back."""
    differing: dict[int, list[pa.Table]] = defaultdict(list)
    with warehouse.reader() as committed:
        for day, keys, file_ids in staged_changes(warehouse):
            differs = np.isin(keys, _differing_meters(committed, warehouse, clock, day, np.unique(keys)))
            for file_id in np.unique(file_ids[differs]).tolist():
                meters = keys[differs & (file_ids == file_id)]
                differing[file_id].append(pa.table({"meter_key": meters, "day": [day] * len(meters)}))
    errors: dict[str, FeedError] = {}
    for arrival in arrivals:
        if arrival.before.file_id in differing:
            found = pa.concat_tables(differing[arrival.before.file_id])
            cause = f"{_LEAD}, on {counted(len(found), 'meter-day')} from {found['day'][0]}. {_ADVICE}"
            errors[arrival.file.name] = HeldFileError(cause, amount_resting_on_readings(warehouse, found))
    raise RefusedFilesError(errors) if errors else ReadAlikeError


def _differing_meters(before: Warehouse, after: Warehouse, clock: Clock, day: date, keys: Ints) -> Ints:
    found = []
    for some in np.split(keys, range(_METERS_AT_ONCE, len(keys), _METERS_AT_ONCE)):
        old, new = (_merged(warehouse, clock, day, some) for warehouse in (before, after))
        alike = np.isclose(old.kwh, new.kwh, rtol=0, atol=1e-9, equal_nan=True) & (old.estimated == new.estimated)
        found.append(some[~alike.all(axis=1)])
    return np.concatenate(found)


def _merged(warehouse: Warehouse, clock: Clock, day: date, keys: Ints) -> Merged:
    rows, precedence = read_reports(warehouse, keys, day, day, import_days=HISTORY_DAYS)
    reports = Reports(positions(to_numpy(rows["meter_key"]), keys), precedence, rows)
    return merge_day(reports, len(keys), len(clock.wall_slots(day)), clock.interval_minutes)
