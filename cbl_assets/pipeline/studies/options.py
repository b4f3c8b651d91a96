"""The real events paid again, by each studied method under each rule, through the code that settles them."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby
from typing import get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.baselines.refusals import Refusal
from cbl_assets.core.arrays import Bools, Floats
from cbl_assets.core.errors import UsageError
from cbl_assets.core.frozen import parse
from cbl_assets.core.money import minor_digits
from cbl_assets.core.settings import Rule, SettlementSettings
from cbl_assets.pipeline.events.paid_together import Pool
from cbl_assets.pipeline.studies.replay import Replay, Replayed
from cbl_assets.settlement.periods import period_of
from cbl_assets.settlement.rules import PERIOD_RULES
from cbl_assets.study.options import Option
from cbl_assets.study.spending import Paid
from cbl_assets.warehouse.columns import positions, to_arrow, to_lists, to_numpy
from cbl_assets.warehouse.payments.event_runs import EventRun, read_runs
from cbl_assets.warehouse.payments.measurements import read_measurements

log = logging.getLogger(__name__)

# The holds that other terms could lift. Those of the readings stay.
_OF_THE_TERMS = (
    "^(" + "|".join([*(refusal.name.lower() for refusal in Refusal), "no_threshold_rate", "no_period"]) + "):"
)


def cost_options(replay: Replay, paid: Paid, usual_kwh: Floats, size_kwh: Floats) -> list[Option]:
    """`usual_kwh` and `size_kwh` are the yardstick's, as meters x events."""
    settings, books = replay.settings, _Books.read(replay)
    replayed = replay.baselines(books.well_read, books.units)

    def option(
        method: str, rule: str, rate: float | None, baseline_kwh: Floats, owed: Floats, waiting: float
    ) -> Option:
        compared = paid.claimed & ~np.isnan(baseline_kwh - usual_kwh)
        return Option(
            method,
            rule,
            rate,
            in_use=(method, rule) == (settings.baseline.method, settings.settlement.rule),
            coverage=float((books.well_read & ~np.isnan(baseline_kwh)).sum() / max(books.well_read.sum(), 1)),
            bias=float(
                (np.sign(paid.worth) * (baseline_kwh - usual_kwh))[compared].sum() / (size_kwh[compared].sum() or 1)
            ),
            cost=float(owed.sum()),
            waiting=waiting,
            paid=(owed * paid.claimed).sum(axis=1),
        )

    options = []
    for name, baselines in replayed.items():
        if np.isnan(baselines.kwh[books.well_read]).all():
            continue
        log.info("Costing %s", name)
        for terms in _rules(settings.settlement):
            rate, rates = replay.threshold_rates(name, baselines) if terms.rule == "threshold" else (None, None)
            if rates is None or not np.isnan(rates).all():
                options.append(option(name, terms.rule, rate, baselines.kwh, *books.pay(baselines, terms, rates)))
    # `auto` settings that were not replayed are costed at what they paid.
    in_use = settings.settlement
    auto_rate = in_use.rule == "threshold" and in_use.threshold_rate == "auto"
    options = [replace(one, in_use=False) if auto_rate and one.threshold_rate is not None else one for one in options]
    if not any(one.in_use for one in options):
        pair = settings.baseline.method, in_use.rule
        options = [one for one in options if (one.method, one.rule) != pair]
        options.append(option(*pair, None, paid.baseline_kwh, paid.amount, 0))
    return options


def _rules(settings: SettlementSettings) -> Iterator[SettlementSettings]:
    """Today's settings under each rule that they can go with."""
    for rule in get_args(Rule):
        try:
            yield parse(SettlementSettings, settings.model_dump(exclude_unset=True) | {"rule": rule})
        except UsageError:
            continue


