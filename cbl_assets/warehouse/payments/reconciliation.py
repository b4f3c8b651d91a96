"""Teaching a restored or rebuilt warehouse what has been billed, so that only differences are billed afterwards."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

from cbl_assets.core.errors import CblError, UsageError
from cbl_assets.core.folder import Folder
from cbl_assets.core.money import format_money
from cbl_assets.core.words import counted
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.billed_terms import recover_billed_terms, terms_path
from cbl_assets.warehouse.payments.closing_record import why_closed_days_differ
from cbl_assets.warehouse.payments.export_journal import (
    Batch,
    Journal,
    currency_of,
    is_lost,
    read_batches,
    read_journal,
    unusable,
    write_journal,
)
from cbl_assets.warehouse.payments.ledger import last_entry_id
from cbl_assets.warehouse.payments.sent_entries import read_billing_file, read_journal_entries, require_unbroken
from cbl_assets.warehouse.staleness import Reason, mark_events

log = logging.getLogger(__name__)

# Whom an entry pays, and for what.
_PAYMENT = "* exclude (entry_id, amount, reason, recorded_at)"
_OCCASION = "coalesce(event_id, period_first::varchar)"
_UNKNOWN_EVENTS = "select event_id from recovered_events where not stands except select event_id from event_runs"


def take_in_journal(folder: Folder, warehouse: Warehouse) -> None:
    """Add the batches that the journal has and the warehouse lacks, with their ledger entries."""
    journal, known = read_journal(folder), read_batches(warehouse)
    _require_agreement(folder, warehouse, journal)
    pairs = list(zip(known, journal.batches, strict=False))
    # A batch that was numbered and never written gives way to the one that went out under its number.
    lost = journal.batches[sum(own.is_same(recorded) for own, recorded in pairs) :]
    with warehouse.transaction():
        if lost:
            read_journal_entries(folder, warehouse, lost)
            if not recover_billed_terms(warehouse, path := terms_path(folder, lost[-1].number)):
                raise unusable(folder, f"{path.name} is damaged")
            _recover(warehouse, lost)
        for own, recorded in pairs:
            if not own.written:
                warehouse.execute(
                    "update batches set written = $written, path = $path where batch = $number",
                    **recorded.model_dump(include={"written", "path", "number"}),
                )
    if lost:
        amount = format_money(sum((batch.amount for batch in lost), Decimal(0)), journal.currency or "")
        log.warning(
            "%s (%s) had been exported, says %s, unknown to this warehouse. The ledger now has those entries, so they "
            "will not be billed again.",
            counted(len(lost), "batch"),
            amount,
            folder.export_journal,
        )


def take_in_journal_if_usable(folder: Folder, warehouse: Warehouse) -> None:
    """A journal that cannot be used stops exports, and nothing else."""
    with suppress(CblError):
        take_in_journal(folder, warehouse)


def _require_agreement(folder: Folder, warehouse: Warehouse, journal: Journal) -> None:
    if journal.batches and currency_of(warehouse) not in (None, journal.currency):
        raise unusable(folder, f"it is in {journal.currency}")
    for own, recorded in zip(read_batches(warehouse), journal.batches, strict=False):
        if own.written and not own.is_same(recorded):
            raise unusable(folder, f"its batch {own.number} is not the warehouse's, so two copies have exported")


def _recover(warehouse: Warehouse, batches: Sequence[Batch]) -> None:
    """Put the entries of the table `sent` in the ledger, under the ids by which billing knows them."""
    first = batches[0].first_entry_id
    entry = "* exclude (reason, recorded_at)"
    ids_reused = warehouse.value(
        f"""select exists (
            select {entry} from ledger where entry_id between {first} and {batches[-1].last_entry_id}
            except select {entry} from sent
        )"""
    )
    if ids_reused:
        _replace_unbilled(warehouse, first)
    else:
        warehouse.execute("insert into ledger from sent where entry_id > $last", last=last_entry_id(warehouse))
    warehouse.execute("delete from batches where batch >= $number", number=batches[0].number)
    for batch in batches:
        warehouse.insert("batches", batch=batch.number, **batch.model_dump(exclude={"number"}))
    events = "select event_id from sent where event_id is not null"
    warehouse.execute(f"insert into booked_events {events} except from booked_events")
    warehouse.execute(f"insert or ignore into recovered_events select distinct event_id, false from ({events})")
    mark_events(warehouse, Reason.RESTORED, f"event_id in ({events})", measured=True)
    if warehouse.value("select count(*) from sent where event_id is null"):
        warehouse.remember("capacity_inputs", Reason.RESTORED.value)
    warehouse.execute("drop table sent")
    warehouse.remember("published", None)


def _replace_unbilled(warehouse: Warehouse, first: int) -> None:
    """The one time that entries leave the ledger: they were never billed, and billing knows their ids as others.

    What they added to each event or period, beyond what was sent, is booked again after the entries that were.
    """
    warehouse.execute(
        f"""create or replace temp table rebooked as
        select {_PAYMENT}, sum(amount) as amount from (
            from ledger where entry_id >= {first}
            union all
            select * replace (-amount as amount) from sent
            where {_OCCASION} in (select {_OCCASION} from ledger where entry_id >= {first})
        ) group by all having sum(amount) <> 0"""
    )
    warehouse.execute(f"delete from ledger where entry_id >= {first}")
    warehouse.execute("insert into ledger from sent")
    _book(warehouse, "from rebooked", Reason.RESTORED)
    warehouse.execute("drop table rebooked")


def _book(warehouse: Warehouse, amounts: str, reason: Reason) -> None:
    warehouse.execute(
        f"""insert into ledger by name
        select *, $last + row_number() over (order by {_OCCASION}, meter_id) as entry_id, $reason as reason,
            now() as recorded_at
        from ({amounts})""",
        last=last_entry_id(warehouse),
        reason=reason.value,
    )
    warehouse.mark_changed("ledger")


def take_in_files(folder: Folder, warehouse: Warehouse, files: Sequence[Path]) -> list[Batch]:
    """Take the operator's word that only the known batches and these files were sent. Returns the new batches."""
    take_in_journal(folder, warehouse)
    known = read_batches(warehouse)
    lost: dict[int, Batch] = {}
    with warehouse.transaction():
        warehouse.execute("create or replace temp table sent as from ledger limit 0")
        for path in files:
            batch = read_billing_file(warehouse, path)
            if batch is None:
                continue
            twin = lost.get(batch.number) or next((own for own in known if own.number == batch.number), None)
            if twin and twin.is_same(batch):
                warehouse.execute("update batches set written = true where batch = $number", number=batch.number)
            elif twin and twin.written:
                raise UsageError(f"{path} says that it is batch {batch.number}, which is known with other entries.")
            else:
                lost[batch.number] = batch
                warehouse.execute("insert into sent from billing_file")
        batches = [lost[number] for number in sorted(lost)]
        if batches:
            require_unbroken([*known[: batches[0].number - 1], *batches])
            _recover(warehouse, batches)
    write_journal(folder, warehouse)
    return batches


