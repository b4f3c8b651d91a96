"""The meters file: who takes part, and when."""

import re
import unicodedata
from collections.abc import Iterator
from datetime import date
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.arrow_buffers import encode, repeated, to_arrow, to_numpy
from cbl_assets.feeds.files.source import Source, quoted, rejecting
from cbl_assets.feeds.files.table import Cells, Rows, Table, Unreadable, Wanted
from cbl_assets.feeds.tables.data_rows import all_blank, is_heading
from cbl_assets.feeds.tables.opening import only_table
from cbl_assets.feeds.tables.schedules import ZONE
from cbl_assets.feeds.values.date_columns import StampReader, stamp_reader
from cbl_assets.feeds.values.date_spellings import DATE, OFFSET
from cbl_assets.feeds.values.headings import METER_ID, Headings
from cbl_assets.feeds.values.ids import ids, ids_or_null
from cbl_assets.feeds.values.numbers import ABSENT, decimal_mark, numbers
from cbl_assets.feeds.values.zones import DAY_S, midnight

SCHEMA = pa.schema(
    [(name, pa.string()) for name in ("meter_id", "role", "segment", "station_id")]
    + [(name, pa.date32()) for name in ("enrolled_from", "enrolled_to")]
    + [("zone", pa.string()), ("resource_id", pa.string()), ("baseline_kw", pa.float64()), ("replaces", pa.string())]
)
SYNONYMS = {
    "meter_id": f"{METER_ID} id",
    "role": "role",
    "segment": "segment",
    "station_id": "stationid station weatherstation",
    "enrolled_from": "enrolledfrom",
    "enrolled_to": "enrolledto enrolleduntil",
    "zone": ZONE,
    "resource_id": "resourceid resource",
    "baseline_kw": "baselinekw",
    "replaces": "replaces replacesmeter replacesmeterid",
}
_HINTS = {
    "role": "control|particip|treat",
    "segment": "^segm",
    "station_id": "^station",
    "enrolled_from": "^(?!.*(to|end|until)$).*enrol|^(start|from|join)(ed|date)?$",
    "enrolled_to": "enrol.*(to|end|until)|^(end|to|until|left)(date)?$",
    "baseline_kw": "^baseline[km]?wh?$",
}


def read_roster(path: Path, *, settings: FeedSettings, name: str | None = None) -> pa.Table:
    """One row an enrolment, with the columns of SCHEMA. Both enrolment dates are included in the enrolment."""
    return read_roster_and_roles(path, settings=settings, name=name)[0]


def read_roster_and_roles(path: Path, *, settings: FeedSettings, name: str | None = None) -> tuple[pa.Table, set[str]]:
    """With those columns of SCHEMA that the file has."""
    with rejecting(path, name, settings):
        source = Source.at(path, name, settings, None)
        pieces: list[pa.Table] = []
        roles: set[str] = set()
        for member, table, headings in only_table(source, SYNONYMS, ["meter_id"]):
            pieces += _pieces(member, table, headings)
            roles.update(headings.roles)
        if not pieces:
            return SCHEMA.empty_table(), roles
        rows = pa.concat_tables(pieces)
        _check_names(rows)
        return _distinct_enrolments(rows), roles


def _pieces(source: Source, table: Table, headings: Headings) -> Iterator[pa.Table]:
    headings.refuse_near_misses(_HINTS, table.header_line)
    read = stamp_reader(source, table, headings.positions("enrolled_from", "enrolled_to"))
    decimal = decimal_mark(source, table, headings.positions("baseline_kw"))
    for rows in table.read(Wanted(headings.roles.values(), headings.positions("meter_id"))):
        rows = _listed(rows, headings.roles["meter_id"])
        cells = {role: rows[at] for role, at in headings.roles.items()}
        columns = {field.name: pa.nulls(len(rows), field.type) for field in SCHEMA}
        columns |= {"role": repeated("participant", len(rows))} | {
            role: _column(role, cells[role], read, decimal) for role in cells
        }
        if "enrolled_to" in cells:
            backwards = to_numpy(pc.less(columns["enrolled_to"], columns["enrolled_from"]))
            cells["enrolled_to"].refuse(backwards, "is before the enrolment starts. Correct it.")
        yield pa.table(columns | {"line": to_arrow(rows.lines)})


