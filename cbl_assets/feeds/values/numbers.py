"""Numbers as people write them, and which mark a file uses for decimals."""

import math
import re
from collections.abc import Collection
from functools import partial

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Floats
from cbl_assets.feeds.arrow_buffers import to_numpy
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.files.table import Cells, Table, Unreadable, is_text
from cbl_assets.feeds.questions import Answer, Question
from cbl_assets.feeds.values.vocabulary import is_code

ABSENT = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "missing", "\\n", "<na>"}
LARGEST = 1e12

_MARKS = {".": "point", ",": "comma"}
_AS_ASCII = str.maketrans("−－０１２３４５６７８９．，", "--0123456789.,")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPS = " \xa0\u202f\u2009'’"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUPS}]\d{{2,3}})*[{other}{_GROUPS}]\d{{3}})(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][-+]?\d{{1,3}})?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def is_absent(text: str) -> bool:
    return text.lower() in ABSENT or (text[0].isalpha() and is_code(text, "gap"))


def is_number(text: str) -> bool:
    return len(text) <= 100 and any(form.fullmatch(text) for form in _FORMS.values())


def rough_number(text: str) -> float:
    """For evidence only: the value with whichever decimal mark fits, or NaN."""
    text = text.removeprefix("'").strip("()").replace("−", "-")
    mark = next((mark for mark in (",." if "," in text else ".,") if _FORMS[mark].fullmatch(text[:100])), None)
    return _number(mark, (), text[:100]) if mark else math.nan


def plain_number(text: str, decimal: str | None) -> str | None:
    """A number in Python's spelling, or None for a gap. With no known `decimal` mark, a comma is refused."""
    if is_absent(text):
        return None
    written = text
    text = text.removeprefix("'").translate(_AS_ASCII)
    if text.endswith("-") or (text.startswith("(") and text.endswith(")")):
        text = "-" + text.removesuffix("-").strip("()")
    if len(text) > 100 or not _FORMS[decimal or "."].fullmatch(text) or (decimal is None and "," in text):
        if is_number(text):
            answers = [] if decimal else _decimal_answers()
            raise Unreadable("does not use the decimal mark of the rest of the file. Correct it.", answers)
        answers = [] if re.search(r"\d", text) else [Answer("it marks a gap", {"missing_values": [written]}, True)]
        raise Unreadable("is not a number. Correct it, or leave the cell empty.", answers)
    return re.sub(f"[{_GROUPS}{'.' if decimal == ',' else ','}]", "", text).replace(",", ".")


def _decimal_answers() -> list[Answer]:
    return [Answer(f"the {name} marks decimals", {"decimal": mark}) for mark, name in _MARKS.items()]


def _number(decimal: str | None, gaps: Collection[str], text: str) -> float:
    plain = None if gaps and text.casefold() in gaps else plain_number(text, decimal)
    return math.nan if plain is None else float(plain)


def numbers(cells: Cells, decimal: str | None, missing_values: Collection[str] = ()) -> Floats:
    """Finite values, with NaN for gaps. A number among `missing_values` is a gap however it is spelled."""
    gaps = {text.strip().casefold() for text in missing_values}
    kind = cells.array.type
    if kind == pa.float32():
        values = _shortest(to_numpy(cells.array).astype(np.float64))
    elif pa.types.is_floating(kind) or pa.types.is_integer(kind):
        values = to_numpy(cells.array.cast(pa.float64(), safe=False))
    elif pa.types.is_decimal(kind):
        values = to_numpy(cells.array.cast(pa.string()).cast(pa.float64()))
    else:
        values = cells.convert(partial(_number, decimal, gaps), np.float64)
    if codes := [float(text.replace(",", ".")) for text in gaps if re.fullmatch(r"[-+]?\d+([.,]\d*)?", text, re.ASCII)]:
        values = np.where(np.isin(values, codes), np.nan, values)
    cells.refuse((values > LARGEST) | (values < -LARGEST), "is no possible reading. Correct it, or empty the cell.")
    return values


def _shortest(values: Floats) -> Floats:
    """Round to the seven digits that a 32-bit float holds, so that 0.1 stays 0.1."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** np.clip(6 - np.floor(np.log10(np.abs(values))), 0, 15)
        return np.round(values * scale) / scale


def decimal_mark(source: Source, table: Table, positions: Collection[int]) -> str | None:
    """The mark that the first telling number shows. None if the first rows hold only whole numbers."""
    if source.mapping.decimal or not positions:
        return source.mapping.decimal
    doubt: tuple[Cells, str] | None = None
    hundreds = False
    for count, rows in enumerate(table.scan(positions)):
        for cells in rows.columns.values():
            if not is_text(cells):
                return "."
            for text in cells.texts:
                digits = text.strip("'-−+()$£€ \xa0")
                if _EITHER_WAY.fullmatch(digits):
                    doubt = doubt or (cells, text)
                elif mark := _only_mark(digits):
                    return _announced(source, mark)
                hundreds |= len(digits) == 3 and digits.isdigit()
        if count and (doubt is None or ("." in doubt[1] and table.separator != ";")):
            break
    return doubt and _settle(source, table, *doubt, hundreds)


def _only_mark(digits: str) -> str | None:
    marks = [mark for mark, form in _FORMS.items() if len(digits) <= 100 and form.fullmatch(digits)]
    return marks[0] if len(marks) == 1 else None


def _settle(source: Source, table: Table, cells: Cells, text: str, hundreds: bool) -> str:
    """Every mark in the file is followed by three digits. Beside values such as 987 it may group thousands."""
    mark = "." if "." in text else ","
    if (mark == "." and not (hundreds and table.separator == ";")) or (table.separator == ";" and not hundreds):
        return _announced(source, mark)
    raise Question(
        f"{quoted(text)} in column {quoted(cells.heading)} could be in thousands or have decimals.",
        _decimal_answers(),
        line=int(cells.lines[(cells.encoded[0] == cells.texts.index(text)).argmax()]),
    )


def _announced(source: Source, mark: str) -> str:
    if mark == ",":
        source.note("The comma is the decimal mark (setting: decimal).")
    return mark
