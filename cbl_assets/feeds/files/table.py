"""A table's cells, which know their lines, whatever the file's format."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from cbl_assets.core.arrays import Bools, Ints
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import encode, strings, to_arrow, to_numpy
from cbl_assets.feeds.files.decoding import Block
from cbl_assets.feeds.files.source import quoted
from cbl_assets.feeds.questions import Answer, Question

# White space, with the kinds that come from pasting out of web pages.
PADDING = " \t\r\n\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


class Unreadable(ValueError):
    """A cell's text is wrong. The message follows that text in a sentence."""

    def __init__(self, cause: str, answers: Sequence[Answer] = ()) -> None:
        super().__init__(cause)
        self.answers = answers


class BadRows(Question):
    """Names the first of some rows that cannot be used. A reader that can do without them catches this."""

    def __init__(self, lines: Ints, codes: Ints, explain: Callable[[int], Unreadable]) -> None:
        """Rows with the same code have the same cause."""
        first = explain(int(codes[0]))
        super().__init__(str(first), first.answers, line=int(lines[0]))
        self.lines, self.codes, self.explain = lines, codes, explain


@contextmanager
def offering(answer: Answer) -> Iterator[None]:
    """Add an answer to the refusal of any cells."""
    try:
        yield
    except BadRows as bad:
        explain = bad.explain
        raise BadRows(
            bad.lines, bad.codes, lambda code: Unreadable(str(explain(code)), [*explain(code).answers, answer])
        ) from None


def trimmed(text: str | None) -> str:
    """A cell without padding or quotes, even those of a spreadsheet's ="007"."""
    text = (text or "").strip(PADDING)
    if text.endswith('"') and text.startswith(('"', '="')):
        return text.removeprefix("=")[1:-1].strip(PADDING)
    return text


@dataclass(frozen=True, eq=False)
class Cells:
    """Part of one column. Text is read one distinct value at a time, so its cost does not grow with the rows."""

    heading: str
    array: pa.Array
    lines: Ints

    @cached_property
    def encoded(self) -> tuple[Ints, pa.Array]:
        codes, distinct = encode(self.array)
        try:
            return codes, distinct.cast(pa.string())
        except pa.ArrowException:
            raise FeedError(f"Column {quoted(self.heading)} holds {distinct.type}, not text. Save it again.") from None

    @cached_property
    def texts(self) -> list[str]:
        """The distinct values, trimmed."""
        texts = self.encoded[1].to_pylist()
        untidy = pc.match_substring_regex(self.encoded[1], f'^[{PADDING}]|["{PADDING}]$')
        return list(map(trimmed, texts)) if untidy.null_count or untidy.true_count else texts

    def first_texts(self, count: int) -> list[str]:
        return list(map(trimmed, self.encoded[1][:count].to_pylist()))

    def distinct(self, parse: Callable[[str], Any]) -> list[Any]:
        parsed: list[Any] = []
        faults: dict[int, Unreadable] = {}
        while len(parsed) < len(self.texts):
            try:
                parsed.extend(map(parse, map(self.texts.__getitem__, range(len(parsed), len(self.texts)))))
            except Unreadable as fault:
                faults[len(parsed)] = fault
                parsed.append(None)
        if faults:
            self._refuse(np.isin(self.encoded[0], list(faults)), faults.__getitem__)
            raise next(iter(faults.values()))
        return parsed

    def convert(self, parse: Callable[[str], Any], dtype: DTypeLike) -> NDArray[Any]:
        return self.spread(np.array(self.distinct(parse), dtype))

    def spread(self, per_distinct: NDArray[Any]) -> NDArray[Any]:
        return per_distinct.take(self.encoded[0], axis=0)

    def rewritten(self, rewrite: Callable[[str], str]) -> "Cells":
        array = pa.DictionaryArray.from_arrays(to_arrow(self.encoded[0]), strings(self.distinct(rewrite)))
        return Cells(self.heading, array, self.lines)

    def refuse(self, wrong: Bools, cause: str, answers: Sequence[Answer] = ()) -> None:
        """Raise BadRows for the wrong cells, if there are any."""
        self._refuse(wrong, lambda _: Unreadable(cause, answers))

    def _refuse(self, wrong: Bools, fault_of: Callable[[int], Unreadable]) -> None:
        def explain(code: int) -> Unreadable:
            text, fault = trimmed(self.encoded[1][code].as_py()), fault_of(code)
            subject = quoted(text) if text else "The empty cell"
            return Unreadable(f"{subject} in column {quoted(self.heading)} {fault}", fault.answers)

        if wrong.any():
            raise BadRows(self.lines[wrong], self.encoded[0][wrong], explain)


