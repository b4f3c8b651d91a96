"""One payment, worked out again from the warehouse under the event's stored settings and model."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow.compute as pc

from cbl_assets.baselines.estimate import estimate, explain, fit
from cbl_assets.baselines.method import Explanation
from cbl_assets.baselines.registry import source_of
from cbl_assets.core.clock import utc
from cbl_assets.core.errors import UsageError
from cbl_assets.core.events import Event, Window
from cbl_assets.core.frozen import suggestion
from cbl_assets.core.money import format_money
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import Terms
from cbl_assets.pipeline.events.paid_together import Pool
from cbl_assets.pipeline.events.participants import Call
from cbl_assets.pipeline.explain_resources import read_entries, resource_steps
from cbl_assets.pipeline.models import stored_model
from cbl_assets.pipeline.samples import frame_of, look_back, read_samples
from cbl_assets.pipeline.terms import methods_named
from cbl_assets.report.story import Entry, Interval, NettedEvent, Story
from cbl_assets.settlement.working import arithmetic
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import read_events
from cbl_assets.warehouse.meters import key_of, one_meter
from cbl_assets.warehouse.payments.event_runs import EventRun, read_run
from cbl_assets.warehouse.payments.events import booked_id, known_events
from cbl_assets.warehouse.payments.measurements import baseline_and_load, interval_starts, model_hash
from cbl_assets.warehouse.payments.pending_restatements import is_pending
from cbl_assets.warehouse.payments.settlements import read_period, read_settlement
from cbl_assets.warehouse.payments.terms import stored_terms
from cbl_assets.warehouse.readings.meter_days import metered_days
from cbl_assets.warehouse.readings.panels import read_shard

_CONTEXT_SECONDS = 4 * 3600


def tell_story(programme: Programme, warehouse: Warehouse, meter_id: str, event_id: str) -> Story:
    key, event_id = key_of(warehouse, meter_id), booked_id(warehouse, event_id)
    entries = read_entries(programme, warehouse, event_id, meter_id)
    settled, terms = read_settlement(warehouse, event_id, key), stored_terms(warehouse, event_id)
    run = read_run(warehouse, event_id)
    if not (settled and terms and run):
        raise UsageError(_why_nothing(programme, warehouse, meter_id, event_id, entries))
    return _Teller(warehouse, terms, run, meter_id, key, settled).story(entries)


def _why_nothing(
    programme: Programme, warehouse: Warehouse, meter_id: str, event_id: str, entries: tuple[Entry, ...]
) -> str:
    if entries:
        currency = programme.settings.program.currency
        history = "; ".join(
            f"{e.recorded_at:%Y-%m-%d} {format_money(e.amount, currency)} ({e.reason})" for e in entries
        )
        return f"Meter {meter_id} no longer has a payment for event {event_id}. Its ledger: {history}."
    known = {event.event.event_id: event for event in known_events(warehouse)}
    if event_id not in known:
        on_that_day = [name for name, event in known.items() if str(event.day) == event_id]
        return f"There is no event {event_id!r}. {suggestion(event_id, on_that_day or known)}"
    if not known[event_id].in_force:
        return f"Event {event_id} is cancelled or withdrawn, and is not paid."
    if not known[event_id].event.is_paid:
        return f"Event {event_id} is of kind {known[event_id].event.kind}, which is not paid."
    if not (terms := stored_terms(warehouse, event_id)):
        return f"Event {event_id} has not been settled: it is waiting for readings, or for `cbl run`."
    standing = _standing(warehouse, terms, known[event_id].event, meter_id)
    return f"Meter {meter_id} has no payment for event {event_id}: it {standing}."


def _standing(warehouse: Warehouse, terms: Terms, event: Event, meter_id: str) -> str:
    role = one_meter(warehouse, key_of(warehouse, meter_id))["role"][0].as_py()
    if role != "participant":
        return f"has the role {role}"
    called = Call(warehouse, terms, event, Window.of(event, terms.program.clock)).called()
    if called.filter((pc.field("meter_id") == meter_id) & ~pc.field("takes_part")):
        return "did not reply in" if terms.settlement.participation == "opt_in" else "replied out"
    return "was not enrolled on its day" + (f" in the zones called ({', '.join(event.zones)})" if event.zones else "")


@dataclass(frozen=True)
class _Teller:
    warehouse: Warehouse
    terms: Terms
    run: EventRun
    meter_id: str
    key: int
    settled: dict[str, Any]

    def story(self, entries: tuple[Entry, ...]) -> Story:
        settled, event, clock = self.settled, self._event(), self.terms.program.clock
        window = Window.of(event, clock)
        explanation, reproduced = self._baseline(event, window)
        steps, same_amount = self._arithmetic()
        return Story(
            meter_id=self.meter_id,
            event_id=settled["event_id"],
            starts_at=clock.local(window.starts[0]),
            ends_at=clock.local(window.starts[-1] + clock.interval_seconds),
            currency=self.terms.program.currency,
            method_source=source_of(settled["method"], self.terms.methods),
            intervals=self._intervals(window),
            baseline=explanation,
            arithmetic=tuple(steps),
            entries=entries,
            tuning=self.run.note,
            closed=self.run.closed,
            direction=self.run.direction,
            period=self._period(),
            notes=tuple(self._notes(reproduced and same_amount)),
            **{
                name: settled[name]
                for name in (
                    "method",
                    "rule",
                    "status",
                    "reason",
                    "amount",
                    "baseline_kwh",
                    "actual_kwh",
                    "resource_id",
                )
            },
        )

    def _period(self) -> tuple[NettedEvent, ...]:
        """Nothing for a member of a group or a resource, whose own figures are not what is netted."""
        if self.run.period_last is None or self.settled["amount"] is None or self.settled["group_key"] is not None:
            return ()
        return tuple(NettedEvent(**row) for row in read_period(self.warehouse, self.run.pool, self.key))

    def _event(self) -> Event:
        """As it was settled, which for a closed event need not be what the events file says now."""
        event_id, clock = self.run.event_id, self.terms.program.clock
        starts = interval_starts(self.warehouse, event_id)
        notices = [event.notified_at for event in read_events(self.warehouse) if event.event_id == event_id]
        end = starts[-1] + clock.interval_seconds
        return Event(event_id, utc(starts[0]), utc(end), notified_at=next(iter(notices), None))

    def _baseline(self, event: Event, window: Window) -> tuple[Explanation, bool]:
        warehouse, name = self.warehouse, self.settled["method"]
        method = methods_named(self.terms, [name])[name]
        frame = frame_of(warehouse, self.terms.program, window.day, look_back([method]), window.last_day)
        samples = read_samples(warehouse, frame, window.day, [method])
        call, row = Call(warehouse, self.terms, event, window), one_meter(warehouse, self.key, window.day)
        row, histories = call.histories(row, frame.calendar, {name: method})
        meter = next(histories.split(read_shard(warehouse, frame, row))).panel
        key = model_hash(warehouse, self.run.event_id, name)
        model = (key and stored_model(warehouse, key)) or fit(method, samples.participants, window, samples.controls)
        total_kwh = estimate(method, meter, window, samples.controls, model).total_kwh[0]
        stored_kwh = np.nan if self.settled["baseline_kwh"] is None else self.settled["baseline_kwh"]
        return explain(method, meter, window, samples.controls, model), bool(
            np.isclose(total_kwh, stored_kwh, equal_nan=True)
        )

    def _arithmetic(self) -> tuple[list[str], bool]:
        """The rule's working, and whether it still comes to the amount."""
        warehouse, settled, currency = self.warehouse, self.settled, self.terms.program.currency
        if settled["status"] == "held":
            return [], True
        if settled["resource_id"]:
            return resource_steps(warehouse, self.run, settled["resource_id"], currency), True
        pool = Pool.read(warehouse, self.run.pool)
        unit = self.key if settled["group_key"] is None else settled["group_key"]
        event, rows = pool.event_ids.index(settled["event_id"]), pool.measurements(warehouse, (unit, unit))
        members = [
            row
            for row in (pool.amounts(rows).to_pylist() if rows.num_rows else [])
            if row["event_number"] == event and not row["reason"]
        ]
        minor = next((row["minor"] for row in members if row["meter_key"] == self.key), None)
        if minor != settled["amount"].scaleb(pool.digits):
            return [f"{format_money(settled['amount'], currency)} was booked on the baseline and load shown."], False
        claims = pool.claims(rows, np.zeros(rows.num_rows, int))
        if settled["group_key"] is None:
            return arithmetic(claims, event, pool.settings, pool.digits, currency), True
        uncapped = pool.settings.model_copy(update={"max_payment": None})
        return self._as_member(members, arithmetic(claims, event, uncapped, pool.digits, currency)), True

    def _as_member(self, members: list[dict[str, Any]], group_steps: list[str]) -> list[str]:
        settled, cap = self.settled, self.terms.settlement.max_payment
        own_kwh = max(self.run.direction * (settled["baseline_kwh"] - settled["actual_kwh"]), 0)
        all_kwh = sum(max(self.run.direction * (row["baseline_kwh"] - row["actual_kwh"]), 0) for row in members)
        share = f"{own_kwh:.4f} kWh of their {all_kwh:.4f} kWh" if all_kwh else "none had one, so equally"
        changes = "reductions" if self.run.direction > 0 else "increases"
        amount = format_money(settled["amount"], self.terms.program.currency)
        return [
            f"This meter is settled in a group of {len(members)}, whose baseline is made from their summed load. "
            "For the group:",
            *group_steps,
            f"That is shared in proportion to the members' own {changes} ({share})"
            f"{f', up to the cap of {cap}' if cap else ''}: {amount}.",
        ]

    def _intervals(self, window: Window) -> tuple[Interval, ...]:
        warehouse, clock = self.warehouse, window.clock
        stored = baseline_and_load(warehouse, self.run.event_id, self.key, self.settled["method"])
        starts = range(
            window.starts[0] - _CONTEXT_SECONDS, window.starts[-1] + _CONTEXT_SECONDS + 1, clock.interval_seconds
        )
        metered = self._metered(clock.day_of(starts[0]), clock.day_of(starts[-1]))
        values = {start: (None, metered.get(start)) for start in starts} | dict(
            zip(window.starts, stored, strict=False)
        )
        return tuple(
            Interval(clock.local(start), baseline, actual, start in window.starts)
            for start, (baseline, actual) in values.items()
        )

    def _metered(self, first: date, last: date) -> dict[int, float | None]:
        days = metered_days(self.warehouse, self.key, first, last)
        clock = self.terms.program.clock
        return {
            int(start): kwh
            for day, values in days
            for start, kwh in zip(clock.interval_starts(day), values, strict=True)
        }

    def _notes(self, reproduced: bool) -> list[str]:
        notes = []
        if self.settled["status"] == "provisional":
            notes.append(f"The amount can change, and is not booked, until the period ends on {self.run.period_last}.")
        if self.run.closed:
            notes.append("The event is closed, so later changes to its data are not booked.")
        if is_pending(self.warehouse, self.run.event_id, self.meter_id):
            notes.append("The amount is as first booked. Worked out with today's software, as here, it would differ.")
        elif not reproduced:
            notes.append(
                "The data has changed since this was settled: "
                "the working uses today's data, and the totals are those booked."
            )
        return notes
