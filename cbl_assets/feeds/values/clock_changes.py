"""Place wall-clock stamps around clock changes, where only the order of the rows tells the hours apart.

Rows near a change are held back until the file ends, so the result does not depend on how it is sorted or batched.
A table's first three columns are its id, stamp and value.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import tzinfo

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Bools, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import encode, to_arrow, to_numpy, with_column
from cbl_assets.feeds.feed import INSTANT
from cbl_assets.feeds.files.source import Source
from cbl_assets.feeds.values.zones import HOUR_S, Change, changes_near, spelled, to_instants


def localised(source: Source, zone: tzinfo, tables: Iterable[tuple[pa.Table, Bools]]) -> Iterator[pa.Table]:
    """Turn the stamps into instants, except those that come marked as instants already."""
    held: dict[Change, list[pa.Table]] = defaultdict(list)
    for table, placed in tables:
        if placed.all():
            yield table
            continue
        _note_zone(source, zone)
        wall = to_numpy(table[1])
        free = np.ones(len(wall), bool)
        for change in changes_near(zone, wall):
            near = change.covers(wall, HOUR_S, change.shift_s + HOUR_S) & ~placed & free
            if near.any():
                held[change].append(table.filter(to_arrow(near)))
                free &= ~near
        instants = to_instants(zone, wall)
        table = _restamped(table, np.where(placed, wall, instants) if placed.any() else instants)
        yield table if free.all() else table.filter(to_arrow(free))
    for change, pieces in held.items():
        yield (_around_repeat if change.repeats else _around_skip)(
            source, zone, change, pa.concat_tables(pieces, promote_options="default")
        )


def _note_zone(source: Source, zone: tzinfo) -> None:
    if zone == source.zone and not (source.timezone or source.mapping.timezone):
        source.note("Times have no offset and no time zone was given, so they are read as UTC.")
    else:
        source.note(f"Times with no offset are read in {zone} (setting: timezone).")


def _restamped(table: pa.Table, instants: Ints) -> pa.Table:
    return with_column(table, table.column_names[1], to_arrow(instants, INSTANT))


def series_of(table: pa.Table) -> Ints:
    """A number for each pair of id and channel."""
    series = encode(table[0])[0].astype(np.int64)
    if "channel" in table.column_names:
        channels, names = encode(table["channel"])
        series = np.unique(series * len(names) + channels, return_inverse=True)[1]
    return series


def _around_skip(source: Source, zone: tzinfo, change: Change, table: pa.Table) -> pa.Table:
    wall, values = to_numpy(table[1]), to_numpy(table[2]).copy()
    instants, skipped = to_instants(zone, wall), change.covers(wall)
    keys = series_of(table) << 20 | (instants - instants.min())
    filled = skipped & ~np.isnan(values)
    clashing = filled & np.isin(keys, keys[~skipped])
    when = spelled(change.first_wall)
    if (filled & ~clashing).any():
        source.note(f"The clock skipped {when}. Values stamped in that gap are read as just after the change.")
    if (values[clashing] != 0).any():
        is_energy = "kwh" in table.column_names
        source.note(
            f"The clock skipped {when}, yet the file has values both then and just after; the former are "
            f"{'added to the latter' if is_energy else 'left out'}. If it keeps one offset all year, set timezone."
        )
        if is_energy:
            extra_keys, latest = np.unique(keys[clashing][::-1], return_index=True)
            taking = ~skipped & np.isin(keys, extra_keys)
            extra_kwh = values[clashing][::-1][latest][np.searchsorted(extra_keys, keys[taking])]
            values[taking] = np.nan_to_num(values[taking]) + extra_kwh
    table = with_column(_restamped(table, instants), table.column_names[2], to_arrow(values))
    return table.filter(to_arrow(~skipped | (filled & ~clashing)))


def _around_repeat(source: Source, zone: tzinfo, change: Change, table: pa.Table) -> pa.Table:
    series, wall = series_of(table), to_numpy(table[1])
    order = _oldest_first(series, wall)
    night = _Night(change, series[order], wall[order])
    instants = to_instants(zone, night.wall) + night.second_pass() * change.shift_s
    unclear = np.zeros(len(table), bool)
    if "kwh" in table.column_names:
        mislabelled, by_position, unclear = night.mislabelled()
        instants[mislabelled] = by_position[mislabelled]
        if (unclear := unclear | night.overfull()).any():
            error = FeedError(
                f"The clock repeated the hour from {spelled(change.first_wall)}, and the rows around it do not show "
                "which reading belongs to which hour. Give these stamps an offset, or remove the rows sent twice.",
                line=int(to_numpy(table["line"])[order][unclear].max()),
            )
            rows = order[unclear]
            source.quarantine.add(
                error, table[0].take(to_arrow(rows)), instants[unclear], to_numpy(table["line"])[rows]
            )
    if change.covers(wall).any():
        source.note(
            f"The clock repeated the hour from {spelled(change.first_wall)}. "
            "Row order tells the two apart; a time given once is the first."
        )
    back = np.argsort(order)
    return _restamped(table, instants[back]).filter(to_arrow(~unclear[back]))


def _oldest_first(series: Ints, wall: Ints) -> Ints:
    """An order that groups each series, and turns round those that run newest first."""
    order = np.argsort(series, kind="stable")
    steps = np.sign(np.diff(wall[order])) * (np.diff(series[order]) == 0)
    trend = np.bincount(series[order][1:], steps, series.max() + 1)
    backwards = np.where(trend == 0, trend.sum() < 0, trend < 0)[series]
    return np.lexsort((np.where(backwards, -1, 1) * np.arange(len(series)), series))


class _Night:
    """The rows around a repeated hour, grouped by series and oldest first."""

    def __init__(self, change: Change, series: Ints, wall: Ints) -> None:
        self.change, self.series, self.wall = change, series, wall
        self.repeated = change.covers(wall)
        self.core = change.covers(wall, after_s=change.shift_s)  # the repeated hour and the next
        self.follows = np.diff(series, prepend=-1) == 0
        keys = series << 20 | (wall - wall.min())
        order = np.argsort(keys, kind="stable")
        _, first, label, counts = np.unique(keys[order], return_index=True, return_inverse=True, return_counts=True)
        back = np.argsort(order)
        self.times_given = counts[label][back]
        self.occurrence = (np.arange(len(keys)) - first[label])[back]
        self.in_one_stretch = self._total(self.core & ~(np.roll(self.core, 1) & self.follows)) == 1

    def _total(self, flags: Bools) -> Ints:
        """For each row, how many rows of its series have the flag."""
        return np.bincount(self.series, flags).astype(np.int64)[self.series]

    def _so_far(self, flags: Bools) -> Ints:
        """For each row, how many rows of its series up to it have the flag."""
        running = np.cumsum(flags)
        return running - np.maximum.accumulate(np.where(self.follows, 0, running - flags))

    def second_pass(self) -> Bools:
        went_back = self.repeated & np.roll(self.repeated, 1) & self.follows & (self.wall <= np.roll(self.wall, 1))
        return self.repeated & np.where(self.times_given == 1, self._so_far(went_back) > 0, self.occurrence % 2 == 1)

    def overfull(self) -> Bools:
        """Stamps given more than twice, other than by sending the whole night again."""
        return self.repeated & (self.times_given > 2) & ((self.times_given % 2 == 1) | self.in_one_stretch)

    def mislabelled(self) -> tuple[Bools, Ints, Bools]:
        """Series that repeat the wrong hour: the rows to place by position, their instants, and rows with no place."""
        first_once = self._total((self.wall == self.change.first_wall) & (self.times_given == 1)) > 0
        next_twice = self._total(self.core & ~self.repeated & (self.times_given > 1)) > 0
        suspect = self.core & first_once & next_twice & self.in_one_stretch
        rows, labels = self._total(self.core), self._total(self.core & (self.occurrence == 0))
        step_s = 3 * self.change.shift_s // np.maximum(rows, 1)
        sorted_by_label = self._total(self.core & self.follows & (self.wall == np.roll(self.wall, 1))) > 1
        full = (2 * rows == 3 * labels) & (step_s % 60 == 0) & ~sorted_by_label
        instants = self.change.first_wall - self.change.before_s + (self._so_far(self.core) - 1) * step_s
        return suspect & full, instants, suspect & ~full
