"""One value per meter and interval, from all that the files said of a day."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.warehouse.columns import to_matrix, to_numpy


@dataclass(frozen=True)
class Reports:
    """Rows of `reported` for one day."""

    meter: Ints  # the row of the result
    precedence: Ints  # of two values for one interval and channel, the higher wins
    table: pa.Table

    def some(self, chosen: Bools) -> "Reports":
        return self if chosen.all() else Reports(self.meter[chosen], self.precedence[chosen], self.table.filter(chosen))


@dataclass(frozen=True)
class Merged:
    """Meters x intervals."""

    kwh: Floats  # net load; NaN for a gap, and where any finer reading is missing
    estimated: Bools  # the feed marked the value as an estimate
    partial_kwh: Floats  # where only some finer readings came, their sum; else NaN
    has_partial: Bools  # per meter


def merge_day(reports: Reports, meters: int, intervals: int, interval_minutes: int) -> Merged:
    kwh, estimated = np.full((meters, intervals), np.nan), np.zeros((meters, intervals), bool)
    table, steps = reports.table, to_numpy(reports.table["step_minutes"])
    plain = (np.bincount(reports.meter)[reports.meter] == 1) & (steps == interval_minutes)
    plain &= to_numpy(pc.is_null(table["channel"])) & to_numpy(pc.is_null(table["estimated"]))
    simple = reports.some(plain)
    kwh[simple.meter] = to_matrix(simple.table["kwh"], intervals)

    finest = np.full(meters, interval_minutes)
    partial_kwh = np.broadcast_to(np.nan, kwh.shape) if plain.all() else np.full(kwh.shape, np.nan)
    np.gcd.at(finest, reports.meter[~plain], steps[~plain])
    for step in np.unique(finest[reports.meter[~plain]]):
        parts = interval_minutes // step
        rows, fine, marked = _resolve(reports.some(~plain & (finest[reports.meter] == step)), step, intervals * parts)
        # Rounding removes the binary noise of the sum, so that 0.1 + 0.2 is stored as 0.3.
        fine = fine.reshape(len(rows), intervals, parts)
        sums, missing = np.nansum(fine, axis=2).round(9), np.isnan(fine).sum(axis=2)
        kwh[rows] = np.where(missing == 0, sums, np.nan)
        partial_kwh[rows] = np.where((missing > 0) & (missing < parts), sums, np.nan)
        estimated[rows] = marked.reshape(len(rows), intervals, parts).any(axis=2)
    has_partial = np.zeros(meters, bool) if plain.all() else ~np.isnan(partial_kwh).all(axis=1)
    return Merged(kwh, estimated & ~np.isnan(kwh), partial_kwh, np.asarray(has_partial))


def _resolve(reports: Reports, step: int, width: int) -> tuple[Ints, Floats, Bools]:
    """The meters, with their net load and estimate marks at a step that fits all their rows."""
    values, marked = _at_step(reports, step, width)
    channel = pc.dictionary_encode(reports.table["channel"].fill_null("").combine_chunks())
    names = channel.dictionary.to_pylist()
    series, which = np.unique(reports.meter * np.int64(len(names)) + to_numpy(channel.indices), return_inverse=True)
    winner = np.full((len(series), width), -1)
    order = np.lexsort((reports.precedence, which))
    turn = np.arange(len(order)) - np.searchsorted(which[order], which[order])
    for number in range(turn.max() + 1):
        rows = order[turn == number]
        winner[which[rows]] = np.where(np.isnan(values[rows]), winner[which[rows]], rows[:, None])
    has, columns = winner >= 0, np.arange(width)
    meters, starts = np.unique(series // len(names), return_index=True)
    latest = _Latest(
        kwh=np.where(has, values[winner, columns], np.nan),
        marked=has & marked[winner, columns],
        precedence=np.where(has, reports.precedence[winner], -1),
        starts=starts,
    )
    kinds = np.array([name.partition(":")[0] for name in names])[series % len(names), None]
    return meters, *latest.net(is_net=kinds == "", is_export=kinds == "export")


def _at_step(reports: Reports, step: int, width: int) -> tuple[Floats, Bools]:
    table, steps = reports.table, to_numpy(reports.table["step_minutes"])
    values, marked = np.full((table.num_rows, width), np.nan), np.zeros((table.num_rows, width), bool)
    for own_step in np.unique(steps):
        rows, parts = np.flatnonzero(steps == own_step), own_step // step
        own = table.filter(steps == own_step)
        coarse = to_matrix(own["kwh"], width // parts)
        known = to_numpy(own["step_known"])
        values[rows[known]] = np.repeat(coarse[known] / parts, parts, axis=1)
        # A lone correction on the hour is one of the meter's finer readings, not an hour's worth.
        values[rows[~known], ::parts] = coarse[~known]
        flagged = rows[to_numpy(pc.is_valid(own["estimated"]))]
        marked[flagged] = np.repeat(to_matrix(own["estimated"], width // parts), parts, axis=1)
    return values, marked


@dataclass(frozen=True)
class _Latest:
    """The winning values of each channel, as series x intervals, with each meter's series together."""

    kwh: Floats
    marked: Bools
    precedence: Ints
    starts: Ints  # each meter's first series

    def net(self, is_net: Bools, is_export: Bools) -> tuple[Floats, Bools]:
        """Add the channels up. A net value and an import channel say the same thing, so only the later counts."""
        is_import = ~is_net & ~is_export
        net_at, import_at = (self._most(np.where(kind, self.precedence, -1)) for kind in (is_net, is_import))
        use_net = net_at > import_at
        counts = np.where(is_net, use_net, ~use_net | (is_export & (import_at < 0)))
        # Files often leave out the intervals with no export, but a missing import is a gap.
        optional = is_export & self._most(~is_export)
        values = np.where(counts & ~(optional & np.isnan(self.kwh)), self.kwh, 0)
        values[self._most(~is_export) & (net_at < 0) & (import_at < 0)] = np.nan
        return np.add.reduceat(values, self.starts), np.logical_or.reduceat(self.marked & counts, self.starts)

    def _most(self, values: np.ndarray) -> np.ndarray:
        """For each series, the maximum over its meter's series."""
        sizes = np.diff(self.starts, append=len(values))
        return np.repeat(np.maximum.reduceat(values, self.starts), sizes, axis=0)
