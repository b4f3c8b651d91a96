"""The `responders` asset: who cut their load in the last year's events, and who is likely to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.baselines.method import Method
from cbl_assets.compute.job import Job, Tables
from cbl_assets.compute.runner import open_runner
from cbl_assets.core.arrays import Columns, Floats
from cbl_assets.core.programme import Programme
from cbl_assets.pipeline.samples import frame_of, look_back
from cbl_assets.pipeline.studies.past_events import PastEvent, past_events
from cbl_assets.pipeline.terms import methods_named
from cbl_assets.segments.responders import rank_targets, responder_statistics
from cbl_assets.settlement.evidence import EVIDENCE_DAYS, EVIDENCE_WIDTH, own_errors
from cbl_assets.warehouse.analyses import counted_baselines_query, store_method_responders
from cbl_assets.warehouse.columns import positions, to_matrix, to_numpy, to_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.meters import Who, select_meters
from cbl_assets.warehouse.readings.panels import Shard
from cbl_assets.warehouse.studies import (
    read_profiles,
    read_study,
    rewriting,
    store_responders,
)


@dataclass(frozen=True, eq=False)
class _Responses:
    events: list[PastEvent]
    compared: Mapping[str, Method]

    def __call__(self, shard: Shard) -> Tables:
        stored = shard.tables["baselines"]
        paid = stored.filter(stored["paid"])

        @cache
        def errors(event: int, pooled: bool) -> Floats:
            """All that they take from a method is whether it is pooled."""
            methods = (*self.events[event].methods.values(), *self.compared.values())
            alike = next(method for method in methods if method.pooled == pooled)
            return own_errors(alike, shard.panel, self.events[event].window)

        statistics, by_method = self._statistics(shard, paid, errors), []
        for name in sorted({*self.compared, *(name for event in self.events for name in event.methods)}):
            own = stored.filter(pc.equal(stored["method"], name))
            rows = statistics if own.equals(paid) else self._statistics(shard, own, errors)
            rows = rows.append_column("meter_key", [shard.keys]).append_column("method", pa.repeat(name, len(rows)))
            by_method.append(rows.filter(pc.greater(rows["events"], 0)))
        return {"statistics": statistics} | ({"by_method": pa.concat_tables(by_method)} if by_method else {})

    def _statistics(self, shard: Shard, baselines: pa.Table, errors_of: Callable[[int, bool], Floats]) -> pa.Table:
        """From at most one stored baseline for each meter and event."""
        lengths = [len(event.window.slots) for event in self.events]
        event_of_interval = np.repeat(np.arange(len(lengths)), np.array(lengths, int))
        baseline_kwh, actual_kwh = np.full((2, len(shard.panel), sum(lengths)), np.nan)
        errors: Floats = np.full((len(shard.panel), len(lengths), EVIDENCE_WIDTH), np.nan)
        event_ids, names = to_numpy(baselines["event_id"]), to_numpy(baselines["method"])
        for number, event in enumerate(self.events):
            for name, method in {**self.compared, **event.methods}.items():
                stored = baselines.filter((event_ids == event.event_id) & (names == name))
                if stored.num_rows:
                    rows = positions(to_numpy(stored["meter_key"]), shard.keys)
                    cells = np.ix_(rows, event_of_interval == number)
                    baseline_kwh[cells] = to_matrix(stored["baseline_kwh"], lengths[number])
                    actual_kwh[cells] = to_matrix(stored["actual_kwh"], lengths[number])
                    errors[rows, number] = errors_of(number, method.pooled)[rows]
        return to_table(responder_statistics(baseline_kwh, actual_kwh, event_of_interval, errors))


def find_responders(programme: Programme, warehouse: Warehouse, month: date) -> None:
    as_of = read_study(warehouse, programme.clock, month).as_of
    meters = select_meters(warehouse, Who.PARTICIPANTS)
    with open_runner(programme, warehouse) as runner, rewriting(warehouse, "responders", as_of):
        parts = []
        for tables in runner.results(_job(programme, warehouse, as_of), meters):
            parts.append(tables["statistics"])
            if "by_method" in tables:
                store_method_responders(warehouse, as_of, tables["by_method"])
        if parts:
            statistics = pa.concat_tables(parts)
            store_responders(warehouse, as_of, _ranked(warehouse, as_of, meters, statistics))


def _job(programme: Programme, warehouse: Warehouse, as_of: date) -> Job:
    events = [past for past in past_events(warehouse, programme.clock, as_of) if past.event.kind == "reduce"]
    days_back = max(look_back(method for event in events for method in event.methods.values()), EVIDENCE_DAYS)
    first = events[0].window.day if events else as_of
    frame = frame_of(warehouse, programme.settings.program, first, days_back if events else 0, as_of)
    compared = methods_named(programme.settings, programme.settings.baseline.compare)
    queries = {"baselines": counted_baselines_query(event.event_id for event in events)}
    intervals = sum(len(event.window.slots) for event in events)
    return Job(frame, _Responses(events, compared), queries, intervals * (1 + len(compared)))


def _ranked(warehouse: Warehouse, as_of: date, meters: pa.Table, statistics: pa.Table) -> Columns:
    meter_ids = to_numpy(meters["meter_id"])
    columns = {name: to_numpy(statistics[name]) for name in statistics.column_names}
    columns |= rank_targets(columns, *read_profiles(warehouse, as_of, meter_ids), meter_ids)
    return columns | {"meter_key": to_numpy(meters["meter_key"])}
