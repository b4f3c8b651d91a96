"""One value per meter and interval, from all that the files said of a day."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.quality.channels import Channels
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
    table, steps = reports.table, _likely_steps(reports.table)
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
    values, marked, shares = _at_step(reports, step, width)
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
    meter, name = np.divmod(series, len(names))
    naming, is_export = Channels.describe(names)
    kwh = np.where(has, values[winner, columns], np.nan)
    channels = Channels(
        kwh=kwh,
        marked=has & (marked[winner, columns] | _partly_replaced(kwh, shares[winner])),
        precedence=np.where(has, reports.precedence[winner], -1),
        file_id=to_numpy(reports.table["file_id"])[winner],
        meter=meter,
        naming=naming[name],
        is_export=is_export[name],
    )
    return np.unique(meter), *channels.net()


def _partly_replaced(kwh: Floats, shares: Ints) -> Bools:
    """An even share of a longer reading is only a guess, once finer readings have replaced the rest of it."""
    guessed = np.zeros(kwh.shape, bool)
    for count in np.unique(shares[shares > 1]):
        uneven = np.ptp(kwh.reshape(len(kwh), -1, count), axis=2) > 1e-9
        guessed |= (shares == count) & np.repeat(uneven, count, axis=1)
    return guessed


def _likely_steps(table: pa.Table) -> Ints:
    """The minutes that each row's values last. Where its stamps are too few to tell, the meter's own interval."""
    steps = to_numpy(table["step_minutes"])
    if table["meter_step"].null_count == table.num_rows:
        return steps
    return np.where(to_numpy(table["step_known"]), steps, np.gcd(steps, to_numpy(table["meter_step"].fill_null(0))))


def _at_step(reports: Reports, step: int, width: int) -> tuple[Floats, Bools, Ints]:
    """Each row's values and estimate marks, cut into intervals of `step` minutes, and how many share one value."""
    table, steps = reports.table, to_numpy(reports.table["step_minutes"])
    values, marked = np.full((table.num_rows, width), np.nan), np.zeros((table.num_rows, width), bool)
    # A lone correction on the hour is one of the meter's finer readings, not an hour's worth.
    nothing_shows = ~to_numpy(table["step_known"]) & to_numpy(table["meter_step"].is_null())
    lasts = np.where(nothing_shows, step, _likely_steps(table))
    shares = np.ones(table.num_rows, int)
    for own_step in np.unique(steps):
        rows, parts = np.flatnonzero(steps == own_step), own_step // step
        own = table.filter(steps == own_step)
        coarse, filled = to_matrix(own["kwh"], width // parts), lasts[rows] // step
        if parts > 1:
            filled = _as_the_values_show(coarse, _finer_readings(reports, values, steps == step, rows), filled)
        shares[rows] = filled
        within = np.arange(width) % parts < filled[:, None]
        values[rows] = np.where(within, np.repeat(coarse / filled[:, None], parts, axis=1), np.nan)
        flagged = rows[to_numpy(pc.is_valid(own["estimated"]))]
        marked[flagged] = np.repeat(to_matrix(own["estimated"], width // parts), parts, axis=1)
    return values, marked, shares


def _finer_readings(reports: Reports, values: Floats, is_fine: Bools, rows: Ints) -> Floats:
    """For each of `rows`, its meter's fullest row of fine readings, exports aside; NaN if it has none."""
    fine = np.flatnonzero(is_fine & ~(np.nansum(values, axis=1) < 0))
    fine = fine[np.argsort((~np.isnan(values[fine])).sum(axis=1), kind="stable")]
    fullest = np.full(reports.meter.max() + 1, -1)
    fullest[reports.meter[fine]] = fine
    chosen = fullest[reports.meter[rows]]
    return np.where((chosen >= 0)[:, None], values[chosen], np.nan)


def _as_the_values_show(coarse: Floats, fine: Floats, filled: Ints) -> Ints:
    """How many fine intervals each row's values fill. Repeating the fine readings, or their sums, settles it."""
    parts = fine.shape[1] // coarse.shape[1]
    fine = fine.reshape(len(fine), -1, parts)

    def repeats(readings: Floats) -> Bools:
        agreeing = np.where(np.isclose(coarse, readings) & (coarse != 0), coarse, np.nan)
        count, given = (~np.isnan(agreeing)).sum(axis=1), (np.nan_to_num(coarse) != 0).sum(axis=1)
        varied = np.fmax.reduce(agreeing, axis=1) > np.fmin.reduce(agreeing, axis=1)  # a flat load agrees by chance
        return np.asarray(varied & (2 * count > given))

    return np.where(repeats(fine.sum(axis=2)), parts, np.where(repeats(fine[:, :, 0]), 1, filled))
