"""The real events paid again, by each studied method under each rule, through the code that settles them."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.errors import UsageError
from cbl_assets.core.frozen import parse
from cbl_assets.core.settings import PERIOD_RULES, Rule, SettlementSettings
from cbl_assets.pipeline.events.paid_together import Pool
from cbl_assets.pipeline.events.tariffs import is_member
from cbl_assets.pipeline.studies.replay import Replay
from cbl_assets.pipeline.studies.replayed_rates import ReplayedRates
from cbl_assets.settlement.periods import period_of
from cbl_assets.study.options import Option
from cbl_assets.study.spending import Paid
from cbl_assets.warehouse.columns import positions, to_arrow, to_numpy
from cbl_assets.warehouse.payments.event_runs import read_runs
from cbl_assets.warehouse.payments.measurements import netted_resources, read_measurements

log = logging.getLogger(__name__)


def cost_options(replay: Replay, paid: Paid, usual_kwh: Floats, size_kwh: Floats, *, sampled: bool) -> list[Option]:
    """`usual_kwh` and `size_kwh` are the yardstick's, as meters x events."""
    terms, in_use = replay.settings.settlement, (replay.settings.baseline.method, replay.settings.settlement.rule)

    def option(pair: tuple[str, str], rate: float | None, kwh: Floats, owed: Floats, waiting: float) -> Option:
        compared = paid.claimed & ~np.isnan(kwh - usual_kwh)
        overstated_kwh = (np.sign(paid.worth) * (kwh - usual_kwh))[compared].sum()
        return Option(
            *pair,
            threshold_rate=rate,
            in_use=pair == in_use and (rate is None or rate == terms.threshold_rate),
            coverage=float((paid.claimed & ~np.isnan(kwh)).sum() / paid.claimed.sum()),
            bias=float(overstated_kwh / (size_kwh[compared].sum() or 1)),
            cost=float(owed.sum()),
            waiting=waiting,
            paid=(owed * paid.claimed).sum(axis=1),
        )

    options, rates = [], ReplayedRates(replay)
    periods = {rule.rule: list(_periods(replay, rule)) for rule in _rules(terms)}
    # Part of a resource cannot be held against the whole commitment.
    for name, rows in ({} if sampled and terms.curve else replay.measurements()).items():
        log.info("Costing %s", name)
        books = _Books.of(replay, rows)
        baseline_kwh, actual_kwh = books.loads("baseline_kwh"), books.loads("actual_kwh")
        for rule in periods if not np.isnan(baseline_kwh).all() else ():
            rate, by_event = rates.of(name, baseline_kwh, actual_kwh) if rule == "threshold" else (None, None)
            if by_event is None or not np.isnan(by_event).all():
                options.append(option((name, rule), rate, baseline_kwh, *books.pay(periods[rule], by_event)))
    # Terms in use that were not replayed, such as the method `auto`, are costed at what they paid.
    if not any(one.in_use for one in options):
        options = [one for one in options if (one.method, one.rule) != in_use]
        options.append(option(in_use, None, paid.baseline_kwh, paid.amount, 0))
    return options


def _rules(settings: SettlementSettings) -> Iterator[SettlementSettings]:
    """Today's settings under each rule that they can go with."""
    for rule in get_args(Rule):
        try:
            yield parse(SettlementSettings, settings.model_dump(exclude_unset=True) | {"rule": rule})
        except UsageError:
            continue


@dataclass(frozen=True)
class _Period:
    """Events to pay at once."""

    numbers: range
    pool: Pool
    ended: bool  # it is a netting period that is over


def _periods(replay: Replay, terms: SettlementSettings) -> Iterator[_Period]:
    runs, netted = {run.event_id: run for run in read_runs(replay.warehouse)}, terms.rule in PERIOD_RULES
    spans = [period_of(past.window.day, terms.period) if netted else None for past in replay.events]
    for span, together in groupby(enumerate(replay.events), lambda numbered: spans[numbered[0]]):
        numbers, events = zip(*together, strict=True)
        if span or not netted:
            pool = Pool.of(replay.warehouse, [runs[past.event_id] for past in events], terms, replay.settings.program)
            yield _Period(range(numbers[0], numbers[-1] + 1), pool, bool(span and span[1] <= replay.as_of))


