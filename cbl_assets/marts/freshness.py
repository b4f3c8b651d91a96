"""What has changed since the marts were last published, so that history is not built again every day."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path

from cbl_assets.core.folder import Folder, bundled
from cbl_assets.marts.catalogue import Mart, marts
from cbl_assets.marts.parts import BY_EVENT, PARTED, StaleRows, ledger_entries, rows_of_events
from cbl_assets.warehouse.database import Warehouse

PARTS_FOLDER = "partitioned"
_FEW_METERS = 10_000  # their ids are spelt out in a query


@dataclass(frozen=True)
class MartSources:
    """What the marts are made from."""

    definitions: str  # a hash of their SQL, their descriptions and the settings that shape them
    assets: dict[str, str]  # the revision of each
    last_entry_id: int
    last_billed_id: int
    joined: bool  # a mart that is in parts has a single Parquet file too

    @classmethod
    def current(cls, warehouse: Warehouse) -> "MartSources":
        settings = warehouse.recall("settings") or {}
        parts = [settings.get(key) for key in ("timezone", "interval_minutes", "currency", "parquet")]
        parts += [path.read_text("utf-8") for path in sorted((bundled("sql") / "marts").iterdir())]
        return cls(
            hashlib.sha256(json.dumps(parts).encode()).hexdigest(),
            warehouse.recall("revisions") or {},
            warehouse.value("select coalesce(max(entry_id), 0) from ledger"),
            warehouse.value("select coalesce(max(last_entry_id), 0) from batches"),
            settings.get("parquet") != "parts",
        )

    @classmethod
    def published(cls, folder: Folder, warehouse: Warehouse) -> "MartSources | None":
        """None unless the published files are those that this warehouse last wrote."""
        last = warehouse.recall("published")
        is_whole = last and last["file"] == size_and_time(folder.marts) and last.get("parts") == _part_sizes(folder)
        return cls(**last["edition"]) if is_whole else None

    def record(self, folder: Folder, warehouse: Warehouse) -> None:
        files = {"file": size_and_time(folder.marts), "parts": _part_sizes(folder)}
        with warehouse.transaction():
            warehouse.remember("published", files | {"edition": asdict(self)})
            warehouse.execute("delete from unpublished_changes")


def _part_sizes(folder: Folder) -> dict[str, int]:
    parts = (folder.parquet / PARTS_FOLDER).glob("*/*.parquet")
    return {f"{path.parent.name}/{path.name}": path.stat().st_size for path in parts}


def size_and_time(path: Path) -> list[int] | None:
    return [path.stat().st_size, path.stat().st_mtime_ns] if path.exists() else None


def parquet_path(folder: Folder, mart: Mart, *, joined: bool) -> Path:
    """Its single file, or else the folder of its parts."""
    if mart.name in PARTED and not joined:
        return folder.parquet / PARTS_FOLDER / mart.name
    return folder.parquet / f"{mart.name}.parquet"


def stale_marts(folder: Folder, last: MartSources | None, now: MartSources) -> list[Mart]:
    if last is None or last.definitions != now.definitions:
        return list(marts())
    changed = {asset for asset in last.assets | now.assets if last.assets.get(asset) != now.assets.get(asset)}
    return [
        mart
        for mart in marts()
        if changed.intersection(mart.assets) or not parquet_path(folder, mart, joined=now.joined).exists()
    ]


def has_changed_events(warehouse: Warehouse) -> bool:
    return bool(warehouse.value("select exists (from unpublished_changes)"))


def stale_rows(warehouse: Warehouse, last: MartSources, now: MartSources) -> dict[str, StaleRows]:
    """By name, for the marts that are published in parts."""
    changes = warehouse.rows("select event_id, bool_or(meter_key is null) from unpublished_changes group by all")
    events, partly = [event_id for event_id, _ in changes], [event_id for event_id, whole in changes if not whole]
    meter_ids = warehouse.column(
        f"select meter_id from meter_keys semi join unpublished_changes using (meter_key) limit {_FEW_METERS + 1}"
    )
    by_event = rows_of_events(events)
    by_meter = by_event if len(meter_ids) > _FEW_METERS else rows_of_events(events, partly, meter_ids)
    # An export gives a batch to entries that are published already.
    unchanged_through = last.last_entry_id if last.last_billed_id == now.last_billed_id else last.last_billed_id
    ledger = ledger_entries(unchanged_through, now.last_entry_id)
    return dict.fromkeys(BY_EVENT, by_meter) | {"resource_settlements": by_event, "ledger": ledger}