def unknown_events(warehouse: Warehouse) -> dict[str, Decimal]:
    """What recovered batches paid for events that this warehouse has not measured."""
    return dict(
        warehouse.rows(
            f"""select event_id, sum(amount) from ledger where event_id in ({_UNKNOWN_EVENTS})
            group by event_id having sum(amount) <> 0 order by event_id"""
        )
    )


def resolve_unknown_events(warehouse: Warehouse, *, take_back: bool) -> dict[str, Decimal]:
    """Reverse their entries, or let them stand. Returns them."""
    events = unknown_events(warehouse)
    with warehouse.transaction():
        if take_back:
            amounts = f"""select {_PAYMENT}, -sum(amount) as amount from ledger where event_id in ({_UNKNOWN_EVENTS})
                group by all having sum(amount) <> 0"""
            _book(warehouse, amounts, Reason.WITHDRAWN)
        else:
            warehouse.execute(f"update recovered_events set stands = true where event_id in ({_UNKNOWN_EVENTS})")
    return events


def why_journal_is_wanting(folder: Folder, warehouse: Warehouse) -> str | None:
    try:
        journal = read_journal(folder)
        _require_agreement(folder, warehouse, journal)
    except CblError as error:
        return str(error)
    if not is_lost(journal, warehouse):
        return None
    return (
        f"Exports wait, since the record of them in {folder.export_journal} is missing or out of date. This warehouse "
        f"knows of {counted(len(read_batches(warehouse)), 'batch')}, and more may have been sent. Bring that folder "
        "back, or ask billing for any later batch and run `cbl reconcile --sent FILE`, or `cbl reconcile --none-sent` "
        "if there is none."
    )


def why_exports_wait(folder: Folder, warehouse: Warehouse) -> str | None:
    """What the operator must say before anything more is billed."""
    if why := why_journal_is_wanting(folder, warehouse):
        return why
    if events := unknown_events(warehouse):
        amount = format_money(sum(events.values(), Decimal(0)), currency_of(warehouse) or "")
        return (
            f"Exports wait, since {amount} was billed for {counted(len(events), 'event')} "
            f"that this warehouse has not measured ({', '.join(list(events)[:5])}). If the feeds have those events "
            "and their readings, `cbl run` clears this. If they were withdrawn or renumbered, run "
            "`cbl reconcile --take-back`. If the payments stand, run `cbl reconcile --keep`."
        )
    return why_closed_days_differ(folder, warehouse)
