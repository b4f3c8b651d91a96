"""Ids are text: padding goes, leading zeros stay, and what a spreadsheet has rounded is refused."""

import re
import string
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.feeds.arrow_buffers import strings, to_arrow, to_numpy
from cbl_assets.feeds.files.table import PADDING, Cells, Unreadable

LONGEST_ID = 200

_ROUNDED = r"^\d([.,]\d+[eE]\+?|[eE]\+)\d+$"
_FORMATTED = r"^([1-9]\d*\.0|[1-9]\d{0,2}(,\d{3})+)$"  # as a number, but with all its digits
_ORDINARY = (string.ascii_letters + string.digits + "-_:/#").encode()
ROUNDED_CAUSE = (
    "is an id that a spreadsheet turned into a rounded number in scientific notation, so its digits are lost. "
    "Export the file again with that column as text."
)
_CAUSES = {
    "^$": "is no id. Fill it in, or remove the row.",
    _ROUNDED: ROUNDED_CAUSE,
    rf"[\x00-\x1f]|^.{{{LONGEST_ID + 1}}}": "is too long for an id, or holds a control character. Correct it.",
}


def checked_id(text: str) -> str:
    for pattern, cause in _CAUSES.items():
        if re.search(pattern, text):
            raise Unreadable(cause)
    return text


def ids(cells: Cells, *, optional: bool = False) -> pa.Array:
    """A string for each row; an empty one only if `optional`."""
    if pa.types.is_floating(cells.array.type):
        cells = _whole_numbers(cells)
    if pa.types.is_integer(cells.array.type) and not cells.array.null_count:
        return cells.array.cast(pa.string())
    if cells.array.type == pa.string() and _are_ordinary(cells.array):
        return cells.array
    codes, distinct = cells.encoded
    distinct = pc.utf8_trim(pc.fill_null(distinct, strings([""])[0]) if distinct.null_count else distinct, PADDING)
    distinct = pc.replace_substring_regex(distinct, r"""^(?:=?"(.*)"|'(.*?)'?)$""", r"\1\2")
    distinct = pc.utf8_normalize(pc.utf8_trim(pc.replace_substring(distinct, "\xa0", " "), PADDING), "NFC")
    ungrouped = pc.replace_substring_regex(distinct, r"\.0$|,", "")
    distinct = pc.if_else(pc.match_substring_regex(distinct, _FORMATTED), ungrouped, distinct)
    for pattern, cause in list(_CAUSES.items())[optional:]:
        cells.refuse(cells.spread(to_numpy(pc.match_substring_regex(distinct, pattern))), cause)
    return distinct.take(to_arrow(codes))


def ids_or_null(cells: Cells, absent: Collection[str] = ("",)) -> pa.Array:
    """Null for the texts in `absent`, which are in lower case."""
    texts = ids(cells, optional=True)
    return pc.if_else(pc.is_in(pc.utf8_lower(texts), strings(list(absent))), pa.nulls(len(texts), pa.string()), texts)


def _whole_numbers(cells: Cells) -> Cells:
    values = to_numpy(cells.array)
    exact = 2.0 ** (np.finfo(values.dtype).nmant + 1)
    with np.errstate(invalid="ignore"):
        cells.refuse(np.abs(values) >= exact, ROUNDED_CAUSE)
        cells.refuse(values % 1 > 0, "is no id. Save that column as text.")
    return Cells(cells.heading, to_arrow(values).cast(pa.int64()), cells.lines)


def _are_ordinary(array: pa.Array) -> bool:
    """Whether every id is short and made of letters, digits and dashes, judged in one pass over their bytes."""
    if array.null_count or not len(array):
        return False
    _, offset_buffer, data = array.buffers()
    offsets = np.frombuffer(offset_buffer, np.int32, len(array) + 1, array.offset * 4)
    lengths = np.diff(offsets)
    if lengths.min() == 0 or lengths.max() > LONGEST_ID:
        return False
    return not data[offsets[0] : offsets[-1]].to_pybytes().translate(None, _ORDINARY)
