"""Before an event: each participant's baseline, and what it can be expected to deliver."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cbl_assets.baselines.adjustment.rule import AdjustmentRule
from cbl_assets.baselines.estimate import estimate, fit
from cbl_assets.baselines.method import Method
from cbl_assets.baselines.refusals import Refusal
from cbl_assets.baselines.registry import resolve
from cbl_assets.baselines.stated import Stated
from cbl_assets.compute.job import Job, Tables
from cbl_assets.compute.runner import open_runner
from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.core.clock import DAY
from cbl_assets.core.errors import UsageError
from cbl_assets.core.events import Event, Window
from cbl_assets.core.frozen import suggestion
from cbl_assets.core.panel import Panel
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import Terms
from cbl_assets.pipeline.events.event_terms import terms_of_event
from cbl_assets.pipeline.events.participants import Call, OwnHistories
from cbl_assets.pipeline.events.tuning import choose_methods, period_start
from cbl_assets.pipeline.loading.changed_files import changes
from cbl_assets.pipeline.samples import frame_of, look_back, read_samples
from cbl_assets.pipeline.terms import methods_named
from cbl_assets.settlement.threshold import ASSUMED_LOAD_IMPACT
from cbl_assets.study.auto import Choice
from cbl_assets.study.forecast import Record, expected_rates, rate_margin
from cbl_assets.study.proxy_days import STUDY_DAYS
from cbl_assets.warehouse.columns import positions, to_lists, to_matrix, to_numpy, to_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_finished_day, read_events
from cbl_assets.warehouse.payments.events import booked_id
from cbl_assets.warehouse.payments.forecasts import past_deliveries, write_forecast
from cbl_assets.warehouse.readings.panels import Shard

_STAND_BY = "last_10"
_TOO_EARLY = (Refusal.NO_SAME_DAY_READINGS, Refusal.NO_WEATHER, Refusal.NO_CONTROLS)


@dataclass(frozen=True)
class Forecast:
    """Totals over the meters that have a baseline."""

    event: Event
    meters: int
    unserved: int
    approximate: int  # those whose paying method cannot be worked out yet
    baseline_kwh: float
    past_events: int
    assumed_share: float | None  # of the baseline, where there is no record
    delivered_kwh: float | None
    margin_kwh: float | None  # on each side, for 90%
    files_wait: bool


def forecast_event(programme: Programme, warehouse: Warehouse, name: str, out: Path) -> Forecast:
    """Write each participant's intervals to a CSV file. Nothing is stored."""
    event = _event(warehouse, name)
    window = Window.of(event, programme.clock)
    terms = terms_of_event(programme.settings, warehouse, event.event_id, window.day)
    rows = _baselines(programme, Call(warehouse, terms, event, window))
    kwh = to_matrix(rows["baseline_kwh"], len(window.starts))
    served = ~np.isnan(kwh).any(axis=1)
    by_power = terms.baseline.method != "auto" and isinstance(
        methods_named(terms, [terms.baseline.method])[terms.baseline.method], Stated
    )
    size = np.where(served[:, None], 1.0 if by_power else np.abs(kwh), np.nan)
    record = _record(warehouse, event, window, to_numpy(rows["meter_key"]), by_power=by_power)
    assumed = None if len(record.event_rates) or by_power else _assumed_share(programme.settings)
    rates = expected_rates(record) if len(record.event_rates) else np.full(len(kwh), assumed or np.nan)
    delivered_kwh, margin = rates[:, None] * size, rate_margin(record)
    rows = rows.append_column("expected_reduction_kwh", to_lists(event.direction * delivered_kwh))
    write_forecast(warehouse, event.event_id, window, rows, out)
    return Forecast(
        event=event,
        meters=int(served.sum()),
        unserved=int((~served).sum()),
        approximate=int((served & to_numpy(rows["note"].is_valid())).sum()),
        baseline_kwh=float(kwh[served].sum()),
        past_events=len(record.event_rates),
        assumed_share=assumed,
        delivered_kwh=None if np.isnan(rates).any() else float(delivered_kwh[served].sum()),
        margin_kwh=None if margin is None else margin * float(size[served].sum()),
        files_wait=bool(changes(programme, warehouse)[0]),
    )


