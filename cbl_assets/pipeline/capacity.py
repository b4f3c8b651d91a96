"""The `capacity_settlements` asset: each resource's payment for each period, from the events settled in it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools, Floats, Ints, Texts
from cbl_assets.core.clock import DAY, Clock, days_from
from cbl_assets.core.errors import CblError
from cbl_assets.core.money import minor_digits
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import fingerprint
from cbl_assets.settlement.capacity import CapacityPayments, Standing, pay_capacity
from cbl_assets.settlement.masked import ratio_or
from cbl_assets.settlement.periods import period_of
from cbl_assets.settlement.schedules import Schedule
from cbl_assets.warehouse.columns import index_in, to_numpy, to_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import data_span, last_finished_day
from cbl_assets.warehouse.feeds.files import has_unusable_list
from cbl_assets.warehouse.feeds.schedules import commitments_between
from cbl_assets.warehouse.payments import capacity as stored
from cbl_assets.warehouse.payments.capacity import Period
from cbl_assets.warehouse.payments.closings import closed_through
from cbl_assets.warehouse.payments.event_runs import days_with_work
from cbl_assets.warehouse.payments.ledger import last_entry_id
from cbl_assets.warehouse.payments.measurements import interval_starts
from cbl_assets.warehouse.payments.reconciliation import take_in_journal_if_usable
from cbl_assets.warehouse.staleness import days_to_check, events_wait_for, has_capacity


def capacity_is_stale(programme: Programme, warehouse: Warehouse) -> bool:
    in_use = programme.settings.capacity or has_capacity(warehouse)
    return bool(in_use) and stored.settled_inputs(warehouse) != _inputs(programme, warehouse)


def events_are_settled(warehouse: Warehouse) -> bool:
    return not (days_with_work(warehouse) or days_to_check(warehouse) or events_wait_for(warehouse))


def _inputs(programme: Programme, warehouse: Warehouse) -> str:
    return fingerprint(programme.settings.capacity, last_finished_day(warehouse), stored.input_revisions(warehouse))


def settle_capacity(programme: Programme, warehouse: Warehouse) -> int:
    """Work out every period again, in order, and book the differences. Returns the number of new entries."""
    if not (programme.settings.capacity or has_capacity(warehouse)):
        return 0
    if not events_are_settled(warehouse):
        raise CblError("Capacity is paid on the events' results, and some are not up to date. Run `cbl run`.")
    take_in_journal_if_usable(programme.folder, warehouse)
    before, digits = last_entry_id(warehouse), minor_digits(programme.settings.program.currency)
    with warehouse.transaction():
        stored.clear_open_periods(warehouse)
        for period in _periods(programme, warehouse):
            rows = _Reckoning(warehouse, programme.clock, period).rows(digits)
            stored.store_period(warehouse, programme.clock, period, rows, digits)
        stored.book_periods(warehouse, _inputs(programme, warehouse))
    return last_entry_id(warehouse) - before


def first_day_on_other_terms(programme: Programme, warehouse: Warehouse) -> date | None:
    """Of the open periods that were settled under other settings than today's."""
    closed, settings = closed_through(warehouse) or date.min, programme.settings.capacity
    others = (each for each in stored.fixed_periods(warehouse) if each.last > closed and each.settings != settings)
    return next((period.first for period in others), None)


def _periods(programme: Programme, warehouse: Warehouse) -> list[Period]:
    """Those already fixed, and any others from the first reading to the last finished day."""
    fixed, settings = stored.fixed_periods(warehouse), programme.settings.capacity
    span, finished = data_span(warehouse), last_finished_day(warehouse)
    if settings is None or span is None or finished is None:
        return fixed
    # A file that could not be used may hold an event, and then the period is not one without any.
    periods, can_end = list(fixed), not has_unusable_list(warehouse)
    for first, last in set(filter(None, (period_of(day, settings.period) for day in days_from(span[0], finished)))):
        for start, end in _spans_outside(first, last, fixed):
            if (start, end) == (first, last):
                periods.append(Period(first, last, settings, is_over=can_end and last <= finished))
            elif start <= finished and end >= span[0]:
                periods.append(Period(start, end, settings, is_over=False, is_remnant=True))
    return sorted(periods, key=lambda period: period.first)


