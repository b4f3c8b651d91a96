"""Meters whose values are the totals of a register, in place of the energy used in each interval."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import to_arrow, to_numpy
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.values.clock_changes import series_of
from cbl_assets.feeds.values.zones import DAY_S, HOUR_S

WATCHED_METERS = 1000
WATCHED_ROWS = 100_000
MOST_SWAPS = 2


def without_registers(source: Source, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """A few such meters are set aside, and more are a refusal. In a large file, the first meters stand for all."""
    stream = iter(tables)
    watched = []
    for table in stream:
        watched.append(table)
        yield table
        if sum(map(len, watched)) >= WATCHED_ROWS:
            break
    if not any(map(len, watched)):
        return
    if sum(map(len, watched)) >= WATCHED_ROWS:
        meter_ids = pc.unique(next(filter(len, watched))[0])[:WATCHED_METERS]
        watched = [table.filter(pc.is_in(table[0], meter_ids)) for table in watched]
        undecided = _Trends(watched).are_unclear()
        for table in stream if undecided else ():
            yield table
            if len(more := table.filter(pc.is_in(table[0], meter_ids))):
                watched.append(more)
                if not _Trends(watched).are_unclear():
                    break
    found = _Trends(watched).registers(source.settings.max_quarantined_share)
    for table in watched:
        _set_aside(source, table, found)
    for table in stream:
        _set_aside(source, table, found)
        yield table


def _set_aside(source: Source, table: pa.Table, found: list[tuple[pa.Scalar, FeedError]]) -> None:
    for meter_id, error in found:
        if len(own := table.filter(pc.equal(table[0], meter_id))):
            source.quarantine.add_rows(error, own)


class _Trends:
    """How each series rises and falls. Zeros are left out, since a register that was not read is often written so."""

    def __init__(self, tables: list[pa.Table]) -> None:
        table = pa.concat_tables(tables, promote_options="default")
        self.table = table.filter(to_arrow(np.abs(to_numpy(table["kwh"])) > 0))
        series, instants = series_of(self.table), to_numpy(self.table[1])
        order = np.lexsort((instants, series))
        self.series, self.instants, self.size = (
            series[order],
            instants[order],
            np.abs(to_numpy(self.table["kwh"]))[order],
        )
        follows = np.diff(self.series, prepend=-1) == 0
        self.firsts, lasts = np.flatnonzero(~follows), np.flatnonzero(np.diff(self.series, append=-1))
        self.change = np.diff(self.size, prepend=0) * follows
        self.rises, self.falls = self._total(self.change > 0), self._total(self.change < 0)
        self.first_rows, self.steps = order[self.firsts], lasts - self.firsts
        self.span_s = self.instants[lasts] - self.instants[self.firsts]

    def _total(self, per_row: Bools | Floats) -> Floats:
        return np.bincount(self.series, per_row).astype(float)

    def are_unclear(self) -> bool:
        return 0 < len(self.table) < WATCHED_ROWS and (self.falls < 2).mean() > 0.5

    def registers(self, most_share: float) -> list[tuple[pa.Scalar, FeedError]]:
        """The meters that have one, each with its refusal."""
        # Ordinary load falls about as often as it rises.
        if not ((self.rises >= 5) & (self.falls <= self.rises / 4)).any():
            return []
        restarts = self._restart_each_day()
        numbers = np.flatnonzero(self._only_rise() | restarts)
        found = [self._refusal(int(self.first_rows[number]), bool(restarts[number])) for number in numbers]
        if len(pc.unique(self.table[0].take(to_arrow(self.first_rows[numbers])))) > most_share * len(
            pc.unique(self.table[0])
        ):
            raise found[0][1]
        return found

    def _only_rise(self) -> Bools:
        """For days on end, or, with most of the file's others, while standing far above their own steps."""
        gain = self._total(np.maximum(self.change, 0))
        # A new meter starts anew: the value drops by more than it had gained, and never returns.
        swaps = self._total(-self.change > 1.5 * self._gain_before()[0]).clip(max=MOST_SWAPS)
        swaps *= self.steps >= 12
        rising = (self.falls - swaps <= self.steps // 100) & (self.rises >= self.steps / 3)
        for_days = rising & (self.steps >= 24) & (self.span_s >= 36 * HOUR_S)
        level = np.where(swaps > 0, np.maximum.reduceat(self.size, self.firsts), self.size[self.firsts])
        high = rising & (self.rises >= np.maximum(5, 0.75 * self.steps)) & (level * self.steps >= 50 * gain)
        return for_days | (high & (high.sum() > (self.rises + self.falls > 0).sum() / 2))

    def _gain_before(self) -> tuple[Floats, Ints]:
        """For each row, what had been gained in the climb of the row before, and the number of its own climb."""
        begins = self.change < 0
        begins[self.firsts] = True
        climb = np.cumsum(begins) - 1
        return np.roll(self.size - self.size[begins][climb], 1), climb

    def _restart_each_day(self) -> Bools:
        """Series made of climbs that start from about one step and last most of a day."""
        climb = self._gain_before()[1]
        firsts = np.flatnonzero(np.diff(climb, prepend=-1))
        lasts = np.flatnonzero(np.diff(climb, append=-1))
        rises = np.bincount(climb, self.change > 0)
        mean_step = (self.size[lasts] - self.size[firsts]) / np.maximum(rises, 1)
        lasts_a_day = self.instants[lasts] - self.instants[firsts] >= DAY_S * 2 // 3
        is_day = lasts_a_day & (rises >= 8) & (self.size[firsts] <= 3 * mean_step)
        days = np.bincount(self.series[firsts], is_day)
        # Steps that go up and down are a load's. An even ramp could be a test pattern, so it takes more days.
        bends = np.diff(self.change, prepend=0).round(9) * ((self.change > 0) & (np.roll(self.change, 1) > 0))
        is_uneven = np.minimum(self._total(bends > 0), self._total(bends < 0)) >= np.maximum(2, self.rises / 10)
        is_long = self.rises >= 20
        return (self._total(is_day[climb]) >= 0.6 * self.steps) & (
            days >= np.where(is_uneven, np.where(is_long, 1, 2), 3)
        )

    def _refusal(self, row: int, restarts: bool) -> tuple[pa.Scalar, FeedError]:
        meter_id = self.table[0][row]
        how = "rise all day and then start again" if restarts else "only ever rise"
        cause = (
            f"The values of meter {quoted(meter_id.as_py())} {how}, so they are cumulative register values. "
            "Export the energy used in each interval."
        )
        return meter_id, FeedError(cause, line=self.table["line"][row].as_py())
