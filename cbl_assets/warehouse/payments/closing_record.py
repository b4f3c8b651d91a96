"""The last closing, kept with the export journal, so that a restore cannot reopen the books unnoticed."""

from datetime import date
from decimal import Decimal
from pathlib import Path

from pydantic import BaseModel, ValidationError

from cbl_assets.core.atomic import replacing
from cbl_assets.core.folder import Folder
from cbl_assets.core.money import format_money
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.closings import closed_through
from cbl_assets.warehouse.payments.export_journal import currency_of


class _Record(BaseModel, frozen=True):
    through: date
    booked: Decimal


def record_closing(folder: Folder, warehouse: Warehouse) -> None:
    through = closed_through(warehouse)
    if through and not _lost_closing(folder, warehouse):
        with replacing(_path(folder)) as draft:
            draft.write_text(_Record(through=through, booked=_booked(warehouse, through)).model_dump_json(), "utf-8")


def why_closed_days_differ(folder: Folder, warehouse: Warehouse) -> str | None:
    """If this warehouse lacks a closing, and has booked another amount for those days than they were closed at."""
    lost = _lost_closing(folder, warehouse)
    if lost is None or (booked := _booked(warehouse, lost.through)) == lost.booked:
        return None
    then, now = (format_money(amount, currency_of(warehouse) or "") for amount in (lost.booked, booked))
    return (
        f"Exports wait, since the books were closed through {lost.through} at {then}, unknown to this warehouse, which "
        f"has booked {now} for those days. Run `cbl run`, and undo any change to the feeds that came after that "
        f"closing. To bill the difference instead, close again: `cbl close {lost.through}`."
    )


def _lost_closing(folder: Folder, warehouse: Warehouse) -> _Record | None:
    try:
        record = _Record.model_validate_json(_path(folder).read_bytes())
    except (FileNotFoundError, ValidationError):
        return None
    return record if record.through > (closed_through(warehouse) or date.min) else None


def _booked(warehouse: Warehouse, through: date) -> Decimal:
    booked: Decimal = warehouse.value(
        """select coalesce(sum(amount), 0) from ledger
        where period_last <= $day or event_id in (select event_id from event_runs where day <= $day)""",
        day=through,
    )
    return booked


def _path(folder: Folder) -> Path:
    return folder.export_journal / "closing.json"
