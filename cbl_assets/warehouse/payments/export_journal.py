"""The export journal: what has gone to billing, kept outside warehouse/ so that no restore rolls it back."""

from datetime import datetime
from decimal import Decimal
from pathlib import Path

from pydantic import BaseModel, ValidationError

from cbl_assets.core.atomic import replacing
from cbl_assets.core.errors import CblError
from cbl_assets.core.folder import Folder
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import literal
from cbl_assets.warehouse.payments.billed_terms import terms_path, write_billed_terms


class Batch(BaseModel, frozen=True):
    """A run of ledger entries."""

    number: int
    first_entry_id: int
    last_entry_id: int
    amount: Decimal
    path: str
    created_at: datetime
    written: bool
    itemised: bool = False  # its file has the columns resource_id and kind

    @property
    def entries(self) -> int:
        return self.last_entry_id - self.first_entry_id + 1

    def is_same(self, other: "Batch") -> bool:
        return (self.first_entry_id, self.entries, self.amount) == (other.first_entry_id, other.entries, other.amount)


class Journal(BaseModel, frozen=True):
    warehouses: list[str] = []  # those whose every batch is here, by `identity`
    currency: str | None = None
    batches: list[Batch] = []


def read_batches(warehouse: Warehouse) -> list[Batch]:
    rows = warehouse.records("select batch as number, * exclude (batch) from batches order by batch")
    return [Batch(**row) for row in rows]


def identity(warehouse: Warehouse) -> str:
    """The moment a warehouse was created, which its backups and copies share."""
    return str(warehouse.value("select epoch_us(min(applied_at)) from schema_version"))


def currency_of(warehouse: Warehouse) -> str | None:
    return (warehouse.recall("settings") or {}).get("currency")


def entries_path(folder: Folder, number: int) -> Path:
    return folder.export_journal / f"batch-{number}.parquet"


def read_journal(folder: Folder) -> Journal:
    """An empty one if there is none."""
    index = folder.export_journal / "batches.json"
    try:
        return Journal.model_validate_json(index.read_bytes()) if index.exists() else Journal()
    except ValidationError:
        raise unusable(folder, f"{index.name} is damaged") from None


def unusable(folder: Folder, why: str) -> CblError:
    return CblError(
        f"The record of exports in {folder.export_journal} cannot be used: {why}. Bring back the right one, or move "
        "it away and name the batches that billing has received with `cbl reconcile`."
    )


def write_journal(folder: Folder, warehouse: Warehouse) -> None:
    """Record the warehouse's batches. It must have been reconciled with the journal first."""
    before, batches = read_journal(folder), read_batches(warehouse)
    for batch in batches:
        recorded = batch.number <= len(before.batches) and batch.is_same(before.batches[batch.number - 1])
        if not recorded or not entries_path(folder, batch.number).exists():
            write_billed_terms(warehouse, terms_path(folder, batch.number))
            with replacing(entries_path(folder, batch.number)) as draft:
                warehouse.execute(
                    f"""copy (from ledger where entry_id between {batch.first_entry_id} and {batch.last_entry_id})
                    to {literal(draft)} (format parquet, use_tmp_file false)"""
                )
    warehouses = sorted({*before.warehouses, identity(warehouse)})
    journal = Journal(warehouses=warehouses, currency=currency_of(warehouse) or before.currency, batches=batches)
    if journal != before:
        with replacing(folder.export_journal / "batches.json") as draft:
            draft.write_text(journal.model_dump_json(indent=1), "utf-8")
    expect_journal(warehouse)


def expect_journal(warehouse: Warehouse) -> None:
    """From now on this file may be an old copy, so without a journal it cannot know what has been billed."""
    warehouse.remember("expects_journal", True)


def is_lost(journal: Journal, warehouse: Warehouse) -> bool:
    """Whether batches may have been sent that neither the journal nor the warehouse knows of."""
    if not warehouse.recall("expects_journal"):
        return False
    sent = sum(batch.written for batch in read_batches(warehouse))
    return identity(warehouse) not in journal.warehouses or len(journal.batches) < sent
