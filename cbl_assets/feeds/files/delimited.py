"""CSV and its relatives: find the separator and the header, then parse blocks of lines in parallel."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import whole
from cbl_assets.feeds.files.decoding import Block, blocks, numbered_lines
from cbl_assets.feeds.files.source import HEAD_BYTES, Source
from cbl_assets.feeds.files.table import Cells, Leniency, Rows, Table, Text, Wanted, rows_of, trimmed

SEPARATORS = ",;\t|"
HEADER_SEARCH_LINES = 100
MAX_COLUMNS = 2000
SAMPLE_BYTES = 32 << 10
MAX_THREADS = 4

# How well some headings fit: whether all that is needed is there, and how many are known.
Fit = Callable[[list[str]], tuple[bool, int]]

_DATED = re.compile(r"\d[-/.]\d{1,2}[-/.]\d\d|\b[A-Za-z]{3,9}[- ](\d\d?,? )?20\d\d\b")
_DATE_CELL = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d\d|(\d\d?[- ][A-Za-z]{3,9}[- ]|[A-Za-z]{3,9} \d\d?,? )20\d\d\b")
_SEPARATOR_HINT = re.compile(r'"?sep=.?"?\s*$')
_END = "\0"  # never in the text, so it comes back as a record of its own unless a quote is open


@dataclass(frozen=True)
class _Header:
    line: int
    separator: str
    headings: list[str]
    leniency: Leniency | None = None


def split_line(line: str, separator: str) -> list[str]:
    try:
        return [trimmed(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return []


def first_lines(source: Source, count: int = HEADER_SEARCH_LINES) -> list[tuple[int, str]]:
    return list(islice(numbered_lines(source, SAMPLE_BYTES), count))


def delimited_table(source: Source, fit: Fit) -> Table:
    lines = [(number, line) for number, line in first_lines(source) if not _SEPARATOR_HINT.match(line)]
    if not lines:
        raise FeedError("The file is empty. Fetch it again, or remove it.")
    header = _given_header(source, lines) if source.mapping.header else _find_header(lines, fit)
    title = [split_line(line, header.separator) for number, line in lines if number < header.line]
    return _table(source, header, title)


def _table(source: Source, header: _Header, title: list[list[str]]) -> Table:
    name = "xlsx" if source.is_sheet else "csv"
    read, sample = partial(_read, source, header), _Sampler(source, header)
    text = Text(partial(_body, source, header), lambda how: _table(source, replace(header, leniency=how), title))
    return Table(name, header.headings, read, sample, header.line, title, header.separator, text=text)


def _given_header(source: Source, lines: list[tuple[int, str]]) -> _Header:
    """The mapping's headings, placed above the first row that has a date and as many cells."""
    headings = list(source.mapping.header)
    fitting = [
        (not _DATED.search(line), number, separator)
        for number, line in lines
        for separator in SEPARATORS
        if len(cells := split_line(line, separator)) >= len(headings) and not any(cells[len(headings) :])
    ]
    if not fitting:
        cause = f"The mapping's header has {len(headings)} headings, but no row has that many cells. Correct it."
        raise FeedError(cause, line=lines[0][0])
    _, number, separator = min(fitting)
    return _Header(number - 1, separator, headings)


def _find_header(lines: list[tuple[int, str]], fit: Fit) -> _Header:
    """The first line that has all that is needed, unless it is a title that another such line follows closely."""
    found: _Header | None = None
    nearest, most_known, dated_lines = _Header(lines[0][0], ",", split_line(lines[0][1], ",")), 0, 0
    for number, line in lines:
        if _DATED.search(line) and (found or _is_row(line)):
            dated_lines += bool(found)
            if dated_lines > 2:
                break
            continue
        for separator in [mark for mark in SEPARATORS if mark in line] or ",":
            if line.count(separator) >= MAX_COLUMNS and not found:
                raise FeedError(
                    f"The line has over {MAX_COLUMNS} columns. Give a reading or a day per row.", line=number
                )
            header = _Header(number, separator, split_line(line, separator))
            complete, known = fit(header.headings[:MAX_COLUMNS])
            if complete and (not found or (known > 1 and _supersedes(header, found, bool(dated_lines)))):
                found, dated_lines = header, 0
            if known > most_known:
                nearest, most_known = header, known
    return found or _above_the_rows(lines) or nearest


