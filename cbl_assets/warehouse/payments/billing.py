"""Billing batches: runs of ledger entries, each given a number before its file is written.

If the process dies in between, the next export finishes that batch, so no entry is lost or in two batches.
"""

import filecmp
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from cbl_assets.core.atomic import replacing
from cbl_assets.core.errors import UsageError
from cbl_assets.core.folder import Folder
from cbl_assets.core.money import minor_digits
from cbl_assets.core.spreadsheet import FORMULA_START
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import literal


@dataclass(frozen=True)
class Batch:
    number: int
    first_entry_id: int
    last_entry_id: int
    amount: Decimal
    path: str

    @property
    def entries(self) -> int:
        return self.last_entry_id - self.first_entry_id + 1


_EMPTY = Batch(0, 1, 0, Decimal(0), "")


def export_next(folder: Folder, warehouse: Warehouse, out: Path) -> Batch | None:
    """Write the unfinished batch, or else a new one. With nothing to bill: None, and a header if `out` is new."""
    batch = _find(warehouse, "not written")
    if batch and Path(batch.path) != out and _holds(folder, warehouse, Path(batch.path), batch):
        warehouse.execute("update batches set written = true where not written")
        batch = None
    unbilled = "from ledger where entry_id > (select coalesce(max(last_entry_id), 0) from batches)"
    if not batch and not warehouse.value(f"select count(*) {unbilled}"):
        if not out.exists():
            _write(warehouse, _EMPTY, out)
        return None
    _refuse_to_overwrite(folder, warehouse, out, batch)
    with warehouse.transaction():
        if not batch:
            warehouse.execute(
                f"""insert into batches select (select count(*) + 1 from batches), min(entry_id), max(entry_id),
                sum(amount), '', now(), false {unbilled}"""
            )
        warehouse.execute("update batches set path = $path where not written", path=str(out))
        warehouse.mark_changed("ledger")
    batch = _find(warehouse, "not written")
    assert batch is not None
    _write(warehouse, batch, out)
    warehouse.execute("update batches set written = true where not written")
    return batch


def export_again(folder: Folder, warehouse: Warehouse, out: Path, number: int) -> Batch:
    batch = _find(warehouse, f"batch = {number:d}")
    if batch is None:
        raise UsageError(
            f"There is no batch {number}; {warehouse.value('select count(*) from batches')} have been made."
        )
    _refuse_to_overwrite(folder, warehouse, out, batch)
    _write(warehouse, batch, out)
    warehouse.execute(f"update batches set written = true where batch = {number:d}")
    return batch


def _find(warehouse: Warehouse, where: str) -> Batch | None:
    rows = warehouse.rows(f"select batch, first_entry_id, last_entry_id, amount, path from batches where {where}")
    return Batch(*rows[0]) if rows else None


def _refuse_to_overwrite(folder: Folder, warehouse: Warehouse, out: Path, batch: Batch | None) -> None:
    """A batch that billing has not collected yet would be lost."""
    if out.is_dir():
        raise UsageError(f"{out} is a folder. Give --out a file name.")
    if (
        out.exists()
        and out.stat().st_size
        and not any(_holds(folder, warehouse, out, known) for known in (_EMPTY, batch) if known)
    ):
        raise UsageError(f"{out} exists, and may hold a batch not yet billed. Move it, or choose another name.")


def _holds(folder: Folder, warehouse: Warehouse, path: Path, batch: Batch) -> bool:
    copy = folder.scratch / f"batch-{batch.number}.csv"
    _write(warehouse, batch, copy)
    return path.is_file() and filecmp.cmp(path, copy, shallow=False)


def _write(warehouse: Warehouse, batch: Batch, out: Path) -> None:
    currency = warehouse.recall("settings")["currency"]
    event_id, meter_id = (
        f"if(regexp_matches({name}, {literal(FORMULA_START)}), '''' || {name}, {name}) as {name}"
        for name in ("event_id", "meter_id")
    )
    with replacing(out) as draft:
        warehouse.execute(
            f"""copy (
                select {batch.number} as batch, entry_id, {event_id}, {meter_id},
                    amount::decimal(18, {minor_digits(currency)}) as amount, {literal(currency)} as currency, reason,
                    strftime(recorded_at at time zone 'UTC', '%Y-%m-%dT%H:%M:%SZ') as recorded_at
                from ledger where entry_id between {batch.first_entry_id} and {batch.last_entry_id} order by entry_id
            ) to {literal(draft)} (format csv, header, compression none, use_tmp_file false)"""
        )
