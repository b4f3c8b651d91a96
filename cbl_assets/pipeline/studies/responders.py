"""The `responders` asset: who cut their load in the last year's events, and who is likely to."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa

from cbl_assets.compute.job import Job, Tables
from cbl_assets.compute.runner import open_runner
from cbl_assets.core.arrays import Columns, Floats
from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.samples import frame_of, look_back
from cbl_assets.pipeline.studies.past_events import PastEvent, past_events
from cbl_assets.segments.responders import rank_targets, responder_statistics
from cbl_assets.settlement.evidence import EVIDENCE_DAYS, EVIDENCE_WIDTH, own_errors
from cbl_assets.warehouse.columns import positions, to_matrix, to_numpy, to_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.meters import Who, select_meters
from cbl_assets.warehouse.readings.panels import Shard
from cbl_assets.warehouse.studies import (
    paid_baselines_query,
    read_profiles,
    read_study,
    rewriting,
    store_responders,
)


@dataclass(frozen=True, eq=False)
class _Responses:
    events: list[PastEvent]

    def __call__(self, shard: Shard) -> Tables:
        lengths = [len(event.window.slots) for event in self.events]
        event_of_interval = np.repeat(np.arange(len(lengths)), np.array(lengths, int))
        baseline_kwh, actual_kwh = np.full((2, len(shard.panel), sum(lengths)), np.nan)
        errors: Floats = np.full((len(shard.panel), len(lengths), EVIDENCE_WIDTH), np.nan)
        paid = shard.tables["paid"]
        event_ids, names = to_numpy(paid["event_id"]), to_numpy(paid["method"])
        for number, event in enumerate(self.events):
            for name, method in event.methods.items():
                stored = paid.filter((event_ids == event.event_id) & (names == name))
                rows = positions(to_numpy(stored["meter_key"]), shard.keys)
                cells = np.ix_(rows, event_of_interval == number)
                baseline_kwh[cells] = to_matrix(stored["baseline_kwh"], lengths[number])
                actual_kwh[cells] = to_matrix(stored["actual_kwh"], lengths[number])
                errors[rows, number] = own_errors(method, shard.panel, event.window)[rows]
        return {"statistics": to_table(responder_statistics(baseline_kwh, actual_kwh, event_of_interval, errors))}


def find_responders(programme: Programme, warehouse: Warehouse, month: date) -> None:
    as_of = read_study(warehouse, programme.clock, month).as_of
    meters = select_meters(warehouse, Who.PARTICIPANTS)
    with open_runner(programme, warehouse) as runner, rewriting(warehouse, "responders", as_of):
        parts = [tables["statistics"] for tables in runner.results(_job(programme, warehouse, as_of), meters)]
        if parts:
            statistics = pa.concat_tables(parts)
            store_responders(warehouse, as_of, _ranked(warehouse, as_of, meters, statistics))


def _job(programme: Programme, warehouse: Warehouse, as_of: date) -> Job:
    events = [past for past in past_events(warehouse, programme.clock, as_of) if past.event.kind == "reduce"]
    days_back = max(look_back(method for event in events for method in event.methods.values()), EVIDENCE_DAYS)
    first = events[0].window.day if events else as_of
    frame = frame_of(warehouse, programme.settings.program, first, days_back if events else 0, as_of)
    paid = paid_baselines_query(event.event_id for event in events)
    return Job(frame, _Responses(events), {"paid": paid}, sum(len(event.window.slots) for event in events))


def _ranked(warehouse: Warehouse, as_of: date, meters: pa.Table, statistics: pa.Table) -> Columns:
    meter_ids = to_numpy(meters["meter_id"])
    columns = {name: to_numpy(statistics[name]) for name in statistics.column_names}
    columns |= rank_targets(columns, *read_profiles(warehouse, as_of, meter_ids), meter_ids)
    return columns | {"meter_key": to_numpy(meters["meter_key"])}