@dataclass(frozen=True, eq=False)
class _Books:
    """One method's measurements, in the form in which settling reads them."""

    keys: Ints
    events: int
    meters: pa.Table
    resources: pa.Table

    @classmethod
    def of(cls, replay: Replay, rows: pa.Table) -> "_Books":
        ids, terms = [past.event_id for past in replay.events], replay.settings.settlement
        rows = rows.drop_columns("reference_days")
        return cls(
            replay.sample.keys,
            len(ids),
            read_measurements(replay.warehouse, ids, None, grouped=terms.group_size > 1, named=True, given=rows),
            netted_resources(replay.warehouse, ids, count_held_as_zero=terms.held_members == "zero", given=rows),
        )

    def _cells(self, rows: pa.Table) -> tuple[Ints, Ints]:
        return positions(to_numpy(rows["meter_key"]), self.keys), to_numpy(rows["event_number"])

    def loads(self, column: str) -> Floats:
        """Meters x events, NaN where held."""
        clear, kwh = self.meters.filter(self.meters["reason"].is_null()), np.full((len(self.keys), self.events), np.nan)
        kwh[self._cells(clear)] = to_numpy(clear[column])
        return kwh

    def pay(self, periods: list[_Period], rates: Floats | None) -> tuple[Floats, float]:
        """What is owed, as meters x events, and how much of it would wait for a held event of its period."""
        owed, waiting = np.zeros((len(self.keys), self.events)), 0.0
        for period in periods:
            pool, first = period.pool, period.numbers.start
            if meters := _of_period(self.meters, period, rates):
                paid = pool.amounts(meters)
                rows, events = self._cells(paid)
                owed[rows, first + events] = _amounts(paid, pool)
                waiting += period.ended * _amounts(paid, pool)[_waits(paid, ~is_member(paid))].sum()
            if resources := _of_period(self.resources, period, rates):
                paid = pool.of_resources.amounts(pool.verifiable(resources))
                waiting += period.ended * _amounts(paid, pool)[_waits(paid, np.ones(len(paid), bool))].sum()
                members = meters.filter(is_member(meters) & to_numpy(meters["reason"].is_null()))
                rows, events = self._cells(members)
                owed[rows, first + events] = _equal_shares(paid, _amounts(paid, pool), members)
        return owed, float(waiting)


def _of_period(rows: pa.Table, period: _Period, rates: Floats | None) -> pa.Table:
    """Numbered from the period's first event, and with these threshold rates."""
    rows = rows.filter(np.isin(to_numpy(rows["event_number"]), period.numbers))
    numbers = to_numpy(rows["event_number"])
    columns = {"event_number": pa.array(numbers - period.numbers.start)}
    if rates is not None:
        no_rate = pc.if_else(np.isnan(rates[numbers]), "no_threshold_rate", None)
        columns |= {
            "threshold_rate": to_arrow(rates[numbers]),
            "reason": pc.coalesce(rows["reason"].cast(pa.string()), no_rate),
        }
    return _with(rows, columns)


def _amounts(paid: pa.Table, pool: Pool) -> Floats:
    return np.where(to_numpy(paid["reason"].is_null()), to_numpy(paid["minor"].fill_null(0)), 0) / 10**pool.digits


def _waits(paid: pa.Table, payees: Bools) -> Bools:
    """The rows of those with a held event. Events from before they had enough history are not waited for."""
    names = pc.coalesce(paid["resource_id"].cast(pa.string()), paid["meter_id"].cast(pa.string()))
    payee, number = to_numpy(names.combine_chunks().dictionary_encode().indices), to_numpy(paid["event_number"])
    held = to_numpy(paid["reason"].is_valid()) & payees
    first_paid = np.full(payee.max() + 1, np.inf)
    np.minimum.at(first_paid, payee[~held & payees], number[~held & payees])
    too_new = to_numpy(pc.match_substring(paid["reason"], "insufficient_history").fill_null(False))
    return np.isin(payee, payee[held & ~(too_new & (number < first_paid[payee]))])


def _equal_shares(resources: pa.Table, amounts: Floats, members: pa.Table) -> Floats:
    """Of each member's resource's amount. Only their sum is ever judged."""
    owners, payees = (
        zip(rows["resource_id"].to_pylist(), rows["event_number"].to_pylist(), strict=True)
        for rows in (members, resources)
    )
    row_of = {payee: row for row, payee in enumerate(payees)}
    rows = np.array([row_of[owner] for owner in owners], int)
    return np.asarray(amounts[rows] / np.bincount(rows)[rows])


def _with(rows: pa.Table, columns: Mapping[str, pa.Array]) -> pa.Table:
    return pa.table(dict(zip(rows.column_names, rows.columns, strict=True)) | dict(columns))
