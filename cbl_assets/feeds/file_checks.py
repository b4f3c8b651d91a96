"""Checks on a whole file, whatever its format: dates that cannot be meant, and registers in place of energy."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.arrow_buffers import to_numpy
from cbl_assets.feeds.files.source import quoted, setting
from cbl_assets.feeds.values.clock_changes import series_of
from cbl_assets.feeds.values.zones import DAY_S, HOUR_S, midnight, spelled

WATCHED_METERS = 1000
WATCHED_ROWS = 100_000


def check_dates(settings: FeedSettings, instants: Ints, lines: Ints, *, any_age: bool = False) -> None:
    # A day's slack on either side, as the limits are local dates.
    first, last = midnight(settings.earliest_date) - DAY_S, midnight(settings.last_date) + 2 * DAY_S
    if any_age:
        first = min(first, -200 * 365 * DAY_S)
    if len(instants) and (instants.min() < first or instants.max() >= last):
        row = ((instants < first) | (instants >= last)).argmax()
        key, limit = ("earliest", settings.earliest_date) if instants[row] < first else ("latest", settings.last_date)
        raise FeedError(
            f"The date {spelled(instants[row])} UTC is beyond the {key} accepted, {limit}. "
            f"Correct it, or change feeds.{key}_date.",
            line=int(lines[row]),
        )


def within_dates(settings: FeedSettings, tables: Iterable[pa.Table], *, any_age: bool = False) -> Iterator[pa.Table]:
    for table in tables:
        check_dates(settings, to_numpy(table[1]), to_numpy(table["line"]), any_age=any_age)
        yield table


@dataclass
class _Span:
    first: int
    last: int
    rows: int
    line: int  # of the first


def without_strays(settings: FeedSettings, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Refuse a file whose stamps fall into groups that lie years apart, at the smallest group."""
    spans: list[_Span] = []
    gap_s = settings.max_stray_days * DAY_S
    for table in tables:
        spans = _joined([*spans, *_spans(to_numpy(table[1]), to_numpy(table["line"]), gap_s)], gap_s)
        yield table
    if len(spans) > 1:
        stray = min(spans, key=lambda span: span.rows)
        raise FeedError(
            f"The date {spelled(stray.first)} UTC lies over {settings.max_stray_days} days from the rest of the file. "
            "Correct it, split the file, or raise feeds.max_stray_days.",
            line=stray.line,
        )


def _spans(instants: Ints, lines: Ints, gap_s: int) -> list[_Span]:
    if not len(instants):
        return []
    first, last = int(instants.argmin()), int(instants.max())
    if last - instants[first] <= gap_s:
        return [_Span(int(instants[first]), last, len(instants), int(lines[first]))]
    early = instants <= instants[first] + gap_s
    return _spans(instants[early], lines[early], gap_s) + _spans(instants[~early], lines[~early], gap_s)


def _joined(spans: list[_Span], gap_s: int) -> list[_Span]:
    joined: list[_Span] = []
    for span in sorted(spans, key=lambda span: span.first):
        if joined and span.first - joined[-1].last <= gap_s:
            joined[-1].last, joined[-1].rows = max(joined[-1].last, span.last), joined[-1].rows + span.rows
        else:
            joined.append(span)
    return joined


def without_registers(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Refuse values that only ever rise. In a large file, the first meters stand for all."""
    stream = iter(tables)
    watched = []
    for table in stream:
        watched.append(table)
        yield table
        if sum(map(len, watched)) >= WATCHED_ROWS:
            break
    else:
        if watched:
            _Trends(watched).refuse_registers()
        return
    meter_ids = pc.unique(next(filter(len, watched))[0])[:WATCHED_METERS]
    watched = [table.filter(pc.is_in(table[0], meter_ids)) for table in watched]
    undecided = _Trends(watched).are_unclear()
    for table in stream:
        if undecided and len(more := table.filter(pc.is_in(table[0], meter_ids))):
            watched.append(more)
            undecided = _Trends(watched).are_unclear()
        yield table
    _Trends(watched).refuse_registers()


class _Trends:
    """How often each series rises and falls."""

    def __init__(self, tables: list[pa.Table]) -> None:
        table = pa.concat_tables(tables, promote_options="default")
        self.table = table.filter(pc.is_valid(table["kwh"]))
        series, instants = series_of(self.table), to_numpy(self.table[1])
        order = np.lexsort((instants, series))
        series, size = series[order], np.abs(to_numpy(self.table["kwh"]))[order]
        follows = np.diff(series, prepend=-1) == 0
        firsts, lasts = np.flatnonzero(~follows), np.flatnonzero(np.diff(series, append=-1))
        change = np.diff(size, prepend=0) * follows
        self.rises, self.falls = np.bincount(series, change > 0), np.bincount(series, change < 0)
        self.first_rows, self.steps = order[firsts], lasts - firsts
        self.span_s = instants[order[lasts]] - instants[order[firsts]]
        self.first_kwh, self.gain_kwh = size[firsts], size[lasts] - size[firsts]

    def are_unclear(self) -> bool:
        return 0 < len(self.table) < WATCHED_ROWS and (self.falls < 2).mean() > 0.5

    def refuse_registers(self) -> None:
        """A register rises for days on end, or, with most of the file's others, stands far above its own steps."""
        rising = (self.falls <= self.steps // 100) & (self.rises >= self.steps / 3)
        for_days = rising & (self.steps >= 24) & (self.span_s >= 36 * HOUR_S)
        high = (
            rising
            & (self.rises >= np.maximum(5, 0.75 * self.steps))
            & (self.first_kwh * self.steps >= 50 * self.gain_kwh)
        )
        found = for_days | (high & (high.sum() > (self.rises + self.falls > 0).sum() / 2))
        if found.any():
            row = int(self.first_rows[found.argmax()])
            raise FeedError(
                f"The values of meter {quoted(self.table[0][row].as_py())} only ever rise, so they are cumulative "
                "register values. Export the energy used in each interval. "
                f"If they are that already: {setting('allow_rising = true')}",
                line=self.table["line"][row].as_py(),
            )