def _is_row(line: str) -> bool:
    """Whether a line has a cell that is a date. A heading may only mention one."""
    return any(_DATE_CELL.match(cell.strip("\"' ")) for cell in re.split(f"[{SEPARATORS}]", line))


def _above_the_rows(lines: list[tuple[int, str]]) -> _Header | None:
    """By shape alone: the line above the first run of alike, dated rows. With no such line, the first of those."""
    for at, (number, line) in enumerate(lines):
        run = [text for _, text in lines[at : at + 3]]
        if all(map(_is_row, run)):
            # A comma may be a decimal mark, so any other separator is likelier.
            widths = {mark: {len(split_line(text, mark)) for text in run} for mark in reversed(SEPARATORS)}
            if separator := next((mark for mark, seen in widths.items() if len(seen) == 1 and min(seen) > 1), None):
                above = split_line(lines[at - 1][1], separator) if at else []
                is_header = abs(len(above) - min(widths[separator])) <= 1 and sum(map(bool, above)) >= len(above) / 2
                if is_header and len(above) > 1:
                    return _Header(lines[at - 1][0], separator, above)
                return _Header(number, separator, split_line(line, separator))
    return None


def _supersedes(header: _Header, title: _Header, has_rows: bool) -> bool:
    """A header that is merely repeated, or that of a second section, must not hide the rows above it."""
    names, earlier = ([name.lower() for name in each.headings if name] for each in (header, title))
    if header.line == title.line:
        return len(names) > len(earlier)
    is_section = has_rows and len(names) == len(earlier) and any(map(str.__eq__, names, earlier))
    return names != earlier and not is_section


def _body(source: Source, header: _Header, size: int) -> Iterator[Block]:
    for block in blocks(source, size):
        above = header.line + 1 - block.first_line
        if above >= block.line_count:
            continue
        if above > 0:
            block = Block(block.content.split(b"\n", above)[-1], header.line + 1, block.line_count - above)
        if header.leniency and not block.content.endswith(b"\n"):
            header.leniency.unfinished_line = block.first_line + block.line_count - 1
        yield _emptied(block, header, header.leniency.skipped) if header.leniency else block


def _emptied(block: Block, header: _Header, skipped: Sequence[range]) -> Block:
    """With rows of empty cells in place of some lines, so that the others keep their numbers."""
    last = block.first_line + block.line_count
    own = [line for span in skipped for line in range(max(span.start, block.first_line), min(span.stop, last))]
    if not own:
        return block
    lines = block.content.split(b"\n")
    for line in own:
        lines[line - block.first_line] = header.separator.encode() * (len(header.headings) - 1)
    return replace(block, content=b"\n".join(lines))


class _Sampler:
    """The first rows are asked for again and again, so their columns of text are parsed once."""

    def __init__(self, source: Source, header: _Header) -> None:
        self.header = header
        self.block = cache(lambda deep: next(_body(source, header, HEAD_BYTES if deep else SAMPLE_BYTES), None))
        self.parsed: dict[tuple[bool, int], Cells] = {}

    def __call__(self, wanted: Wanted, /) -> Iterator[Rows]:
        if not (block := self.block(wanted.deep)):
            return
        if new := [at for at in wanted.positions if (wanted.deep, at) not in self.parsed]:
            rows = _parse(block, self.header, Wanted(new))
            self.parsed |= {(wanted.deep, at): cells for at, cells in rows.columns.items()}
        if columns := {at: self.parsed[wanted.deep, at] for at in wanted.positions}:
            yield Rows(columns, next(iter(columns.values())).lines)


