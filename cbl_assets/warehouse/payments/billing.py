"""Billing batches: runs of ledger entries, each given a number before its file is written.

If the process dies in between, the next export finishes that batch, so no entry is lost or in two batches.
"""

import filecmp
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from pathlib import Path

from cbl_assets.core.atomic import replacing
from cbl_assets.core.errors import CblError, UsageError
from cbl_assets.core.folder import Folder
from cbl_assets.core.money import minor_digits
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import as_spreadsheet_text, literal
from cbl_assets.warehouse.payments.export_journal import Batch, is_lost, read_batches, read_journal, write_journal
from cbl_assets.warehouse.payments.reconciliation import take_in_journal, why_exports_wait
from cbl_assets.warehouse.staleness import has_capacity


def _empty(itemised: bool) -> Batch:
    span = {"number": 0, "first_entry_id": 1, "last_entry_id": 0}
    return Batch(**span, amount=Decimal(0), path="", created_at=datetime.min, written=True, itemised=itemised)


def _is_itemised(warehouse: Warehouse) -> bool:
    """Whether the programme uses resources or capacity, or ever has."""
    named = "select count(resource_id) from (select resource_id from roster union all select resource_id from ledger)"
    return has_capacity(warehouse) or bool(warehouse.value(named))


def update_journal(folder: Folder, warehouse: Warehouse) -> None:
    """Let the journal and the warehouse each learn the other's batches, unless some may be unknown to both."""
    take_in_journal(folder, warehouse)
    if not is_lost(read_journal(folder), warehouse):
        write_journal(folder, warehouse)


def export_next(folder: Folder, warehouse: Warehouse, out: Path) -> Batch | None:
    """Write the unfinished batch, or else a new one. With nothing to bill: None, and a header if `out` is new."""
    update_journal(folder, warehouse)
    batch = _unfinished(warehouse)
    if batch and Path(batch.path) != out and _holds(folder, warehouse, Path(batch.path), batch):
        _mark_written(folder, warehouse, batch)
        batch = None
    unbilled = "from ledger where entry_id > (select coalesce(max(last_entry_id), 0) from batches)"
    if not batch and not warehouse.value(f"select count(*) {unbilled}"):
        if not out.exists():
            _write(warehouse, _empty(_is_itemised(warehouse)), out)
        return None
    _require_reconciled(folder, warehouse)
    _refuse_to_overwrite(folder, warehouse, out, batch)
    if not batch:
        with warehouse.transaction():
            warehouse.execute(
                f"""insert into batches select (select count(*) + 1 from batches), min(entry_id), max(entry_id),
                sum(amount), '', now(), false, $itemised {unbilled}""",
                itemised=_is_itemised(warehouse),
            )
            warehouse.mark_changed("ledger")
    return _send(folder, warehouse, out)


def export_again(folder: Folder, warehouse: Warehouse, out: Path, number: int) -> Batch:
    with suppress(CblError):  # a batch that has gone out can be written again without the journal
        update_journal(folder, warehouse)
    batches = read_batches(warehouse)
    if not 1 <= number <= len(batches):
        raise UsageError(f"There is no batch {number}; {len(batches)} have been made.")
    batch = batches[number - 1]
    _refuse_to_overwrite(folder, warehouse, out, batch)
    if not batch.written:
        update_journal(folder, warehouse)
        _require_reconciled(folder, warehouse)
        return _send(folder, warehouse, out)
    _write(warehouse, batch, out)
    return batch


def _unfinished(warehouse: Warehouse) -> Batch | None:
    return next((batch for batch in read_batches(warehouse) if not batch.written), None)


def _require_reconciled(folder: Folder, warehouse: Warehouse) -> None:
    if why := why_exports_wait(folder, warehouse):
        raise CblError(why)


def _send(folder: Folder, warehouse: Warehouse, out: Path) -> Batch:
    """The unfinished batch. The journal has it, and where it is going, before billing can see it."""
    warehouse.execute("update batches set path = $path where not written", path=str(out))
    write_journal(folder, warehouse)
    batch = _unfinished(warehouse)
    assert batch is not None
    _write(warehouse, batch, out)
    _mark_written(folder, warehouse, batch)
    return batch


def _mark_written(folder: Folder, warehouse: Warehouse, batch: Batch) -> None:
    warehouse.execute("update batches set written = true where batch = $number", number=batch.number)
    update_journal(folder, warehouse)


def _refuse_to_overwrite(folder: Folder, warehouse: Warehouse, out: Path, batch: Batch | None) -> None:
    """A batch that billing has not collected yet would be lost."""
    if out.is_dir():
        raise UsageError(f"{out} is a folder. Give --out a file name.")
    if (
        out.exists()
        and out.stat().st_size
        and not any(_holds(folder, warehouse, out, known) for known in (_empty(False), _empty(True), batch) if known)
    ):
        raise UsageError(f"{out} exists, and may hold a batch not yet billed. Move it, or choose another name.")


def _holds(folder: Folder, warehouse: Warehouse, path: Path, batch: Batch) -> bool:
    copy = folder.scratch / f"batch-{batch.number}.csv"
    _write(warehouse, batch, copy)
    return path.is_file() and filecmp.cmp(path, copy, shallow=False)


def _write(warehouse: Warehouse, batch: Batch, out: Path) -> None:
    currency = warehouse.recall("settings")["currency"]
    event_id, meter_id, resource_id = map(as_spreadsheet_text, ("event_id", "meter_id", "resource_id"))
    items = f", {resource_id}, kind" if batch.itemised else ""
    period = "' (capacity for ' || period_first || ' to ' || period_last || ')'"
    with replacing(out) as draft:
        warehouse.execute(
            f"""copy (
                select {batch.number} as batch, entry_id, {event_id}, {meter_id},
                    amount::decimal(18, {minor_digits(currency)}) as amount, {literal(currency)} as currency,
                    concat(reason, {period}) as reason,
                    strftime(recorded_at at time zone 'UTC', '%Y-%m-%dT%H:%M:%SZ') as recorded_at{items}
                from ledger_entries
                where entry_id between {batch.first_entry_id} and {batch.last_entry_id} order by entry_id
            ) to {literal(draft)} (format csv, header, compression none, use_tmp_file false)"""
        )
