"""The marts that grow all season are published in parts, so that a run writes only the parts that it changed."""

import hashlib
import re
from collections.abc import Collection
from dataclasses import dataclass

from cbl_assets.marts.catalogue import Mart
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import literal

# An event's rows of these change only when `mark_changed` names the event.
BY_EVENT = ("baselines", "settlements", "resource_settlements", "method_fits")
PARTED = (*BY_EVENT, "ledger")
_ENTRIES_PER_PART = 122_880  # a row group
_NAME_CHARACTERS = 60


@dataclass(frozen=True)
class Part:
    name: str  # of its file
    where: str  # its rows


# Always there, so that a mart without rows still has its columns.
EMPTY_PART = Part("0-empty", "false")


@dataclass(frozen=True)
class StaleRows:
    conditions: list[str]  # no row meets two
    parts: list[Part]  # that hold them, or did


def rows_of_events(
    event_ids: Collection[str], partly: Collection[str] = (), meter_ids: Collection[str] = ()
) -> StaleRows:
    """Of the events that are `partly` stale, only some meters' rows are."""
    whole = set(event_ids).difference(partly)
    conditions = [_among("event_id", whole)] if whole else []
    if partly:
        conditions.append(f"{_among('event_id', partly)} and {_among('meter_id', meter_ids)}")
    return StaleRows(conditions, [Part(_file_name(name), _among("event_id", [name])) for name in event_ids])


def _among(column: str, values: Collection[str]) -> str:
    return f"{column} in ({', '.join(map(literal, sorted(values)))})"


def ledger_entries(after: int, through: int) -> StaleRows:
    starts = range(after - after % _ENTRIES_PER_PART, through, _ENTRIES_PER_PART) if through > after else ()
    parts = [
        Part(f"entries-{start + 1:012d}", f"entry_id between {start + 1} and {start + _ENTRIES_PER_PART}")
        for start in starts
    ]
    return StaleRows([f"entry_id > {after}"] if parts else [], parts)


def all_parts(warehouse: Warehouse, mart: Mart, table: str) -> list[Part]:
    if mart.name in BY_EVENT:
        return [EMPTY_PART, *rows_of_events(warehouse.column(f"select distinct event_id from {table}")).parts]
    return [EMPTY_PART, *ledger_entries(0, warehouse.value(f"select coalesce(max(entry_id), 0) from {table}")).parts]


def _file_name(event_id: str) -> str:
    """An id can be any text. The hash tells apart those that are spelt alike here, or differ only in case."""
    plain = re.sub(r"[^A-Za-z0-9-]+", "_", event_id)[:_NAME_CHARACTERS]
    return f"event-{plain}-{hashlib.sha256(event_id.encode()).hexdigest()[:12]}"
