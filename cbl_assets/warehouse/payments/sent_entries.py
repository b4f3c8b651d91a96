"""Reading back the ledger entries that went to billing, from the export journal or from billing's own files."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import duckdb

from cbl_assets.core.errors import UsageError
from cbl_assets.core.folder import Folder
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.engine import literal
from cbl_assets.warehouse.payments.export_journal import Batch, currency_of, entries_path, unusable

_PERIOD = r" \(capacity for (\S+) to (\S+)\)$"


def read_journal_entries(folder: Folder, warehouse: Warehouse, batches: Sequence[Batch]) -> None:
    """Into the table `sent`."""
    warehouse.execute("create or replace temp table sent as from ledger limit 0")
    for batch in batches:
        path = entries_path(folder, batch.number)
        try:
            warehouse.execute(
                f"insert into sent by name from read_parquet({_exactly(path)}, hive_partitioning = false)"
            )
        except duckdb.Error:
            raise unusable(folder, f"{path.name} is missing or damaged") from None
        recorded = (batch.first_entry_id, batch.last_entry_id, batch.entries, batch.amount)
        if _span(warehouse, "sent", batch.first_entry_id) != recorded:
            raise unusable(folder, f"{path.name} does not hold batch {batch.number}")


def read_billing_file(warehouse: Warehouse, path: Path) -> Batch | None:
    """Reads a billing file into the table `billing_file`. None if it has only a header."""
    try:
        warehouse.execute(
            f"""create or replace temp table cells as
            from read_csv({_exactly(path)}, header = true, all_varchar = true, delim = ',', quote = '"', escape = '"',
                hive_partitioning = false)"""
        )
        labels = warehouse.rows("select distinct batch::integer, currency from cells")
        warehouse.execute("create or replace temp table billing_file as from ledger limit 0")
        itemised = "kind" in warehouse.column("select column_name from (describe cells)")
        warehouse.execute(f"insert into billing_file by name {_entries(itemised)}")
    except duckdb.Error as error:
        raise UsageError(f"{path} is not a file that `cbl export` wrote: {str(error).splitlines()[0]}") from None
    if not labels:
        return None
    (number, currency), (first, last, entries, amount) = labels[0], _span(warehouse, "billing_file")
    if len(labels) > 1 or entries != last - first + 1 or not path.read_bytes().endswith(b"\n"):
        raise UsageError(f"{path} is not one whole batch. Give the file as `cbl export` wrote it.")
    if currency != currency_of(warehouse):
        raise UsageError(f"{path} is in {currency}, and this programme in {currency_of(warehouse)}.")
    return Batch(
        number=number,
        first_entry_id=first,
        last_entry_id=last,
        amount=amount,
        path=str(path),
        created_at=datetime.fromtimestamp(path.stat().st_mtime, UTC),
        written=True,
        itemised=itemised,
    )


def _entries(itemised: bool) -> str:
    """A query that undoes what `billing` does to a ledger entry."""
    resource_id = "resource_id" if itemised else "null::varchar"
    return f"""
        with unquoted as (select regexp_replace(columns(*), '^''', '') from cells)
        select
            entry_id, event_id, amount, recorded_at,
            coalesce(meter_id, {resource_id}) as meter_id,
            if(meter_id is null, {resource_id}, null) as resource_id,
            regexp_replace(reason, '{_PERIOD}', '') as reason,
            nullif(regexp_extract(reason, '{_PERIOD}', 1), '') as period_first,
            nullif(regexp_extract(reason, '{_PERIOD}', 2), '') as period_last
        from unquoted"""


def require_unbroken(batches: Sequence[Batch]) -> None:
    next_entry_id = 1
    for number, batch in enumerate(batches, 1):
        if batch.number != number:
            raise UsageError(f"Batch {number} is missing: it was exported before batch {batch.number}. Name it too.")
        if batch.first_entry_id != next_entry_id:
            raise UsageError(
                f"{batch.path} should begin with entry {next_entry_id}. It is another programme's, or the batch before "
                "it is cut short."
            )
        next_entry_id = batch.last_entry_id + 1


def _exactly(path: Path) -> str:
    """DuckDB reads a path as a pattern."""
    return literal("".join(f"[{letter}]" if letter in "*?[" else letter for letter in str(path)))


def _span(warehouse: Warehouse, table: str, first: int = 1) -> tuple:
    return warehouse.rows(
        f"select min(entry_id), max(entry_id), count(*), sum(amount) from {table} where entry_id >= $first", first=first
    )[0]
