"""The prices and commitments files: values that hold over spans of time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Ints
from cbl_assets.core.clock import Clock
from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.arrow_buffers import encode, to_numpy
from cbl_assets.feeds.files.source import Source, quoted, rejecting
from cbl_assets.feeds.files.table import Cells, Table, Wanted
from cbl_assets.feeds.tables.data_rows import data_rows
from cbl_assets.feeds.tables.opening import only_table
from cbl_assets.feeds.tables.spans import SpanReader
from cbl_assets.feeds.values.headings import Headings
from cbl_assets.feeds.values.ids import ids_or_null
from cbl_assets.feeds.values.numbers import ABSENT, decimal_mark, numbers
from cbl_assets.feeds.values.prices import price

RESOURCE_ID = "resourceid resource unitid"
ZONE = "zone zoneid zonename"
_SPANS = {
    "start": "start starttime startsat startat startdatetime intervalstart periodstart validfrom from startdate",
    "end": "end endtime endsat endat enddatetime intervalend periodend validto to until enddate",
    "date": "date startdate",
    "end_date": "enddate",
}
_PRICE = pa.decimal128(18, 8)
_IN_MEGA = {"price_per_kwh": "price_per_mwh", "price_per_kw": "price_per_mw", "committed_kw": "committed_mw"}


@dataclass(frozen=True)
class _Kind:
    row_name: str
    owners: tuple[str, ...]
    values: Mapping[str, pa.DataType]  # the first is required
    synonyms: Mapping[str, str]
    hints: Mapping[str, str]
    required: tuple[str, ...] = ()

    @property
    def schema(self) -> pa.Schema:
        spans = {"starts_at": pa.int64(), "ends_at": pa.int64()}
        return pa.schema(dict.fromkeys(self.owners, pa.string()) | spans | dict(self.values))


_PRICES = _Kind(
    "price",
    ("zone", "resource_id"),
    {"price_per_kwh": _PRICE},
    {
        "zone": ZONE,
        "resource_id": f"{RESOURCE_ID} meterid",
        "price_per_kwh": "priceperkwh pricekwh",
        "price_per_mwh": "pricepermwh pricemwh",
    },
    {"zone": "^zone|region|area|node|location", "resource_id": "resource|^unit.|meter|site|asset|portfolio"},
)
_COMMITMENTS = _Kind(
    "commitment",
    ("resource_id",),
    {"committed_kw": pa.float64(), "price_per_kw": _PRICE},
    {
        "resource_id": f"{RESOURCE_ID} meterid",
        "committed_kw": "committedkw commitmentkw contractedkw nominatedkw pledgedkw",
        "committed_mw": "committedmw commitmentmw contractedmw nominatedmw pledgedmw",
        "price_per_kw": "priceperkw pricekw",
        "price_per_mw": "pricepermw pricemw",
    },
    {"price_per_kw": "price|rate|perkw|permw"},
    ("resource_id",),
)


def read_prices(path: Path, *, clock: Clock, settings: FeedSettings, name: str | None = None) -> pa.Table:
    """zone, resource_id, starts_at, ends_at (seconds since 1970) and price_per_kwh, which may be negative."""
    return _read(_PRICES, path, clock, settings, name)


def read_commitments(path: Path, *, clock: Clock, settings: FeedSettings, name: str | None = None) -> pa.Table:
    """resource_id, starts_at, ends_at (seconds since 1970), committed_kw and price_per_kw."""
    return _read(_COMMITMENTS, path, clock, settings, name)


def _read(kind: _Kind, path: Path, clock: Clock, settings: FeedSettings, name: str | None) -> pa.Table:
    with rejecting(path, name, settings):
        source = Source.at(path, name, settings, clock.timezone)
        tables = only_table(source, _SPANS | dict(kind.synonyms), ["start", "end", *kind.required])
        pieces = [piece for found in tables for piece in _pieces(kind, clock, *found)]
        return _without_overlaps(kind, clock, pa.concat_tables(pieces)) if pieces else kind.schema.empty_table()


def _pieces(kind: _Kind, clock: Clock, source: Source, table: Table, headings: Headings) -> Iterator[pa.Table]:
    roles, line = headings.roles, table.header_line
    given = {name: [role for role in (name, _IN_MEGA[name]) if role in roles] for name in kind.values}
    main = next(iter(kind.values))
    if not given[main]:
        raise headings.lacking(main, line)
    for twins in (both for both in given.values() if len(both) > 1):
        raise FeedError(f"There are columns for both {' and '.join(twins)}. Keep one.", line=line)
    headings.refuse_near_misses({role: hint for role, hint in kind.hints.items() if not given.get(role)}, line)
    times = SpanReader(source, table, headings)
    decimal = decimal_mark(source, table, headings.positions(*(role for found in given.values() for role in found)))
    for rows in data_rows(table, Wanted(roles.values()), roles["start"]):
        cells = {role: rows[at] for role, at in roles.items()}
        columns = {field.name: pa.nulls(len(rows), field.type) for field in kind.schema}
        columns |= {
            role: ids_or_null(cells[role], ABSENT if role == "resource_id" else [""])
            for role in kind.owners
            if role in cells
        }
        columns |= {name: _values(name, role, cells[role], decimal) for name in given for role in given[name]}
        for name, role in (*((each, each) for each in kind.required), (main, given[main][0])):
            cells[role].refuse(to_numpy(columns[name].is_null()), f"gives no {name}. Fill it in, or remove the row.")
        for name, role, instants in zip(("starts_at", "ends_at"), ("start", "end"), times.spans(cells), strict=True):
            _check_grid(cells[role], instants, clock)
            columns[name] = pa.array(instants, pa.int64())
        yield pa.table(columns | {"line": rows.lines})


def _values(name: str, role: str, cells: Cells, decimal: str | None) -> pa.Array:
    kilos = 1 if role == name else 1000
    if name == "committed_kw":
        power = numbers(cells, decimal)
        cells.refuse(power < 0, "is negative. A commitment is a size, whichever way the event goes.")
        return pa.array(np.round(power * kilos, 9), from_pandas=True)
    parse = partial(price, decimal, per_kwh=kilos, signed=name == "price_per_kwh")
    return pa.array(cells.convert(parse, object), _PRICE)


def _check_grid(cells: Cells, instants: Ints, clock: Clock) -> None:
    distinct, which = np.unique(instants, return_inverse=True)
    off = [bool(moment.second or moment.minute % clock.interval_minutes) for moment in map(clock.local, distinct)]
    cells.refuse(
        np.array(off)[which],
        f"is off the {clock.interval_minutes}-minute grid. A span ends where the next would start, as in 16:00 to "
        "17:00. Correct the time, or set a shorter program.interval_minutes.",
    )


def _without_overlaps(kind: _Kind, clock: Clock, rows: pa.Table) -> pa.Table:
    """A row that repeats another counts once."""
    names = kind.schema.names
    rows = rows.group_by(names, use_threads=False).aggregate([("line", "min")])
    rows = rows.sort_by([(name, "ascending") for name in (*kind.owners, "starts_at")])
    same_owner = np.logical_and.reduce([np.diff(encode(pc.fill_null(rows[name], ""))[0]) == 0 for name in kind.owners])
    overlapping = same_owner & (to_numpy(rows["starts_at"])[1:] < to_numpy(rows["ends_at"])[:-1])
    for at in np.flatnonzero(overlapping)[:1]:
        earlier, later = rows.slice(at, 2).to_pylist()
        whose = "".join(f" for {name} {quoted(later[name])}" for name in kind.owners if later[name])
        first, second = sorted((earlier["line_min"], later["line_min"]))
        raise FeedError(
            f"This {kind.row_name}{whose} overlaps that on line {first}, "
            f"from {clock.local(later['starts_at']):%Y-%m-%d %H:%M}. Shorten or remove one of them.",
            line=second,
        )
    return rows.select(names)
