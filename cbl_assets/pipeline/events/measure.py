"""One event on one shard: baselines, what is to be paid on, and why a meter is held."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

from cbl_assets.baselines.estimate import Baseline, estimate
from cbl_assets.baselines.history import History, erase_from
from cbl_assets.baselines.method import Method
from cbl_assets.compute.job import Tables
from cbl_assets.core.arrays import Bools, Columns, Floats, Ints, Texts
from cbl_assets.core.events import Window
from cbl_assets.core.flags import Flag
from cbl_assets.core.panel import Panel
from cbl_assets.core.settings import SettlementSettings
from cbl_assets.pipeline.events.participants import OwnHistories
from cbl_assets.quality.holds import Released, doubted_days, failed_checks
from cbl_assets.quality.payment_checks import SHOWN_DAYS, Claim
from cbl_assets.settlement.evidence import own_errors
from cbl_assets.settlement.gaming import Peers, gaming_flags
from cbl_assets.settlement.groups import summed
from cbl_assets.study.auto import Choice
from cbl_assets.warehouse.columns import ragged_lists, to_numpy, to_table
from cbl_assets.warehouse.readings.panels import Shard

_REPLACED = "; an impossible value or a missing-value code was taken out of the day"
_NO_RATE = "no_threshold_rate: there is no earlier proxy day to calibrate on; set settlement.threshold_rate"


@dataclass(frozen=True, eq=False)
class Measure:
    """All that the shards of an event share."""

    window: Window
    direction: int
    histories: OwnHistories
    by_interval: bool  # the payment needs more than the totals
    settings: SettlementSettings
    choice: Choice
    methods: Mapping[str, Method]  # those that pay, and those to compare
    compared: frozenset[str]
    models: Mapping[str, Any]
    controls: Panel
    rates: Mapping[str, float]
    peers: Peers
    day_hold: str | None  # why the event's readings cannot be used yet
    period_hold: str | None
    released: Released

    def __call__(self, shard: Shard) -> Tables:
        parts: dict[str, list[pa.Table]] = defaultdict(list)
        for alike in self.histories.split(shard):
            for table, columns in self._measure(alike):
                parts[table].append(to_table(columns))
        return {name: pa.concat_tables(tables, promote_options="permissive") for name, tables in parts.items()}

    def _measure(self, shard: Shard) -> Iterator[tuple[str, Columns]]:
        readings = self._readings(shard)
        flags = gaming_flags(shard.panel, self.window, self.peers, self.direction)
        units = self._erase_event(shard)
        # A group is paid by one method: that of its first member.
        leader = np.searchsorted(units, units)
        pays = {name: meters[leader] for name, meters in self.choice.assign(shard.panel).items()}
        for name in self.methods:
            paid = pays.get(name, np.zeros(len(units), bool))
            rows = _rows(paid | (name in self.compared))
            part = _Part(self, name, shard.panel.meters(rows), _some(shard.meters, rows), readings.some(rows))
            if len(part.panel):
                for table, columns in part.tables(paid[rows], units[rows]).items():
                    yield from ((table, some) for some in columns)
        yield "gaming_flags", {"meter_key": shard.keys[flags.pop("row")]} | flags

    def by_each_method(self, shard: Shard) -> Iterator[tuple[str, pa.Table]]:
        """The measurements that each method would give if it were the paid one, fit for any rule."""
        grouped = self.settings.group_size > 1
        # A meter's own errors differ only between pooled methods and the rest, so they are not worked out for each.
        settings = self.settings.model_copy(update={"rule": "verified" if grouped else "standard"})
        for alike in self.histories.split(shard):
            readings, errors = self._readings(alike), {}
            units = self._erase_event(alike)
            for name, method in self.methods.items():
                part = _Part(
                    replace(self, settings=settings, choice=Choice(name)), name, alike.panel, alike.meters, readings
                )
                columns = part.measurements(slice(None), units)
                if not grouped:
                    if method.pooled not in errors:
                        errors[method.pooled] = own_errors(method, alike.panel, self.window)
                    columns["errors"] = errors[method.pooled]
                yield name, to_table(columns)

    def _erase_event(self, shard: Shard) -> Ints:
        """Once for all methods, which saves each a copy; and groups are summed from nothing that saw the event.

        Returns each meter's unit.
        """
        midnight = shard.panel.calendar.index(self.window.day) * self.window.clock.slots_per_day
        erase_from(shard.panel, midnight + self.window.first_slot)
        return to_numpy(shard.meters["unit_key"]) if self.settings.group_size > 1 else shard.keys

    def _readings(self, shard: Shard) -> "_Readings":
        kwh, measured = shard.panel.actual(self.window)
        holds, intervals = np.full(len(kwh), None, object), kwh.shape[1]
        causes = [("missing_readings", "have no reading", np.isnan(kwh))]
        if not self.settings.allow_estimated:
            causes.append(("estimated_readings", "have no actual reading", ~measured))
            kwh[~measured] = np.nan
        for code, words, lacking in reversed(causes):
            count = lacking.sum(axis=1)
            for number in np.unique(count[count > 0]):
                holds[count == number] = f"{code}: {number} of the event's {intervals} intervals {words}"
        today = shard.panel.calendar.index(self.window.day)
        days = slice(today, today + self.window.extra_days + 1)
        flags = np.bitwise_or.reduce(shard.flags[:, days], axis=1)
        holds[~_clear(holds) & (flags & Flag.SPIKE.value > 0)] += _REPLACED
        return _Readings(kwh, holds, flags, np.where(shard.panel.measured[:, days], shard.panel.kwh[:, days], np.nan))


@dataclass(frozen=True, eq=False)
class _Readings:
    """What the meters read on the event's days, which no method may see."""

    event_kwh: Floats  # the load that may be paid on; NaN elsewhere
    lacking: Texts  # why a meter has too little of it
    flags: Ints
    days_kwh: Floats  # meters x days x slots; NaN where there is no actual reading

    def some(self, rows: slice | Bools) -> "_Readings":
        return _Readings(self.event_kwh[rows], self.lacking[rows], self.flags[rows], self.days_kwh[rows])