@dataclass(frozen=True, eq=False)
class Rows:
    """Consecutive rows of some columns, by position."""

    columns: Mapping[int, Cells]
    lines: Ints

    @classmethod
    def of(cls, headings: Sequence[str], arrays: Mapping[int, pa.Array], lines: Ints) -> "Rows":
        return cls({at: Cells(headings[at], array, lines) for at, array in arrays.items()}, lines)

    def __getitem__(self, position: int) -> Cells:
        return self.columns[position]

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, keep: Bools) -> "Rows":
        if keep.all():
            return self
        mask, lines = to_arrow(keep), self.lines[keep]
        columns = {at: Cells(old.heading, decoded(old.array.filter(mask)), lines) for at, old in self.columns.items()}
        return Rows(columns, lines)


def decoded(array: pa.Array) -> pa.Array:
    """A dictionary may list values that no row has, and those must not be judged."""
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def is_text(cells: Cells) -> bool:
    return pa.types.is_string(cells.array.type) or pa.types.is_dictionary(cells.array.type)


def blank(cells: Cells) -> Bools:
    if is_text(cells):
        return cells.convert(lambda text: not text, bool)
    return to_numpy(cells.array.is_null())


@dataclass(frozen=True)
class Wanted:
    """The columns to read, with hints that only make reading faster."""

    positions: Collection[int]
    varied: Collection[int] = ()  # too many distinct values to list
    numbers: Collection[int] = ()
    decimal: str = "."
    deep: bool = False  # of a sample: thousands of rows, not hundreds


class RowReader(Protocol):
    def __call__(self, wanted: Wanted, /) -> Iterator[Rows]: ...


@dataclass
class Leniency:
    """Asks a table of text to pass over some lines, and to note its broken rows instead of refusing them."""

    skipped: Sequence[range]  # in order
    overlong: dict[int, str] = field(default_factory=dict)  # the cause, by line
    unfinished_line: int = -1  # the last, if it has no line end


@dataclass(frozen=True)
class Text:
    """What only a table that is lines of text can offer."""

    blocks: Callable[[int], Iterator[Block]]  # of about that many bytes, from below the header
    lenient: Callable[[Leniency], "Table"]


@dataclass(frozen=True)
class Table:
    format: str
    headings: list[str]
    read: RowReader  # from the first row, as often as asked
    sample: RowReader  # the first few rows only, cheaply
    header_line: int | None = None
    title: list[list[str]] = field(default_factory=list)  # the lines above the header
    separator: str = ""
    nested: Collection[int] = ()  # columns of lists or records, which cannot be read
    text: Text | None = None

    def reference(self, position: int) -> str:
        return reference(self.headings, position)

    def scan(self, positions: Collection[int]) -> Iterator[Rows]:
        """The sample and then all rows, for a question that the first rows usually settle."""
        yield from self.sample(Wanted(positions))
        yield from self.read(Wanted(positions))


def reference(headings: Sequence[str], position: int) -> str:
    """How a mapping names a column: "Usage#2" is the second of that name, and "#2" the second with none."""
    heading = headings[position]
    count = headings[: position + 1].count(heading)
    return heading if heading and count == 1 else f"{heading}#{count}"


def rows_of(headings: Sequence[str], records: Sequence[tuple[int, list[str]]], positions: Collection[int]) -> Rows:
    """Rows from (line, cells) pairs. A short record is padded with empty cells."""
    arrays = {at: strings([cells[at] if at < len(cells) else "" for _, cells in records]) for at in positions}
    return Rows.of(headings, arrays, np.array([line for line, _ in records], np.int64))


def table_of(format_name: str, headings: list[str], records: Sequence[tuple[int, list[str]]]) -> Table:
    """A table held in memory, for formats that are no table themselves."""

    def read(wanted: Wanted) -> Iterator[Rows]:
        if records:
            yield rows_of(headings, records, wanted.positions)

    return Table(format_name, headings, read, read)
