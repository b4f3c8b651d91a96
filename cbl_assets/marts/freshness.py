"""What has changed since the marts were last published, so that history is not built again every day."""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path

from cbl_assets.core.folder import Folder, bundled
from cbl_assets.marts.catalogue import Mart, marts
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import literal

# The big marts in which an event's rows depend on that event alone.
_BY_EVENT = ("baselines", "settlements", "method_fits")


@dataclass(frozen=True)
class MartSources:
    """What the marts are made from."""

    definitions: str  # a hash of their SQL, their descriptions and the programme's clock and currency
    assets: dict[str, str]  # the revision of each
    events: dict[str, str]
    last_entry_id: int
    last_billed_id: int = 0

    @classmethod
    def current(cls, warehouse: Warehouse) -> "MartSources":
        settings = warehouse.recall("settings") or {}
        parts = [settings.get(key) for key in ("timezone", "interval_minutes", "currency")]
        parts += [path.read_text("utf-8") for path in sorted((bundled("sql") / "marts").iterdir())]
        return cls(
            hashlib.sha256(json.dumps(parts).encode()).hexdigest(),
            warehouse.recall("revisions") or {},
            warehouse.recall("event_revisions") or {},
            warehouse.value("select coalesce(max(entry_id), 0) from ledger"),
            warehouse.value("select coalesce(max(last_entry_id), 0) from batches"),
        )

    @classmethod
    def published(cls, folder: Folder, warehouse: Warehouse) -> "MartSources | None":
        """None unless the published file is the one that this warehouse last wrote."""
        last = warehouse.recall("published")
        return cls(**last["edition"]) if last and last["file"] == size_and_time(folder.marts) else None

    def record(self, folder: Folder, warehouse: Warehouse) -> None:
        warehouse.remember("published", {"file": size_and_time(folder.marts), "edition": asdict(self)})


def size_and_time(path: Path) -> list[int] | None:
    return [path.stat().st_size, path.stat().st_mtime_ns] if path.exists() else None


def parquet_path(folder: Folder, mart: Mart) -> Path:
    return folder.published / "parquet" / f"{mart.name}.parquet"


def stale_rows(folder: Folder, last: MartSources | None, now: MartSources) -> dict[Mart, str | None]:
    """The marts to write, each with a condition on the rows to replace; None for all of them."""
    if last is None or last.definitions != now.definitions:
        return dict.fromkeys(marts())
    events = [name for name in sorted(last.events | now.events) if last.events.get(name) != now.events.get(name)]
    conditions = dict.fromkeys(_BY_EVENT, f"event_id in ({', '.join(map(literal, events)) or 'null'})")
    # An export gives a batch to entries that are published already.
    unchanged_through = last.last_entry_id if last.last_billed_id == now.last_billed_id else last.last_billed_id
    conditions["ledger"] = f"entry_id > {unchanged_through}"
    return {
        mart: conditions.get(mart.name)
        for mart in marts()
        if any(last.assets.get(asset) != now.assets.get(asset) for asset in mart.assets)
        or not parquet_path(folder, mart).exists()
    }