def _rows(chosen: Bools) -> slice | Bools:
    """A slice where it will do, since that copies nothing."""
    return slice(None) if chosen.all() else chosen


def _some(meters: pa.Table, rows: slice | Bools) -> pa.Table:
    return meters if isinstance(rows, slice) else meters.filter(rows)


def _clear(holds: Texts) -> Bools:
    return np.asarray(np.equal(holds, np.array(None)))


def _first(holds: Texts, otherwise: Texts | str | None) -> Texts:
    return np.where(_clear(holds), np.array(otherwise, object), holds)


class _Part:
    """The meters of a shard for which one method is computed."""

    def __init__(self, task: Measure, name: str, panel: Panel, meters: pa.Table, readings: _Readings) -> None:
        self.task, self.name, self.panel, self.meters = task, name, panel, meters
        self.keys, self.actual_kwh = to_numpy(meters["meter_key"]), readings.event_kwh
        self.baseline = self._estimate(panel, self.actual_kwh.sum(axis=1))
        self.holds = np.full(len(meters), task.day_hold, object) if task.day_hold else self._holds(readings)
        if "hold" in meters.column_names:
            self.holds = _first(to_numpy(meters["hold"]), self.holds)

    def _holds(self, readings: _Readings) -> Texts:
        """For each meter, the first reason not to pay it."""
        claim = self._claim(readings)
        holds = _first(doubted_days(claim, readings.flags), _first(readings.lacking, self.baseline.refusals.reasons()))
        if self.name not in self.task.choice.names:
            return holds
        return _first(holds, failed_checks(claim, self.keys, self.task.released))

    def _claim(self, readings: _Readings) -> Claim:
        panel, window = self.panel, self.task.window
        working = bool(panel.calendar.working[panel.calendar.index(window.day)])
        days_read = self.task.methods[self.name].history_days(working)
        return Claim(
            History.before(window, panel, panel.meters(slice(0)), days=max(days_read, SHOWN_DAYS), from_notice=False),
            metered_kwh=readings.days_kwh,
            baseline_kwh=self.baseline.total_kwh,
            actual_kwh=self.actual_kwh.sum(axis=1),
            days_used=self.baseline.days_used,
            from_history=days_read > 0,
            direction=self.task.direction,
        )

    def _estimate(self, panel: Panel, load_kwh: Floats) -> Baseline:
        task, model = self.task, self.task.models.get(self.name)
        return estimate(task.methods[self.name], panel, task.window, task.controls, model, load_kwh)

    def tables(self, paid: Bools, units: Ints) -> dict[str, list[Columns]]:
        served = ~self.baseline.refusals.refused
        baselines: Columns = {
            "baseline_kwh": self.baseline.kwh[served],
            "actual_kwh": self.actual_kwh[served],
            "counted": _clear(self.holds)[served],
        }
        return {
            "baselines": [self._named(served) | baselines],
            "method_totals": [self._totals()],
            "method_fits": [self._fact(served, name, values) for name, values in self.baseline.learned.items()],
            "measurements": [self.measurements(_rows(paid), units[paid])] if paid.any() else [],
        }

    def _named(self, rows: Bools | slice) -> Columns:
        return {"meter_key": self.keys[rows], "method": pa.repeat(self.name, len(self.keys[rows]))}

    def _totals(self) -> Columns:
        counted = _clear(self.holds)
        baseline_kwh = self.baseline.total_kwh[counted]
        totals = {
            "method": self.name,
            "meters": counted.sum(),
            "baseline_kwh": baseline_kwh.sum(),
            "actual_kwh": self.actual_kwh[counted].sum(),
            "gross_baseline_kwh": np.abs(baseline_kwh).sum(),
            "interval_reduction_kwh": counted @ np.nan_to_num(self.baseline.kwh - self.actual_kwh),
        }
        return {name: np.array([value]) for name, value in totals.items()}

    def _fact(self, served: Bools, name: str, values: np.ndarray) -> Columns:
        fact = {"number": values[served].astype(float)} if values.dtype.kind in "fiub" else {"label": values[served]}
        return self._named(served) | {"name": pa.repeat(name, served.sum())} | fact

    def measurements(self, rows: Bools | slice, units: Ints) -> Columns:
        task, rate = self.task, self.task.rates[self.name]
        panel, actual_kwh, holds = self.panel.meters(rows), self.actual_kwh[rows].sum(axis=1), self.holds[rows]
        columns = self._named(rows) | {
            "unit_key": units,
            "baseline_kwh": self.baseline.total_kwh[rows],
            "actual_kwh": actual_kwh,
            "reference_days": _day_lists(self.baseline, rows),
            "threshold_rate": np.full(len(units), rate),
        }
        meters = _some(self.meters, rows)
        named = [name for name in ("zone", "resource_id") if meters[name].null_count < len(meters)]
        columns |= {name: meters[name].combine_chunks() for name in named}
        if task.by_interval:
            columns |= {"unit_baseline_kwh": self.baseline.kwh[rows], "unit_actual_kwh": self.actual_kwh[rows]}
        if task.settings.group_size > 1:
            group_columns, holds = self._groups(panel, units, self.actual_kwh[rows], holds)
            columns |= group_columns
        elif task.settings.rule == "verified":
            columns["errors"] = own_errors(task.methods[self.name], panel, task.window)
        no_rate = _NO_RATE if task.settings.rule == "threshold" and np.isnan(rate) else None
        return columns | {"reason": _first(holds, task.period_hold or no_rate)}

    def _groups(self, panel: Panel, units: Ints, actual_kwh: Floats, holds: Texts) -> tuple[Columns, Texts]:
        """Each group's baseline, on the summed load of its members that are not held."""
        counted = _clear(holds)
        if not counted.any():
            return {}, holds
        group = np.full(len(units), -1)
        group[counted] = np.unique(units[counted], return_inverse=True)[1]
        groups = summed(panel, group)
        group_kwh = np.bincount(group[counted], actual_kwh.sum(axis=1)[counted]).astype(float)
        baseline = self._estimate(groups, group_kwh)
        columns: Columns = {
            "group_baseline_kwh": np.where(counted, baseline.total_kwh[group], np.nan),
            "group_actual_kwh": np.where(counted, group_kwh[group], np.nan),
        }
        if self.task.by_interval:
            by_interval_kwh = np.column_stack([np.bincount(group[counted], kwh) for kwh in actual_kwh[counted].T])
            columns |= {"unit_baseline_kwh": baseline.kwh[group], "unit_actual_kwh": by_interval_kwh[group]}
        if self.task.settings.rule == "verified":
            errors = own_errors(self.task.methods[self.name], groups, self.task.window)
            columns["errors"] = np.where(counted[:, None], errors[group], np.nan)
        refusals = np.array(
            [reason and f"{reason}, for the meter's group" for reason in baseline.refusals.reasons()], object
        )
        return columns, _first(holds, refusals[group])


def _day_lists(baseline: Baseline, rows: Bools | slice) -> pa.Array:
    served = ~baseline.refusals.refused[rows]
    if baseline.days_used is None:
        return pa.nulls(len(served), pa.list_(pa.date32()))
    used = baseline.days_used[rows] & served[:, None]
    days = np.nonzero(used)[1].astype(np.int32) + np.int32((baseline.first_day - date(1970, 1, 1)).days)
    return ragged_lists(pa.array(days).view(pa.date32()), used.sum(axis=1), served)
