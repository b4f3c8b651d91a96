"""CSV and its relatives: find the separator and the header, then parse blocks of lines in parallel."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import whole
from cbl_assets.feeds.files.decoding import Block, blocks, numbered_lines
from cbl_assets.feeds.files.source import HEAD_BYTES, Source
from cbl_assets.feeds.files.table import Rows, Table, Wanted, rows_of, trimmed

SEPARATORS = ",;\t|"
HEADER_SEARCH_LINES = 100
MAX_COLUMNS = 2000
SAMPLE_BYTES = 32 << 10
MAX_THREADS = 4

# How well some headings fit: whether all that is needed is there, and how many are known.
Fit = Callable[[list[str]], tuple[bool, int]]

_DATED = re.compile(r"\d[-/.]\d{1,2}[-/.]\d\d|\b[A-Za-z]{3,9}[- ](\d\d?,? )?20\d\d\b")
_END = "\0"  # never in the text, so it comes back as a record of its own unless a quote is open


@dataclass(frozen=True)
class _Header:
    line: int
    separator: str
    headings: list[str]


def split_line(line: str, separator: str) -> list[str]:
    try:
        return [trimmed(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return []


def first_lines(source: Source) -> list[tuple[int, str]]:
    return list(islice(numbered_lines(source, SAMPLE_BYTES), HEADER_SEARCH_LINES))


def delimited_table(source: Source, fit: Fit) -> Table:
    lines = [(number, line) for number, line in first_lines(source) if not re.match(r'"?sep=.?"?\s*$', line)]
    if not lines:
        raise FeedError("The file is empty. Fetch it again, or remove it.")
    header = _given_header(source, lines) if source.mapping.header else _find_header(lines, fit)
    title = [split_line(line, header.separator) for number, line in lines if number < header.line]
    name = "xlsx" if source.is_sheet else "csv"
    read, sample = partial(_read, source, header), partial(_sample, source, header)
    return Table(name, header.headings, read, sample, header.line, title, header.separator)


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
        if found and _DATED.search(line):
            dated_lines += 1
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
            if complete and (not found or (known > 1 and _supersedes(header, found))):
                found, dated_lines = header, 0
            if known > most_known:
                nearest, most_known = header, known
    return found or nearest


def _supersedes(header: _Header, title: _Header) -> bool:
    """A header that is merely repeated must not hide the rows above it."""
    names, earlier = ([name.lower() for name in each.headings if name] for each in (header, title))
    return len(names) > len(earlier) if header.line == title.line else names != earlier


def _body(source: Source, header: _Header, size: int) -> Iterator[Block]:
    for block in blocks(source, size):
        above = header.line + 1 - block.first_line
        if above <= 0:
            yield block
        elif above < block.line_count:
            yield Block(block.content.split(b"\n", above)[-1], header.line + 1, block.line_count - above)


def _sample(source: Source, header: _Header, wanted: Wanted) -> Iterator[Rows]:
    size = HEAD_BYTES if wanted.deep else SAMPLE_BYTES
    if first := next(_body(source, header, size), None):
        yield _parse(first, header, wanted)


def _read(source: Source, header: _Header, wanted: Wanted) -> Iterator[Rows]:
    threads = min(pa.cpu_count(), MAX_THREADS)
    ahead: deque[Future[Rows]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for block in _body(source, header, source.block_bytes):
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
                raise FeedError(
                    f"The row has {len(cells)} cells but the header has {width}. "
                    f"Put quotes around any value that holds {header.separator!r}.",
                    line=line,
                )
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
