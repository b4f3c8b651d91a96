"""The `baselines` asset: every participant's baseline and load in the events of some days."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pyarrow as pa

from cbl_assets.baselines.method import Method
from cbl_assets.compute.job import Job, Tables
from cbl_assets.compute.runner import ShardRunner, open_runner
from cbl_assets.core.arrays import Ints
from cbl_assets.core.calendar import Calendar
from cbl_assets.core.clock import DAY
from cbl_assets.core.errors import CblError
from cbl_assets.core.events import Event, Window
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import PERIOD_RULES, Terms, fingerprint
from cbl_assets.core.words import counted
from cbl_assets.pipeline.events.event_terms import terms_of_event
from cbl_assets.pipeline.events.measure import Measure
from cbl_assets.pipeline.events.paid_together import pool_name
from cbl_assets.pipeline.events.participants import Call, OwnHistories
from cbl_assets.pipeline.events.period_clusters import fix_clusters
from cbl_assets.pipeline.events.shared_inputs import Sampled, SharedInputs, content_hash, sample_event
from cbl_assets.pipeline.events.tariffs import needs_intervals
from cbl_assets.pipeline.events.traces import trace_events
from cbl_assets.pipeline.events.tuning import choose_methods, period_start, threshold_rates
from cbl_assets.pipeline.samples import frame_of, look_back
from cbl_assets.pipeline.terms import methods_named
from cbl_assets.quality.payment_checks import SHOWN_DAYS
from cbl_assets.settlement.evidence import EVIDENCE_DAYS
from cbl_assets.settlement.gaming import ADJUSTMENT_HOURS, GAMING_DAYS
from cbl_assets.settlement.periods import period_of
from cbl_assets.study.auto import CLUSTER_DAYS, Choice
from cbl_assets.warehouse.appender import append_all
from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_due_day, last_finished_day, read_calendar, read_events, verdicts
from cbl_assets.warehouse.feeds.changed_days import has_unmarked_changes
from cbl_assets.warehouse.payments.calls import record_absent
from cbl_assets.warehouse.payments.closings import closed_through
from cbl_assets.warehouse.payments.event_runs import EventRun, events_to_measure, read_run, record_run, record_shared
from cbl_assets.warehouse.payments.measurements import (
    clear_measurements,
    clear_withdrawn,
    describe_event,
    replacing_measurements,
)
from cbl_assets.warehouse.payments.models import drop_unused_models
from cbl_assets.warehouse.payments.terms import fix_terms, fixed_terms, store_terms
from cbl_assets.warehouse.readings.panels import Frame
from cbl_assets.warehouse.readings.releases import released_meters
from cbl_assets.warehouse.staleness import days_to_check, events_wait_for, stale_participants

log = logging.getLogger(__name__)

_DAY_HOLDS = {
    "blocked": "day_blocked: {day} failed its quality checks; correct it, or see `cbl release`",
    "pending": "day_pending: the feed has not finished {day}",
}


def measure_events(programme: Programme, warehouse: Warehouse, days: Sequence[date], *, force: bool = False) -> int:
    """Measure the stale events of those days, or with `force` all of them. Returns the number of events."""
    if days_to_check(warehouse) or has_unmarked_changes(warehouse):
        raise CblError("Some days are not validated and checked yet. Materialise them first, or run `cbl run`.")
    if events_wait_for(warehouse):
        raise CblError(f"No event is measured until {events_wait_for(warehouse)}.")
    ids = events_to_measure(warehouse, days, force=force)
    events = {event.event_id: event for event in read_events(warehouse) if event.is_paid}
    last_day = last_due_day(warehouse)
    with open_runner(programme, warehouse) as runner:
        measurer = _Measurer(programme, warehouse, runner, force)
        for event_id in ids:
            event = events.get(event_id)
            if event and Window.of(event, programme.clock).day <= last_day:
                measurer.measure(event)
            else:
                with warehouse.transaction():
                    clear_withdrawn(warehouse, event_id)
    drop_unused_models(warehouse)
    trace_events(programme, warehouse)
    return len(ids)


@dataclass(frozen=True, eq=False)
class _Plan:
    """How an event is to be measured, before any meter is looked at."""

    run: EventRun
    terms: Terms
    period_start: date
    choice: Choice
    methods: Mapping[str, Method]  # those that pay, and those to compare
    compared: frozenset[str]
    rates: Mapping[str, float]
    frame: Frame


@dataclass
class _Measurer:
    programme: Programme
    warehouse: Warehouse
    runner: ShardRunner
    force: bool
    choices: dict[tuple[str, date], Choice] = field(default_factory=dict)

    def measure(self, event: Event) -> None:
        warehouse, window = self.warehouse, Window.of(event, self.programme.clock)
        earlier = read_run(warehouse, event.event_id)
        plan = self._plan(event, window, earlier)
        before = None if self.force else _still_shared(earlier, plan.run)
        stale_keys = stale_participants(warehouse, event.event_id) if before else None
        sampled = sample_event(warehouse, plan.frame, window, plan.methods, before, stale_keys)
        task, call = self._task(plan, window, sampled), Call(warehouse, plan.terms, event, window)

        # Groups are formed from all the called meters, however few are stale.
        all_called = call.called() if plan.terms.settlement.group_size > 1 else None
        grouped = None if all_called is None else call.participants(all_called, plan.period_start)
        shared = replace(sampled.inputs, task_hash=_task_hash(task, plan.frame, sampled.inputs, call, grouped))
        keys = stale_keys if before and before.task_hash == shared.task_hash else None
        called = call.called(keys) if all_called is None else all_called
        if grouped is None:
            meters = call.participants(called, plan.period_start)
        else:
            keys, meters = _whole_groups(keys, grouped)
        meters, histories = call.histories(meters, plan.frame.calendar, plan.methods)

        log.info("Measuring event %s for %s", event.event_id, counted(meters.num_rows, "meter"))
        results = self.runner.results(Job(plan.frame, replace(task, histories=histories)), meters)
        with warehouse.transaction():
            self._store(plan.run, window, shared, results, keys)
            if not plan.run.closed:
                record_absent(warehouse, event.event_id, called, keys)
            if window.day <= (last_finished_day(warehouse) or date.min) or fixed_terms(warehouse, event.event_id):
                fix_terms(warehouse, event.event_id, window.day, plan.terms)

    def _plan(self, event: Event, window: Window, earlier: EventRun | None) -> _Plan:
        warehouse, settings = self.warehouse, self.programme.settings
        terms = terms_of_event(settings, warehouse, event.event_id, window.day)
        frozen = bool(earlier and earlier.frozen)
        closed = frozen or window.day <= (closed_through(warehouse) or date.min)
        start = period_start(warehouse, terms, window.day)
        choice = self._choice(terms, start)
        fix_clusters(warehouse, self.runner, terms, start)
        paying = methods_named(terms, choice.names)
        compared = () if closed else settings.baseline.compare
        methods = methods_named(settings, compared) | paying
        rates, rate_note = threshold_rates(warehouse, terms, window, paying, event.direction)
        days_back = self._days_back(terms, window, methods, choice)
        frame = frame_of(warehouse, terms.program, window.day, days_back, window.last_day)
        frame = replace(frame, unread_days=_unread_days(frame.calendar, window, terms, methods, choice))
        settlement = terms.settlement
        period = period_of(window.day, settlement.period) if settlement.rule in PERIOD_RULES else None
        run = EventRun(
            event_id=event.event_id,
            terms_id=store_terms(warehouse, terms),
            day=window.day,
            last_day=window.last_day,
            reads_from=_reads_from(terms, window.day, days_back, start),
            pool=pool_name(event.event_id, period, settlement),
            period_first=period[0] if period else None,
            period_last=period[1] if period else None,
            price_per_kwh=settlement.price_per_kwh if event.price_per_kwh is None else event.price_per_kwh,
            note=" ".join(filter(None, (choice.note, rate_note))) or None,
            frozen=frozen,
            closed=closed,
            direction=event.direction,
        )
        return _Plan(run, terms, start, choice, methods, frozenset(compared), rates, frame)

    def _task(self, plan: _Plan, window: Window, sampled: Sampled) -> Measure:
        warehouse, settlement = self.warehouse, plan.terms.settlement
        return Measure(
            window=window,
            direction=plan.run.direction,
            histories=OwnHistories.alike(window),
            by_interval=needs_intervals(warehouse, settlement, window),
            settings=settlement,
            choice=plan.choice,
            methods=plan.methods,
            compared=plan.compared,
            models=sampled.models,
            controls=sampled.controls,
            rates=plan.rates,
            peers=sampled.inputs.peers,
            day_hold=day_hold(warehouse, window),
            period_hold=_period_hold(plan.terms, window.day),
            released=released_meters(warehouse, window.day, window.last_day),
        )

    def _store(
        self, run: EventRun, window: Window, shared: SharedInputs, results: Iterable[Tables], keys: Ints | None
    ) -> None:
        """In place of the event's results, or with `keys` of those meters'."""
        warehouse, event_id = self.warehouse, run.event_id
        if run.closed:
            results = ({"measurements": tables["measurements"]} for tables in results)
        if keys is None:
            clear_measurements(warehouse, event_id, closed=run.closed)
            append_all(warehouse, results, event_id=event_id)
            if not run.closed:
                describe_event(warehouse, event_id, window.starts, shared.model_hashes)
            record_run(warehouse, run)
        else:
            with replacing_measurements(warehouse, event_id, keys, closed=run.closed):
                append_all(warehouse, results, event_id=event_id)
        record_shared(warehouse, event_id, shared.to_json())

    def _choice(self, terms: Terms, start: date) -> Choice:
        key = (fingerprint(terms, terms.program), start)
        if key not in self.choices:
            self.choices[key] = choose_methods(self.warehouse, terms, start)
        return self.choices[key]

    def _days_back(self, terms: Terms, window: Window, methods: Mapping[str, Method], choice: Choice) -> int:
        working = read_calendar(self.warehouse, terms.program, window.day, window.day).working.tolist()
        return max(
            look_back(methods.values(), working),
            GAMING_DAYS,
            SHOWN_DAYS,
            EVIDENCE_DAYS if terms.settlement.rule == "verified" else 0,
            (window.day - choice.clustering.first_day).days if choice.clustering else 0,
        )


def _still_shared(earlier: EventRun | None, run: EventRun) -> SharedInputs | None:
    """What the event's meters last had in common, unless it is now measured on other terms."""
    if earlier and earlier.shared and replace(earlier, shared=None, provisional=False) == run:
        return SharedInputs.from_json(earlier.shared)
    return None


