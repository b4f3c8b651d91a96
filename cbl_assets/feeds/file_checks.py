"""Checks on a whole file, whatever its format: dates that cannot be meant."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa

from cbl_assets.core.arrays import Bools, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.arrow_buffers import to_arrow, to_numpy
from cbl_assets.feeds.files.source import Source
from cbl_assets.feeds.values.zones import DAY_S, midnight, spelled

FEW_ROWS = 10_000  # a group of stamps up to this size is kept in hand, in case it turns out to be astray


def check_dates(settings: FeedSettings, instants: Ints, lines: Ints, *, any_age: bool = False) -> None:
    if (beyond := _are_beyond(settings, instants, any_age)) is not None:
        raise _beyond_limit(settings, instants[beyond][0], lines[beyond][0])


def _are_beyond(settings: FeedSettings, instants: Ints, any_age: bool) -> Bools | None:
    # A day's slack on either side, as the limits are local dates.
    first, last = midnight(settings.earliest_date) - DAY_S, midnight(settings.last_date) + 2 * DAY_S
    if any_age:
        first = min(first, -200 * 365 * DAY_S)
    if len(instants) and (instants.min() < first or instants.max() >= last):
        return (instants < first) | (instants >= last)
    return None


def _beyond_limit(settings: FeedSettings, instant: int, line: int) -> FeedError:
    is_early = instant < midnight(settings.last_date)
    key, limit = ("earliest", settings.earliest_date) if is_early else ("latest", settings.last_date)
    return FeedError(
        f"The date {spelled(instant)} UTC is beyond the {key} accepted, {limit}. "
        f"Correct it, or change feeds.{key}_date.",
        line=int(line),
    )


def within_dates(source: Source, tables: Iterable[pa.Table], *, any_age: bool = False) -> Iterator[pa.Table]:
    """A meter's rows beyond the limits are set aside, and a station's are refused."""
    for table in tables:
        instants, lines = to_numpy(table[1]), to_numpy(table["line"])
        if (beyond := _are_beyond(source.settings, instants, any_age)) is not None:
            error = _beyond_limit(source.settings, instants[beyond][0], lines[beyond][0])
            if "kwh" not in table.column_names:
                raise error
            source.quarantine.add_rows(error, table.filter(to_arrow(beyond)), are_dated=False)
            table = table.filter(to_arrow(~beyond))
        yield table


@dataclass
class _Span:
    first: int
    last: int
    rows: int
    line: int  # of the first
    tables: list[pa.Table]  # its rows, while they are few


def without_strays(source: Source, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Set aside the stamps that lie years from most, as when a meter's clock was reset. Many are a refusal."""
    spans: list[_Span] = []
    gap_s = source.settings.max_stray_days * DAY_S
    for table in tables:
        spans = _joined([*spans, *_spans(table, gap_s)], gap_s)
        yield table
    all_rows = sum(span.rows for span in spans)
    for stray in sorted(spans, key=lambda span: span.rows)[:-1]:
        error = FeedError(
            f"The date {spelled(stray.first)} UTC lies over {source.settings.max_stray_days} days from the rest of the "
            "file. Correct it, split the file, or raise feeds.max_stray_days.",
            line=stray.line,
        )
        if stray.rows > min(FEW_ROWS, source.settings.max_quarantined_share * all_rows):
            raise error
        for table in stray.tables:
            source.quarantine.add_rows(error, table)


def _spans(table: pa.Table, gap_s: int) -> list[_Span]:
    if not len(table):
        return []
    instants = to_numpy(table[1])
    first, last = int(instants.argmin()), int(instants.max())
    if last - instants[first] <= gap_s:
        line = table["line"][first].as_py()
        return [_Span(int(instants[first]), last, len(table), line, [table] if len(table) <= FEW_ROWS else [])]
    early = instants <= instants[first] + gap_s
    return _spans(table.filter(to_arrow(early)), gap_s) + _spans(table.filter(to_arrow(~early)), gap_s)


def _joined(spans: list[_Span], gap_s: int) -> list[_Span]:
    joined: list[_Span] = []
    for span in sorted(spans, key=lambda span: span.first):
        if joined and span.first - joined[-1].last <= gap_s:
            known = joined[-1]
            known.last, known.rows = max(known.last, span.last), known.rows + span.rows
            known.tables = known.tables + span.tables if known.rows <= FEW_ROWS else []
        else:
            joined.append(span)
    return joined