def _listed(rows: Rows, id_position: int) -> Rows:
    """Without empty rows and repeated headers, neither of which has a digit for an id."""
    texts = rows[id_position].array.cast(pa.string())
    suspects = ~to_numpy(pc.match_substring_regex(texts, "[0-9]"))
    keep, few = ~suspects, rows.where(suspects)
    keep[suspects] = ~(all_blank(few, few.columns) | is_heading(few[id_position]))
    return rows.where(keep)


def _column(role: str, cells: Cells, read: StampReader, decimal: str | None) -> pa.Array:
    if role == "meter_id":
        return ids(cells)
    if role.startswith("enrolled"):
        return _dates(cells, read)
    if role == "baseline_kw":
        return pa.array(numbers(cells, decimal), from_pandas=True)
    if role in ("resource_id", "replaces"):
        return ids_or_null(cells, ABSENT)  # or every meter marked n/a would be paid as one resource
    if role not in ("role", "segment"):
        return ids_or_null(cells)
    texts = cells.rewritten(
        _role if role == "role" else partial(unicodedata.normalize, "NFC")
    ).array.dictionary_decode()
    return pc.if_else(to_arrow(to_numpy(pc.binary_length(texts)) > 0), texts, pa.nulls(len(texts), pa.string()))


def _role(text: str) -> str:
    if text.lower() not in ("", "participant", "control"):
        raise Unreadable("is no role. Use participant or control.")
    return text.lower() or "participant"


def _dates(cells: Cells, read: StampReader) -> pa.Array:
    """The day as written, whatever time or offset follows it."""
    if pa.types.is_timestamp(cells.array.type):
        return cells.array.cast(pa.date32())
    stamps = read(cells.rewritten(lambda text: re.sub(r"(?<=\d)[T ]\d\d?:\d\d.*", "", text)))
    given = stamps.parts > 0
    wrong = ~stamps.have(DATE) | stamps.have(OFFSET) | (stamps.seconds < midnight(date(1899, 1, 1)))
    cells.refuse(given & wrong, "is not a date. Write it like 2025-07-31.")
    return to_arrow((stamps.seconds // DAY_S).astype(np.int32), pa.date32(), ~given)


def _check_names(rows: pa.Table) -> None:
    lone_meters = rows["meter_id"].filter(rows["resource_id"].is_null()).combine_chunks()
    faults = {
        "resource_id": (
            lambda: pc.is_in(rows["resource_id"], lone_meters),
            "is also a meter with no resource_id, which is its own resource. Give that meter one, or use another name.",
        ),
        "replaces": (
            lambda: pc.equal(rows["replaces"], rows["meter_id"]),
            "is the meter's own id. Name the old meter.",
        ),
    }
    for name, (is_wrong, words) in faults.items():
        if rows[name].null_count < len(rows):
            for row in rows.filter(is_wrong()).slice(0, 1).to_pylist():
                raise FeedError(f"{quoted(row[name])} in column {name} {words}", line=row["line"])


def _distinct_enrolments(table: pa.Table) -> pa.Table:
    """Without the rows that repeat another. A meter's other rows must not overlap."""
    codes, meter_ids = encode(table["meter_id"])
    if len(meter_ids) == len(table):
        return table.select(SCHEMA.names)
    values = np.column_stack([encode(table[name])[0] for name in SCHEMA.names])
    rows = np.sort(np.unique(values, axis=0, return_index=True)[1])
    first = to_numpy(table["enrolled_from"].cast(pa.int32()), np.iinfo(np.int32).min)
    last = to_numpy(table["enrolled_to"].cast(pa.int32()), np.iinfo(np.int32).max)
    in_order = rows[np.lexsort((first[rows], codes[rows]))]
    earlier, later = in_order[:-1], in_order[1:]
    for pair in np.flatnonzero((codes[earlier] == codes[later]) & (first[later] <= last[earlier]))[:1]:
        one, other = sorted((earlier[pair], later[pair]))
        name, lines = SCHEMA.names[(values[one] != values[other]).argmax()], to_numpy(table["line"])
        raise FeedError(
            f"Meter {quoted(meter_ids[codes[one]].as_py())} is also on line {lines[one]}, with another {name}, for "
            "some of the same days. List it once, or give its rows enrolment dates that do not overlap.",
            line=int(lines[other]),
        )
    return table.take(to_arrow(rows)).select(SCHEMA.names)
