"""The price and the commitment of each payee in each interval of an event."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools, Columns, Floats, Ints, Texts
from cbl_assets.core.events import Window
from cbl_assets.core.settings import SettlementSettings
from cbl_assets.settlement.schedules import Schedule
from cbl_assets.warehouse.columns import index_in, to_matrix, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.schedules import commitments_between, prices_between

# What a row of prices can be for, the most specific first.
_OWNERS = (("resource_id", "zone"), ("resource_id",), ("zone",), ())
_NO_PRICE = "no_price: neither prices.csv, the event nor settlement.price_per_kwh gives a price for "
_NO_COMMITMENT = "no_commitment: commitments.csv gives no commitment for "
_MIXED = "mixed_prices: the members of this resource or group are in zones with different prices"


def _span(window: Window) -> tuple[int, int]:
    return window.starts[0], window.starts[-1] + window.clock.interval_seconds


def needs_intervals(warehouse: Warehouse, settings: SettlementSettings, window: Window) -> bool:
    return settings.per == "interval" or bool(settings.curve or prices_between(warehouse, *_span(window)))


@dataclass(frozen=True, eq=False)
class Tariff:
    """Payees are given as a table of resource_id and zone. Results are payees x intervals, NaN where there is none."""

    window: Window
    price_rows: pa.Table
    commitment_rows: pa.Table
    usual_price: Decimal | None  # the event's, or else the setting

    @classmethod
    def read(cls, warehouse: Warehouse, window: Window, usual_price: Decimal | None) -> "Tariff":
        span = _span(window)
        return cls(window, prices_between(warehouse, *span), commitments_between(warehouse, *span), usual_price)

    @property
    def is_flat(self) -> bool:
        return not (self.price_rows or self.commitment_rows or self.usual_price is None)

    def prices(self, payees: pa.Table) -> Floats:
        usual = np.nan if self.usual_price is None else float(self.usual_price)
        prices = np.full((len(payees), len(self.window.starts)), usual)
        rows = self.price_rows
        for owner in reversed(_OWNERS):
            given = [to_numpy(rows[name].is_valid()) == (name in owner) for name in _OWNERS[0]]
            if own_rows := rows.filter(np.logical_and.reduce(given)):
                own = self._looked_up(own_rows, "price_per_kwh", owner, payees)
                prices = np.where(np.isnan(own), prices, own)
        return prices

    def committed_kwh(self, payees: pa.Table) -> Floats:
        power_kw = self._looked_up(self.commitment_rows, "committed_kw", ("resource_id",), payees)
        return power_kw / self.window.clock.slots_per_hour

    def _looked_up(self, rows: pa.Table, column: str, owner: tuple[str, ...], payees: pa.Table) -> Floats:
        row_names, payee_names = (_names(table, owner) for table in (rows, payees))
        owners = pc.unique(row_names)
        values = (to_numpy(rows[name]) for name in ("starts_at", "ends_at", column))
        schedule = Schedule(len(owners), index_in(row_names, owners), *values)
        return schedule.at(np.array(self.window.starts))[index_in(payee_names, owners)]

    def first_without(self, values: Floats) -> np.ndarray:
        """For each payee, the local time of the first interval with no value."""
        times = [f"{self.window.clock.local(start):%Y-%m-%d %H:%M}" for start in self.window.starts]
        return np.array(times, object)[np.isnan(values).argmax(axis=1)]


def _names(table: pa.Table, columns: tuple[str, ...]) -> pa.Array:
    """One text for each row; null if any of the columns is. No id holds a control character."""
    return pc.binary_join_element_wise(
        pa.repeat("", len(table)), *(table[c].cast(pa.string()) for c in columns), "\x1f"
    )


def is_member(rows: pa.Table) -> Bools:
    """Of a named resource, whose own row has no meter."""
    return to_numpy(rows["resource_id"].is_valid()) & to_numpy(rows["meter_key"].is_valid())


@dataclass(frozen=True, eq=False)
class RowTerms:
    """Measurements x the intervals of the longest event, with 0 beyond the end of a shorter one."""

    baseline_kwh: Floats
    actual_kwh: Floats
    price: Floats
    committed_kwh: Floats
    holds: Texts
    shown: Columns

    @classmethod
    def of(
        cls, rows: pa.Table, unit: Ints, claiming: Bools, tariffs: Mapping[int, Tariff], prefix: str, *, on_curve: bool
    ) -> "RowTerms":
        """`prefix` begins the names of the columns with the unit's totals."""
        width = max(len(tariff.window.starts) for tariff in tariffs.values())
        baseline_kwh, actual_kwh, price, committed_kwh = np.zeros((4, len(rows), width))
        holds, intervals = np.full(len(rows), None, object), np.ones(len(rows))
        for number, tariff in tariffs.items():
            at = np.flatnonzero(to_numpy(rows["event_number"]) == number)
            own, count = rows.take(at), len(tariff.window.starts)
            payees = pa.table({"resource_id": pc.coalesce(own["resource_id"], own["meter_id"]), "zone": own["zone"]})
            baseline_kwh[at, :count] = _by_interval(own["unit_baseline_kwh"], own[f"{prefix}baseline_kwh"], count)
            actual_kwh[at, :count] = _by_interval(own["unit_actual_kwh"], own[f"{prefix}actual_kwh"], count)
            price[at, :count], committed_kwh[at, :count] = tariff.prices(payees), tariff.committed_kwh(payees)
            intervals[at] = count
            holds[at[_is_mixed(tariff, own, price[at, :count], unit[at], claiming[at])]] = _MIXED
            for values, words in [(committed_kwh, _NO_COMMITMENT)] * on_curve + [(price, _NO_PRICE)]:
                lacking = at[np.isnan(values[at]).any(axis=1)]
                holds[lacking] = words + tariff.first_without(values[lacking])
        members = is_member(rows)
        holds[members] = None
        shown = {
            "mean_price": price.sum(axis=1) / intervals,
            "committed_kwh": np.where(members, np.nan, committed_kwh.sum(axis=1)),
        }
        return cls(baseline_kwh, actual_kwh, price, np.nan_to_num(committed_kwh), holds, shown)


def _by_interval(lists: pa.ChunkedArray, totals_kwh: pa.ChunkedArray, count: int) -> Floats:
    """Intervals are not kept where the price is flat and the floor is per event, so an even spread pays the same."""
    kwh = np.repeat(to_numpy(totals_kwh)[:, None] / count, count, axis=1)
    kwh[to_numpy(lists.is_valid())] = to_matrix(lists, count)
    return kwh


def _is_mixed(tariff: Tariff, rows: pa.Table, prices: Floats, unit: Ints, claiming: Bools) -> Bools:
    """Whether a group's members, or the zones of a resource, differ in some price."""
    owner = np.flatnonzero(claiming)
    others = prices[owner]
    if "zones" in rows.column_names and len(rows):
        zones = rows["zones"].combine_chunks()
        owner = to_numpy(pc.list_parent_indices(zones))
        others = tariff.prices(pa.table({"resource_id": rows["resource_id"].take(owner), "zone": zones.flatten()}))
    first = np.zeros(unit.max(initial=0) + 1, int)
    first[unit[owner]] = np.arange(len(owner))
    differs = ~np.isclose(others, others[first[unit[owner]]], rtol=0, atol=0, equal_nan=True).all(axis=1)
    return np.isin(unit, unit[owner[differs]])