@dataclass(frozen=True, eq=False)
class _Books:
    """The sample's stored measurements, in which only what other terms would change is replaced."""

    replay: Replay
    rows: pa.Table
    runs: list[EventRun]

    @classmethod
    def read(cls, replay: Replay) -> "_Books":
        ids, settings = [event.event_id for event in replay.events], replay.settings
        runs = {run.event_id: run for run in read_runs(replay.warehouse)}
        grouped = settings.settlement.group_size > 1
        rows = read_measurements(replay.warehouse, ids, replay.meters, grouped=grouped, named=True)
        reason = rows["reason"].cast(pa.string())
        kept = pc.if_else(pc.match_substring_regex(reason, _OF_THE_TERMS), pa.scalar(None, pa.string()), reason)
        kept = pc.if_else(pc.is_null(rows["actual_kwh"]), "missing_readings", kept)
        return cls(
            replay, _with(rows.drop_columns(["reference_days"]), {"reason": kept}), [runs[event_id] for event_id in ids]
        )

    def _cells(self, rows: pa.Table) -> tuple[np.ndarray, np.ndarray]:
        return positions(to_numpy(rows["meter_key"]), self.replay.keys), to_numpy(rows["event_number"])

    def _spread(self, rows: pa.Table, values: np.ndarray) -> np.ndarray:
        spread = np.zeros((len(self.replay.keys), len(self.replay.events)), values.dtype)
        spread[self._cells(rows)] = values
        return spread

    @property
    def well_read(self) -> Bools:
        return self._spread(self.rows, to_numpy(pc.is_null(self.rows["reason"])))

    @property
    def units(self) -> np.ndarray:
        return self._spread(self.rows, to_numpy(self.rows["unit_key"]))

    def pay(self, baselines: Replayed, terms: SettlementSettings, rates: Floats | None) -> tuple[Floats, float]:
        """What is owed, as meters x events, and how much of it would wait for a held event of its period."""
        cells = self._cells(self.rows)
        rate = np.full(len(self.rows), np.nan) if rates is None else rates[cells[1]]
        columns = {"baseline_kwh": baselines.kwh[cells], "threshold_rate": rate}
        if terms.group_size > 1:
            columns |= {
                "group_baseline_kwh": baselines.unit_kwh[cells],
                "group_actual_kwh": baselines.unit_actual_kwh[cells],
            }
        unpayable = np.isnan(baselines.kwh + baselines.unit_kwh)[cells] | (np.isnan(rate) & (rates is not None))
        errors = (
            to_lists(baselines.errors[cells])
            if terms.rule == "verified"
            else pa.nulls(len(rate), pa.list_(pa.float64()))
        )
        reason = pc.coalesce(self.rows["reason"], pc.if_else(unpayable, "no_baseline", None))
        rows = _with(
            self.rows,
            {name: to_arrow(values) for name, values in columns.items()} | {"errors": errors, "reason": reason},
        )
        owed, waiting = np.zeros(baselines.kwh.shape), 0.0
        digits = minor_digits(self.replay.settings.program.currency)
        for first, end, ended in self._periods(terms):
            number = pc.field("event_number")
            some = rows.filter((number >= first) & (number < end))
            if some.num_rows:
                renumbered = _with(some, {"event_number": pc.subtract(some["event_number"], first)})
                pool = Pool.of(self.replay.warehouse, self.runs[first:end], terms, self.replay.settings.program)
                amounts = pool.amounts(renumbered)
                held = to_numpy(pc.is_valid(amounts["reason"]))
                amount = self._spread(some, np.where(held, 0, to_numpy(amounts["minor"].fill_null(0))) / 10**digits)
                owed += amount
                waiting += amount[self._spread(some, held).any(axis=1)].sum() if ended else 0
        return owed, float(waiting)

    def _periods(self, terms: SettlementSettings) -> Iterator[tuple[int, int, bool]]:
        """Runs of events to pay at once, and whether they are a netting period that has ended."""
        events = self.replay.events
        if terms.rule not in PERIOD_RULES:
            yield 0, len(events), False
            return
        period: tuple[date, date] | None
        for period, run in groupby(range(len(events)), lambda at: period_of(events[at].window.day, terms.period)):
            numbers = list(run)
            if period:
                yield numbers[0], numbers[-1] + 1, period[1] <= self.replay.as_of


def _with(rows: pa.Table, columns: Mapping[str, pa.Array]) -> pa.Table:
    return pa.table(dict(zip(rows.column_names, rows.columns, strict=True)) | dict(columns))