def _spans_outside(first: date, last: date, periods: list[Period]) -> Iterator[tuple[date, date]]:
    """The parts of a span that none of some periods, in order, covers."""
    for period in periods:
        if period.first <= last and period.last >= first:
            if first < period.first:
                yield first, period.first - DAY
            first = period.last + DAY
    if first <= last:
        yield first, last


@dataclass(frozen=True, eq=False)
class _Reckoning:
    """One period. Arrays have a value for each of `resources`."""

    warehouse: Warehouse
    clock: Clock
    period: Period

    def rows(self, digits: int) -> pa.Table:
        standing = self._standing()
        paid = pay_capacity(standing, self.period.settings, digits)
        reason = np.full(len(self._resources), None, object)
        for lacking, words in reversed(list(self._holds(standing, paid))):
            reason = np.where(lacking, words, reason)
        held = np.not_equal(reason, np.array(None))
        results = {"delivered_kw": paid.delivered_kw, "delivery_ratio": paid.ratio, "share": paid.share}
        columns = {
            "resource_id": self._resources,
            "events": np.bincount(self._called, minlength=len(reason)),
            "called_hours": standing.called_hours,
            "committed_kw": standing.committed_kw,
            "price_per_kw": standing.price_per_kw,
            "quantity_kw": paid.quantity_kw,
            "minor": paid.minor,
            "reason": pa.array(reason, pa.string()),
        }
        return to_table(columns | {name: np.where(held, np.nan, values) for name, values in results.items()})

    @cached_property
    def _midnights(self) -> list[int]:
        return [self.clock.day_start(day) for day in days_from(self.period.first, self.period.last + DAY)]

    @cached_property
    def _exchanged(self) -> pa.Table:
        return stored.successors(self.warehouse, self.period.last)

    def _by_site(self, rows: pa.Table) -> pa.Table:
        """A mean delivery is paid for the whole period, so an exchanged meter's goes to its successor, once."""
        if self.period.settings.basis != "delivered":
            return rows
        exchanged, ids = self._exchanged, rows["resource_id"].cast(pa.string())
        old_ids, new_ids = (exchanged[name].cast(pa.string()).combine_chunks() for name in ("old_id", "new_id"))
        site_ids = pc.coalesce(new_ids.take(pc.index_in(ids, old_ids)), ids)
        return rows.drop_columns("resource_id").append_column("resource_id", site_ids)

    @cached_property
    def _commitments(self) -> pa.Table:
        return self._by_site(commitments_between(self.warehouse, self._midnights[0], self._midnights[-1]))

    @cached_property
    def _calls(self) -> pa.Table:
        return self._by_site(stored.calls_in(self.warehouse, self.period.first, self.period.last))

    @cached_property
    def _enrolled(self) -> pa.ChunkedArray:
        return stored.enrolled_resources(self.warehouse, self.period.first, self.period.last)["resource_id"]

    @cached_property
    def _earlier(self) -> pa.Table:
        rows = self._by_site(stored.latest_before(self.warehouse, self.period.first))
        return rows if self.period.settings.no_events == "carry" else rows.slice(0, 0)

    @cached_property
    def _resources(self) -> pa.Array:
        """Those committed or called. A delivery that is carried on needs neither."""
        listed = [self._commitments["resource_id"], self._calls["resource_id"]]
        if self.period.settings.basis == "delivered":
            earlier = self._earlier["resource_id"]
            listed.append(earlier.filter(pc.is_in(earlier, self._enrolled)))
        return pc.unique(pa.chunked_array([chunk for ids in listed for chunk in ids.chunks], pa.string()))

    @cached_property
    def _called(self) -> Ints:
        """The resource of each call."""
        return index_in(self._calls["resource_id"], self._resources)

    def _schedule(self, value: Floats) -> Schedule:
        rows = self._commitments
        owner = index_in(rows["resource_id"], self._resources)
        return Schedule(len(self._resources), owner, to_numpy(rows["starts_at"]), to_numpy(rows["ends_at"]), value)

    def _standing(self) -> Standing:
        count, calls = len(self._resources), self._calls
        power = self._schedule(to_numpy(self._commitments["committed_kw"]))
        hours, committed_kwh = power.over(self._midnights[0], self._midnights[-1])
        committed_kw = ratio_or(committed_kwh, hours, np.nan)
        called_hours, called_kwh = np.zeros((2, count))
        for start, called in self._called_by_interval():
            called_hours[called] += 1 / self.clock.slots_per_hour
            called_kwh[called] += power.at(np.array([start]))[called, 0] / self.clock.slots_per_hour
        delivered_kwh = np.bincount(self._called, to_numpy(calls["delivered_kwh"]), count).astype(float)
        price, last = self._price(power, committed_kw), self._last
        return Standing(
            committed_kw, price, called_hours, delivered_kwh, called_kwh, last("share"), last("quantity_kw")
        )

    def _called_by_interval(self) -> Iterator[tuple[int, Ints]]:
        """Events in two zones can call a resource's members at once, and then the interval counts once."""
        callers: dict[int, list[Ints]] = defaultdict(list)
        for event_id in pc.unique(self._calls["event_id"]).to_pylist():
            called = self._called[to_numpy(pc.equal(self._calls["event_id"], event_id))]
            for start in interval_starts(self.warehouse, event_id):
                callers[start].append(called)
        for start, each in callers.items():
            yield start, each[0] if len(each) == 1 else np.unique(np.concatenate(each))

    def _last(self, column: str) -> np.ndarray:
        earlier = self._earlier
        return to_numpy(earlier[column].take(pc.index_in(self._resources, earlier["resource_id"])))

    def _price(self, power: Schedule, committed_kw: Floats) -> Floats:
        """For a kW over the whole period. A commitment for some of its days earns that part of the price."""
        settings, span = self.period.settings, (self._midnights[0], self._midnights[-1])
        usual = np.nan if settings.price_per_kw is None else float(settings.price_per_kw)
        own = to_numpy(self._commitments["price_per_kw"])
        worth = self._schedule(power.value * np.where(np.isnan(own), usual, own))
        if settings.basis == "delivered":
            return ratio_or(worth.over(*span)[1], power.over(*span)[1], usual)
        in_full = worth.over(*span)[1] if settings.price_for == "hour" else worth.daily_mean(self._midnights)
        return ratio_or(in_full, committed_kw, 0)

    def _holds(self, standing: Standing, paid: CapacityPayments) -> Iterator[tuple[Bools, Texts | str]]:
        """The first that applies is the reason."""
        settings, uncalled = self.period.settings, standing.called_hours == 0
        yield (
            np.full(len(uncalled), self.period.is_remnant),
            "partial_period: capacity.period puts these days in a period of which the rest is settled already",
        )
        yield (
            uncalled & ~to_numpy(pc.is_in(self._resources, self._enrolled)),
            "no_members: no meter of this resource is enrolled in the period; check resource_id in commitments.csv",
        )
        renamed = stored.resources_called_by_other_names(self.warehouse, self.period.first, self.period.last)
        yield (
            to_numpy(pc.is_in(self._resources, renamed["resource_id"].cast(pa.string()))),
            "resource_changed: a closed event has its meters under another resource; keep that name for those days",
        )
        held = self._calls.append_column("resource", [self._called]).drop_null()
        causes = np.full(len(uncalled), None, object)
        for call in held.to_pylist():
            code = call["reason"].partition(":")[0]
            causes[call["resource"]] = f"event_held: event {call['event_id']} is held for {code}"
        yield np.not_equal(causes, np.array(None)), causes
        partly_committed = np.isnan(standing.called_kwh) & (settings.basis == "committed")
        yield (
            np.isnan(paid.quantity_kw) | partly_committed,
            "no_commitment: commitments.csv does not cover all the hours in which this resource was called",
        )
        yield np.isnan(standing.price_per_kw), "no_price: set capacity.price_per_kw, or give one in commitments.csv"
        yield (
            uncalled & np.not_equal(self._last("reason"), np.array(None)),
            "no_share_to_carry: the period before is held",
        )
        yield (
            np.isnan(paid.share),
            "no_share_to_carry: there is no earlier period; set capacity.first_share and restate",
        )
