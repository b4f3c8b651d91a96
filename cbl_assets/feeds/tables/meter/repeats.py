"""Rows that give a meter's time again. Now and then that is a correction; throughout a file, another series."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Bools, Ints
from cbl_assets.feeds.arrow_buffers import encode, to_arrow, to_numpy, with_column
from cbl_assets.feeds.feed import REPEAT_CHECKED_ROWS
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Table, Wanted
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.values.clock_changes import series_of
from cbl_assets.feeds.values.date_spellings import DATE, parts_in
from cbl_assets.feeds.values.units_and_directions import register_meaning
from cbl_assets.feeds.values.vocabulary import phrase
from cbl_assets.feeds.values.zones import DAY_S

# What "throughout" means. Rows that come in a block of their own, as corrections do, must repeat more of the times.
FEWEST_REPEATS, SHARE_OF_TIMES, SHARE_OF_DAYS = 3, 0.25, 0.5
FEWEST_IN_A_BLOCK, SHARE_IN_A_BLOCK = 6, 0.45
_ROW_BYTES = 64


def added_up(source: Source, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """One row for each meter, channel and time. It is a gap if any of its parts is, and an estimate likewise."""
    held, rows = [], 0
    for table in filter(len, tables):
        held.append(table)
        rows += len(table)
        source.check_document(rows * _ROW_BYTES)
    if not held:
        return
    table = pa.concat_tables(held, promote_options="default")
    _, firsts, group = np.unique(_keys(table)[0], return_index=True, return_inverse=True)
    sums = with_column(table.take(to_arrow(firsts)), "kwh", to_arrow(np.bincount(group, to_numpy(table["kwh"]))))
    if "estimated" in table.column_names:
        sums = with_column(sums, "estimated", to_arrow(np.bincount(group, to_numpy(table["estimated"])) > 0))
    yield sums


def _keys(table: pa.Table) -> tuple[Ints, Ints]:
    """A number for each series and time, and one for each series."""
    series, instants = series_of(table), to_numpy(table[1])
    revisions = series
    if "revised_at" in table.column_names:
        revised = encode(table["revised_at"])[0]
        revisions = np.unique(series << 32 | revised, return_inverse=True)[1]
    return revisions << 38 | np.clip(instants - instants.min(), 0, 2**38 - 1), series


@dataclass(frozen=True)
class _Teller:
    """A column in which rows of the same time differ."""

    position: int
    texts: list[str]
    differs: Bools  # for each pair of rows


@dataclass(frozen=True)
class _Overlap:
    are_neighbours: bool  # rows of one time stand close together
    differing_share: float
    is_complete: bool  # nearly every time is repeated


@dataclass(frozen=True)
class RepeatCheck:
    source: Source
    table: Table
    unread: Sequence[int]  # the columns that might tell rows apart
    second_ids: Sequence[int]
    channels: Sequence[int]  # the columns that do so already
    is_named: bool
    stated_direction: str | None  # for an answer to give registers that have none; None if the rows say their own

    def __call__(self, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
        watched, rows = [], 0
        for table in tables:
            if rows < REPEAT_CHECKED_ROWS and len(table):
                watched.append(table.slice(0, REPEAT_CHECKED_ROWS - rows))
                rows += len(watched[-1])
            yield table
        if watched:
            self._check(pa.concat_tables(watched, promote_options="default"))

    def _check(self, table: pa.Table) -> None:
        keys, series = _keys(table)
        order = np.argsort(keys, kind="stable")
        again = np.flatnonzero(np.diff(keys[order]) == 0)
        if not len(again):
            return
        earlier, later = order[again], order[again + 1]
        kwh, lines, days = to_numpy(table["kwh"]), to_numpy(table["line"]), to_numpy(table[1]) // DAY_S
        differ = np.abs(kwh[earlier] - kwh[later]) > 0
        teller = self._teller(lines[earlier], lines[later])
        counted = differ | (teller.differs if teller else not self.is_named)
        are_neighbours = bool(np.median(np.abs(lines[later] - lines[earlier])) <= 8)
        is_block = self.is_named and not teller and not (are_neighbours and len(later) >= FEWEST_IN_A_BLOCK)
        fewest, share = (FEWEST_IN_A_BLOCK, SHARE_IN_A_BLOCK) if is_block else (FEWEST_REPEATS, SHARE_OF_TIMES)
        distinct = np.unique(keys, return_index=True)[1]
        wrong = counted & _throughout(series, days, distinct, later[counted], fewest, share)[series[later]]
        if teller and teller.position in self.second_ids:
            wrong |= teller.differs
        if not wrong.any():
            return
        own = np.isin(series[distinct], series[later[wrong]])
        overlap = _Overlap(are_neighbours, differ[wrong].mean(), len(np.unique(keys[later[wrong]])) > 0.9 * own.sum())
        question = self._question(teller, overlap, int(lines[later[wrong]].min()))
        rows = np.union1d(earlier[wrong], later[wrong])
        if len(rows) > self.source.settings.max_quarantined_share * len(table):
            raise question
        self.source.quarantine.add(question, table[0].take(to_arrow(rows)), to_numpy(table[1])[rows], lines[rows])

    def _teller(self, earlier: Ints, later: Ints) -> _Teller | None:
        """Second ids come first. A column with another value in every row, such as a row's number, tells nothing."""
        positions = sorted(set(self.unread) - set(self.table.nested), key=lambda at: (at not in self.second_ids, at))
        lines = np.union1d(earlier, later)
        texts = {at: np.full(len(lines), "", object) for at in positions}
        for rows in self.table.read(Wanted(positions)) if positions else ():
            wanted = np.isin(rows.lines, lines)
            for at in positions:
                own = rows[at].spread(np.array(rows[at].texts, object))
                texts[at][np.searchsorted(lines, rows.lines[wanted])] = own[wanted]
            if len(rows) and rows.lines[-1] >= lines[-1]:
                break
        for at in positions:
            differs = texts[at][np.searchsorted(lines, earlier)] != texts[at][np.searchsorted(lines, later)]
            distinct = list(dict.fromkeys(texts[at]))
            is_row_key = len(distinct) == len(lines) and len(lines) > 8
            if not is_row_key and (differs.any() if at in self.second_ids else differs.mean() > 0.5):
                return _Teller(at, distinct, differs)
        return None

    def _question(self, teller: _Teller | None, overlap: _Overlap, line: int) -> Question:
        mostly_same = overlap.differing_share < 0.1 and not teller
        resent = Answer("the later row corrects the earlier", {"repeats": "replace"}, mostly_same)
        if teller:
            clue = f"column {quoted(self.table.headings[teller.position])} may tell them apart"
            answers = [*self._answers_by(teller, overlap), resent]
        else:
            clue = "no column tells them apart" if self.is_named else "no column gives a meter_id"
            likely = overlap.are_neighbours and overlap.differing_share > 0.5
            answers = [Answer("they are circuits of one meter, and add up", {"repeats": "add"}, likely), resent]
        return Question(f"Times recur, as if for several meters or channels, and {clue}.", answers, line=line)

    def _answers_by(self, teller: _Teller, overlap: _Overlap) -> list[Answer]:
        name, said = self.table.reference(teller.position), phrase(self.table.headings[teller.position])
        if all(parts_in(text, self.source.zone) & DATE and not text.isdigit() for text in teller.texts[:9]):
            return [Answer("it says when a row was revised", {"columns.revised_at": name}, said.has("aside"))]
        add: dict[str, object] = {"columns.channel": [*map(self.table.reference, self.channels), name]}
        if self.stated_direction:
            add["direction"] = self.stated_direction
        if not overlap.is_complete:
            add = {"repeats": "add"}  # as channels, each would be a gap wherever it has no row
        elif totals := [text for text in teller.texts if phrase(text).has("total")]:
            add["words.skip"] = totals
        are_parts = said.has("phase", "serial") and self.is_named
        are_parts |= all(phrase(text).has("tariff", "circuit", "phase", "total") for text in teller.texts)
        says_ways = all(register_meaning(text).direction for text in teller.texts) and not are_parts
        return [
            Answer("it names parts of one meter that add up, such as phases", add, are_parts and overlap.is_complete),
            Answer("it names meters that are settled apart", {"columns.meter_id": name}),
            Answer("it says import or export", {"columns.direction": name}, says_ways),
        ]


def _throughout(series: Ints, days: Ints, distinct: Ints, repeats: Ints, fewest: int, share: float) -> Bools:
    """For each series, whether the rows in `repeats` are many of its `distinct` ones, and lie on most of its days."""
    count = series.max() + 1

    def days_with(rows: Ints) -> Ints:
        return np.bincount(np.unique(series[rows] << 32 | days[rows] - days.min()) >> 32, minlength=count)

    times, repeated = (np.bincount(series[rows], minlength=count) for rows in (distinct, repeats))
    are_many = repeated >= np.maximum(fewest, share * times)
    return are_many & (days_with(repeats) >= SHARE_OF_DAYS * days_with(distinct))
