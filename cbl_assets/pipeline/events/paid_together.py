"""The events that are paid together, and their amounts: one event, or under `net` and `verified` a whole period."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Floats, Ints
from cbl_assets.core.money import minor_digits
from cbl_assets.core.settings import SettlementSettings
from cbl_assets.settlement.claims import Claims
from cbl_assets.settlement.groups import pay_groups
from cbl_assets.settlement.rules import pay
from cbl_assets.warehouse.columns import to_arrow, to_matrix, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.event_runs import EventRun, read_runs
from cbl_assets.warehouse.payments.measurements import read_measurements
from cbl_assets.warehouse.payments.terms import stored_terms

_UNPROVEN = "no_evidence: there are too few earlier days to know the meter's own errors"


def pool_name(event_id: str, period: tuple[date, date] | None, settings: SettlementSettings) -> str:
    """Events of a period are paid together only if they agree on how. Warehouses store these names."""
    if period is None:
        return f"event {event_id}"
    confidence = settings.confidence if settings.rule == "verified" else 0
    terms = (confidence, settings.min_reduction_kwh, settings.max_payment or 0, settings.group_size)
    return f"period {period[0]}/{period[1]} {settings.rule} {[float(term) for term in terms]}"


@dataclass(frozen=True)
class Pool:
    event_ids: list[str]  # in time order
    prices: list[Decimal]
    settings: SettlementSettings
    digits: int

    @classmethod
    def read(cls, warehouse: Warehouse, pool: str) -> "Pool":
        runs = read_runs(warehouse, pool)
        terms = stored_terms(warehouse, runs[0].event_id)
        assert terms is not None
        return cls.of(runs, terms.settlement, minor_digits(terms.program.currency))

    @classmethod
    def of(cls, runs: Sequence[EventRun], settings: SettlementSettings, digits: int) -> "Pool":
        return cls([run.event_id for run in runs], [run.price_per_kwh for run in runs], settings, digits)

    def measurements(self, warehouse: Warehouse, first_unit: int, last_unit: int) -> pa.Table:
        return read_measurements(
            warehouse, self.event_ids, (first_unit, last_unit), grouped=self.settings.group_size > 1
        )

    def claims(self, rows: pa.Table, unit: Ints) -> Claims:
        """Units x events, from measurements and the number of each one's unit."""
        prefix = "group_" if self.settings.group_size > 1 else ""
        errors = None
        with_errors = to_numpy(pc.is_valid(rows["errors"]))
        if with_errors.any():
            width = pc.max(pc.list_value_length(rows["errors"])).as_py()
            values = np.full((rows.num_rows, width), np.nan)
            values[with_errors] = to_matrix(rows["errors"], width)
            errors = self._spread(rows, unit, values)
        return Claims(
            self._spread(rows, unit, to_numpy(rows[f"{prefix}baseline_kwh"])),
            self._spread(rows, unit, to_numpy(rows[f"{prefix}actual_kwh"])),
            np.array(self.prices, float),
            self._spread(rows, unit, to_numpy(rows["threshold_rate"])),
            errors,
        )

    def _spread(self, rows: pa.Table, owner: Ints, values: Floats) -> Floats:
        claiming = to_numpy(pc.is_null(rows["reason"]))
        spread = np.full((owner.max() + 1, len(self.event_ids), *values.shape[1:]), np.nan)
        spread[owner[claiming], to_numpy(rows["event_number"])[claiming]] = values[claiming]
        return spread

    def amounts(self, rows: pa.Table) -> pa.Table:
        """The measurements with `minor`, `p_value`, and the final `reason` for a hold."""
        unit = np.unique(to_numpy(rows["unit_key"]), return_inverse=True)[1]
        claims = self.claims(rows, unit)
        if self.settings.group_size == 1:
            member, paid = unit, pay(claims, self.settings, self.digits)
        else:
            _, first_rows, member = np.unique(to_numpy(rows["member"]), return_index=True, return_inverse=True)
            reduction_kwh = self._spread(rows, member, to_numpy(rows["baseline_kwh"]) - to_numpy(rows["actual_kwh"]))
            paid = pay_groups(claims, unit[first_rows], reduction_kwh, self.settings, self.digits)
        unproven = pc.if_else(paid.unproven[member], _UNPROVEN, None)
        return (
            rows.drop_columns(["reason", "errors"])
            .append_column("reason", pc.coalesce(rows["reason"].cast(pa.string()), unproven))
            .append_column("minor", [paid.minor[member, to_numpy(rows["event_number"])]])
            .append_column("p_value", to_arrow(paid.p_value[member]))
        )