def _event(warehouse: Warehouse, name: str) -> Event:
    events = {event.event_id: event for event in read_events(warehouse) if event.is_paid}
    event = events.get(booked_id(warehouse, name, as_listed=True))
    if event is None:
        raise UsageError(
            f"There is no event {name!r} to be paid. {suggestion(name, events)} "
            "If it is new, list it in feeds/events.csv and run `cbl run` first."
        )
    if last_finished_day(warehouse) is None:
        raise UsageError("There is no finished day of readings to forecast from. Send some, and run `cbl run`.")
    return event


def _assumed_share(settings: Terms) -> float:
    return ASSUMED_LOAD_IMPACT if settings.study.load_impact == "auto" else settings.study.load_impact


def _baselines(programme: Programme, call: Call) -> pa.Table:
    warehouse, terms, window = call.warehouse, call.terms, call.window
    start = period_start(warehouse, terms, window.day)
    choice = choose_methods(warehouse, terms, start)
    methods = methods_named(terms, choice.names)
    days_back = look_back([*methods.values(), resolve(_STAND_BY)])
    if choice.clustering:
        days_back = max(days_back, (window.day - choice.clustering.first_day).days)
    frame = frame_of(warehouse, terms.program, window.day, days_back, window.last_day)
    samples = read_samples(warehouse, frame, window.day, methods.values())
    models = {name: fit(method, samples.participants, window, samples.controls) for name, method in methods.items()}
    meters, histories = call.histories(call.participants(call.called(), start), frame.calendar, methods)
    if not meters:
        raise UsageError(f"Nobody takes part in event {call.event.event_id} yet. Check its zones and the replies.")
    task = _Baselines(window, histories, choice, methods, models, samples.controls)
    with open_runner(programme, warehouse) as runner:
        return pa.concat_tables(tables["forecast"] for tables in runner.results(Job(frame, task), meters))


@dataclass(frozen=True, eq=False)
class _Baselines:
    window: Window
    histories: OwnHistories
    choice: Choice
    methods: Mapping[str, Method]
    models: Mapping[str, Any]
    controls: Panel

    def __call__(self, shard: Shard) -> Tables:
        return {
            "forecast": pa.concat_tables(rows for alike in self.histories.split(shard) for rows in self._rows(alike))
        }

    def _rows(self, shard: Shard) -> Iterator[pa.Table]:
        for name, chosen in self.choice.assign(shard.panel).items():
            if not chosen.any():
                continue
            panel, method = shard.panel.meters(chosen), self.methods[name]
            baseline = estimate(method, panel, self.window, self.controls, self.models[name])
            kwh, notes, names = baseline.kwh, baseline.refusals.reasons(), np.full(len(panel), name, object)
            waiting = np.isin(baseline.refusals.code, _TOO_EARLY)
            if waiting.any():
                stand_by, stand_by_name, words = _stand_by(method, name)
                instead = estimate(stand_by, panel.meters(waiting), self.window)
                kwh[waiting], names[waiting] = instead.kwh, stand_by_name
                notes[waiting] = np.where(instead.refusals.refused, instead.refusals.reasons(), np.array(words, object))
            meters = shard.meters.filter(chosen).select(["meter_key", "meter_id", "resource_id"])
            columns = {"method": names, "baseline_kwh": kwh, "note": pa.array(notes, pa.string())}
            yield pa.table([*meters.columns, *to_table(columns).columns], [*meters.column_names, *columns])


def _stand_by(method: Method, name: str) -> tuple[Method, str, str]:
    """What to use while a method's readings or weather of the day have not come, its name, and a note."""
    if isinstance(method, AdjustmentRule):
        unadjusted = method.model_copy(update={"adjustment": "none"})
        if not unadjusted.needs:
            return unadjusted, name, "without the adjustment to the day, which cannot be worked out yet"
    return resolve(_STAND_BY), _STAND_BY, f"{name} needs readings or weather of the day, which have not come yet"


def _record(warehouse: Warehouse, event: Event, window: Window, keys: Ints, *, by_power: bool) -> Record:
    past = past_deliveries(warehouse, event.direction, window.day - STUDY_DAYS * DAY, window.day)
    past = past.filter(np.isin(to_numpy(past["meter_key"]), keys))
    cells = positions(to_numpy(past["meter_key"]), keys), to_numpy(past["event_number"])
    values: Floats = np.full((2, len(keys), cells[1].max(initial=-1) + 1), np.nan)
    values[0][cells] = to_numpy(past["delivered_kwh"])
    values[1][cells] = to_numpy(past["intervals"]) if by_power else np.abs(to_numpy(past["baseline_kwh"]))
    return Record(*values)
