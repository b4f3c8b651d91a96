"""The replies file: who joined an event, and who stayed out of it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.arrow_buffers import to_numpy
from cbl_assets.feeds.files.source import Source, quoted, rejecting
from cbl_assets.feeds.files.table import Table, Unreadable, Wanted, blank
from cbl_assets.feeds.tables.data_rows import is_heading
from cbl_assets.feeds.tables.opening import only_table
from cbl_assets.feeds.values.headings import METER_ID, Headings
from cbl_assets.feeds.values.ids import ids
from cbl_assets.feeds.values.vocabulary import words

SCHEMA = pa.schema({"event_id": pa.string(), "meter_id": pa.string(), "takes_part": pa.bool_()})
SYNONYMS = {"event_id": "eventid event eventname sessionid", "meter_id": METER_ID, "reply": "reply response answer"}
_IN = ("in", "optin", "optedin", "yes", "y", "true", "join", "joined", "accept", "accepted")
_OUT = ("out", "optout", "optedout", "no", "n", "false", "decline", "declined")


def read_replies(path: Path, *, settings: FeedSettings, name: str | None = None) -> pa.Table:
    """One row for each event and meter, with the columns of SCHEMA. A row with an empty reply is left out."""
    with rejecting(path, name, settings):
        source = Source.at(path, name, settings, None)
        pieces = [
            piece for _, table, names in only_table(source, SYNONYMS, list(SYNONYMS)) for piece in _pieces(table, names)
        ]
        return _one_each(pa.concat_tables(pieces)) if pieces else SCHEMA.empty_table()


def _pieces(table: Table, headings: Headings) -> Iterator[pa.Table]:
    event, meter, reply = (headings.roles[role] for role in SYNONYMS)
    for rows in table.read(Wanted([event, meter, reply], [meter])):
        rows = rows.where(~(blank(rows[reply]) | is_heading(rows[reply])))
        if len(rows):
            columns = [ids(rows[event]), ids(rows[meter]), rows[reply].convert(_takes_part, bool), rows.lines]
            yield pa.table(columns, [*SCHEMA.names, "line"])


def _takes_part(text: str) -> bool:
    word = "".join(words(text))
    if word not in (*_IN, *_OUT):
        raise Unreadable("is no reply. Use in or out.")
    return word in _IN


def _one_each(rows: pa.Table) -> pa.Table:
    ends = [(name, end) for name in ("takes_part", "line") for end in ("min", "max")]
    rows = rows.group_by(["event_id", "meter_id"], use_threads=False).aggregate(ends)
    for at in np.flatnonzero(to_numpy(rows["takes_part_min"]) != to_numpy(rows["takes_part_max"]))[:1]:
        row = rows.slice(at, 1).to_pylist()[0]
        raise FeedError(
            f"Meter {quoted(row['meter_id'])} replies both in and out to event {quoted(row['event_id'])} "
            f"(see line {row['line_min']}). Keep the reply that stands.",
            line=row["line_max"],
        )
    return rows.select(["event_id", "meter_id", "takes_part_min"]).rename_columns(SCHEMA.names)
