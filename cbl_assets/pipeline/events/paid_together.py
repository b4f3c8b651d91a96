"""The events that are paid together, and their amounts: one event, or under `net` and `verified` a whole period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.events import Window
from cbl_assets.core.money import minor_digits
from cbl_assets.core.settings import ProgramSettings, SettlementSettings
from cbl_assets.pipeline.events.tariffs import RowTerms, Tariff, is_member
from cbl_assets.settlement.claims import Claims, Intervals
from cbl_assets.settlement.groups import pay_groups
from cbl_assets.settlement.rules import pay
from cbl_assets.warehouse.columns import to_arrow, to_matrix, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import read_events
from cbl_assets.warehouse.payments.event_runs import EventRun, read_runs
from cbl_assets.warehouse.payments.measurements import netted_resources, read_measurements
from cbl_assets.warehouse.payments.terms import stored_terms

_UNPROVEN = "no_evidence: there are too few earlier days to know the meter's own errors"
_UNVERIFIABLE = "resource_unverifiable: the rule verified can test a meter or a group, but not a named resource"


def pool_name(event_id: str, period: tuple[date, date] | None, settings: SettlementSettings) -> str:
    """Events of a period are paid together only if they agree on how. Warehouses store these names."""
    if period is None:
        return f"event {event_id}"
    confidence = settings.confidence if settings.rule == "verified" else 0
    terms = (confidence, settings.min_reduction_kwh, settings.max_payment or 0, settings.group_size)
    return f"period {period[0]}/{period[1]} {settings.rule} {[float(term) for term in terms]}"


@dataclass(frozen=True)
class Pool:
    """Its methods take rows of `measurements` or of `resources`. A named resource's members have no claim."""

    event_ids: list[str]  # in time order
    prices: list[Decimal | None]
    directions: list[int]
    tariffs: dict[int, Tariff]  # by the event's number; none if every event has one price and nothing more
    settings: SettlementSettings
    digits: int

    @classmethod
    def read(cls, warehouse: Warehouse, pool: str) -> "Pool":
        runs = read_runs(warehouse, pool)
        terms = stored_terms(warehouse, runs[0].event_id)
        assert terms is not None
        return cls.of(warehouse, runs, terms.settlement, terms.program)

    @classmethod
    def of(
        cls, warehouse: Warehouse, runs: Sequence[EventRun], settings: SettlementSettings, program: ProgramSettings
    ) -> "Pool":
        days = [day for run in runs for day in (run.day, run.last_day)]
        events = {event.event_id: event for event in read_events(warehouse, min(days), max(days))}
        tariffs = {
            number: Tariff.read(warehouse, Window.of(events[run.event_id], program.clock), run.price_per_kwh)
            for number, run in enumerate(runs)
            if run.event_id in events and events[run.event_id].is_paid
        }
        is_flat = settings.per == "event" and not settings.curve and all(one.is_flat for one in tariffs.values())
        return cls(
            [run.event_id for run in runs],
            [run.price_per_kwh for run in runs],
            [run.direction for run in runs],
            {} if is_flat else tariffs,
            settings,
            minor_digits(program.currency),
        )

    @property
    def of_resources(self) -> "Pool":
        """For the rows of `resources`, which are never in groups."""
        return replace(self, settings=self.settings.model_copy(update={"group_size": 1}))

    def measurements(self, warehouse: Warehouse, units: tuple[int, int], keys: Ints | None = None) -> pa.Table:
        grouped, named = self.settings.group_size > 1, bool(self.tariffs)
        return read_measurements(warehouse, self.event_ids, units, grouped=grouped, named=named, keys=keys)

    def resources(self, warehouse: Warehouse, keys: Ints | None = None) -> pa.Table:
        as_zero = self.settings.held_members == "zero"
        return self.verifiable(netted_resources(warehouse, self.event_ids, count_held_as_zero=as_zero, keys=keys))

    def verifiable(self, resources: pa.Table) -> pa.Table:
        return _held(resources, pa.scalar(_UNVERIFIABLE)) if self.settings.rule == "verified" else resources

    def claims(self, rows: pa.Table, unit: Ints) -> Claims:
        """Units x events, from rows and the number of each one's unit."""
        return self._claims(*self._with_terms(rows, unit), unit)

    def _with_terms(self, rows: pa.Table, unit: Ints) -> tuple[pa.Table, RowTerms | None]:
        if not self.tariffs:
            return rows, None
        prefix = "group_" if self.settings.group_size > 1 else ""
        terms = RowTerms.of(rows, unit, _claiming(rows), self.tariffs, prefix, on_curve=bool(self.settings.curve))
        return _held(rows, pa.array(terms.holds, pa.string())), terms

    def _claims(self, rows: pa.Table, terms: RowTerms | None, unit: Ints) -> Claims:
        prefix = "group_" if self.settings.group_size > 1 else ""
        errors, intervals = None, None
        with_errors = to_numpy(pc.is_valid(rows["errors"]))
        if with_errors.any():
            width = pc.max(pc.list_value_length(rows["errors"])).as_py()
            values = np.full((rows.num_rows, width), np.nan)
            values[with_errors] = to_matrix(rows["errors"], width)
            errors = self._spread(rows, unit, values)
        if terms:
            by_row = terms.baseline_kwh, terms.actual_kwh, terms.price, terms.committed_kwh
            intervals = Intervals(*(self._spread(rows, unit, values, otherwise=0) for values in by_row))
        return Claims(
            self._spread(rows, unit, to_numpy(rows[f"{prefix}baseline_kwh"])),
            self._spread(rows, unit, to_numpy(rows[f"{prefix}actual_kwh"])),
            np.array(self.prices, float),
            self._spread(rows, unit, to_numpy(rows["threshold_rate"])),
            errors,
            np.array(self.directions, float),
            intervals,
        )

    def _spread(self, rows: pa.Table, owner: Ints, values: Floats, otherwise: float = np.nan) -> Floats:
        claiming = _claiming(rows)
        spread = np.full((owner.max() + 1, len(self.event_ids), *values.shape[1:]), otherwise, float)
        spread[owner[claiming], to_numpy(rows["event_number"])[claiming]] = values[claiming]
        return spread

    def amounts(self, rows: pa.Table) -> pa.Table:
        """The rows with `minor`, `p_value` and the final `reason`; under tariffs, `mean_price` and `committed_kwh`."""
        unit = np.unique(to_numpy(rows["unit_key"]), return_inverse=True)[1]
        rows, terms = self._with_terms(rows, unit)
        claims = self._claims(rows, terms, unit)
        if self.settings.group_size == 1:
            member, paid = unit, pay(claims, self.settings, self.digits)
        else:
            _, first_rows, member = np.unique(to_numpy(rows["member"]), return_index=True, return_inverse=True)
            reduction_kwh = self._spread(rows, member, to_numpy(rows["baseline_kwh"]) - to_numpy(rows["actual_kwh"]))
            paid = pay_groups(claims, unit[first_rows], reduction_kwh, self.settings, self.digits)
        columns = {
            "minor": pa.array(paid.minor[member, to_numpy(rows["event_number"])], mask=is_member(rows)),
            "p_value": paid.p_value[member],
        }
        rows = _held(rows, pc.if_else(paid.unproven[member], _UNPROVEN, None))
        rows = rows.drop_columns(["errors", "unit_baseline_kwh", "unit_actual_kwh"])
        for name, values in (columns | (terms.shown if terms else {})).items():
            rows = rows.append_column(name, to_arrow(values))
        return rows


def _claiming(rows: pa.Table) -> Bools:
    return to_numpy(pc.is_null(rows["reason"])) & ~is_member(rows)


def _held(rows: pa.Table, reasons: pa.Array | pa.Scalar) -> pa.Table:
    """A row keeps its first reason."""
    return rows.drop_columns("reason").append_column("reason", pc.coalesce(rows["reason"].cast(pa.string()), reasons))