def _read(source: Source, header: _Header, wanted: Wanted) -> Iterator[Rows]:
    body = _body(source, header, source.block_bytes)
    first = list(islice(body, 2))
    if len(first) < 2:  # not worth starting a thread
        yield from (_parse(block, header, wanted) for block in first)
        return
    threads = min(pa.cpu_count(), MAX_THREADS)
    ahead: deque[Future[Rows]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for block in chain(first, body):
            ahead.append(pool.submit(_parse, block, header, wanted))
            if len(ahead) > 2 * threads:
                yield ahead.popleft().result()
        while ahead:
            yield ahead.popleft().result()
    finally:
        # After a refusal it is the garbage collector that comes here, in any thread, and waiting could deadlock.
        pool.shutdown(wait=False, cancel_futures=True)


def _parse(block: Block, header: _Header, wanted: Wanted) -> Rows:
    """Arrow parses a block with one full record a line. Python's parser takes any other, and explains faults."""
    types = {
        at: pa.string() if at in wanted.varied else pa.dictionary(pa.int32(), pa.string()) for at in wanted.positions
    }
    attempts = [types | dict.fromkeys(wanted.numbers, pa.float64()), types] if wanted.numbers else [types]
    for column_types in attempts if not _ends_in_open_quote(block) else ():
        try:
            table = _arrow_table(block, header, column_types, wanted.decimal)
        except pa.ArrowInvalid:
            continue
        if len(table) == block.line_count:
            arrays = {at: whole(table[str(at)]) for at in wanted.positions}
            return Rows.of(header.headings, arrays, np.arange(block.first_line, block.first_line + len(table)))
    return rows_of(header.headings, _records(block, header), wanted.positions)


def _ends_in_open_quote(block: Block) -> bool:
    return block.content.count(b'"', block.content.rfind(b"\n", 0, -1) + 1) % 2 == 1


def _arrow_table(block: Block, header: _Header, types: dict[int, pa.DataType], decimal: str) -> pa.Table:
    names = [str(at) for at in range(len(header.headings))]
    return arrow_csv.read_csv(
        pa.BufferReader(block.content),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block.content) + 1),
        arrow_csv.ParseOptions(delimiter=header.separator, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(
            column_types={str(at): kind for at, kind in types.items()},
            include_columns=[str(at) for at in types],
            null_values=[""],
            decimal_point=decimal,
            check_utf8=False,
        ),
    )


def _records(block: Block, header: _Header) -> list[tuple[int, list[str]]]:
    text = block.content.decode()
    lines = io.StringIO(text.removesuffix("\n") + "\n" + _END, newline="")
    reader = csv.reader(lines, delimiter=header.separator, skipinitialspace=True)
    records, line, width = [], block.first_line, len(header.headings)
    try:
        for cells in reader:
            if cells == [_END]:
                break
            if cells and cells[-1].endswith(_END):
                raise csv.Error
            if len(cells) > width and any(map(trimmed, cells[width:])):
                cause = (
                    f"The row has {len(cells)} cells but the header has {width}. "
                    f"Put quotes around any value that holds {header.separator!r}."
                )
                if not header.leniency:
                    raise FeedError(cause, line=line)
                header.leniency.overlong[line] = cause
            if cells:
                records.append((line, cells))
            line = block.first_line + reader.line_num
    except csv.Error:
        raise FeedError(
            "A quote opens here and does not close, or a cell is over 128 kB. Correct the row.", line=line
        ) from None
    if records and not text.endswith("\n"):
        _check_last_row(*records[-1], header)
    return records


def _check_last_row(line: int, cells: list[str], header: _Header) -> None:
    is_remark = len(cells) == 1 and (not cells[0].strip() or " " in cells[0].strip()) and not cells[0][:1].isdigit()
    if any(header.headings[len(cells) :]) and not is_remark:
        raise FeedError(
            "The file stops in the middle of a row, so it was cut short. Fetch it again, or complete the row.",
            line=line,
        )