def _task_hash(task: Measure, frame: Frame, inputs: SharedInputs, call: Call, grouped: pa.Table | None) -> str:
    """A release marks its own meter as stale, so releases are left out."""
    common = vars(task) | {"models": inputs.model_hashes, "released": None}
    units = None if grouped is None else [to_numpy(grouped[name]) for name in ("meter_key", "unit_key")]
    return content_hash(common, frame, call.duplicates, units)


def _whole_groups(keys: Ints | None, meters: pa.Table) -> tuple[Ints | None, pa.Table]:
    """Some meters with the others of their groups: the keys, and their rows."""
    if keys is None:
        return None, meters
    all_keys, units = to_numpy(meters["meter_key"]), to_numpy(meters["unit_key"])
    chosen = np.isin(units, units[np.isin(all_keys, keys)])
    return np.union1d(keys, all_keys[chosen]), meters.filter(chosen)


def day_hold(warehouse: Warehouse, window: Window) -> str | None:
    days = verdicts(warehouse, window.day, window.last_day)
    holds = (words.format(day=day) for kind, words in _DAY_HOLDS.items() for day in days if days[day] == kind)
    return next(holds, None)


def _unread_days(
    calendar: Calendar, window: Window, terms: Terms, methods: Mapping[str, Method], choice: Choice
) -> tuple[date, ...]:
    """The days of the other type, if nothing needs them. Reading the history is most of an event's time."""
    today = calendar.index(window.day)
    # The gaming check looks at the hours before the day's first event.
    passes_midnight = (
        window.extra_days or calendar.in_event[today, : ADJUSTMENT_HOURS * window.clock.slots_per_hour].any()
    )
    if (
        passes_midnight
        or terms.settlement.rule == "verified"
        or choice.clustering
        or any(method.reads_other_day_types for method in methods.values())
    ):
        return ()
    return tuple(calendar.day(day) for day in range(today) if calendar.working[day] != calendar.working[today])


def _period_hold(terms: Terms, day: date) -> str | None:
    if terms.settlement.rule in PERIOD_RULES and period_of(day, terms.settlement.period) is None:
        return f"no_period: settlement.period lists no period that holds {day}"
    return None


def _reads_from(terms: Terms, day: date, days_back: int, period_start: date) -> date:
    """The first day on which a change can alter the event's results."""
    settlement = terms.settlement
    if terms.baseline.method == "auto" or (settlement.rule == "threshold" and settlement.threshold_rate == "auto"):
        return date.min
    first = day - days_back * DAY
    if settlement.group_by == "predictability":
        return min(first, period_start - CLUSTER_DAYS * DAY)
    return min(first, period_start) if settlement.group_size > 1 else first
