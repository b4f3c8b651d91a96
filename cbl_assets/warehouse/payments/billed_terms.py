"""The terms that a batch was billed under. They go into the export journal, since cbl.toml may have moved on."""

from datetime import date
from pathlib import Path

from pydantic import BaseModel, ValidationError

from cbl_assets.core.atomic import replacing
from cbl_assets.core.folder import Folder
from cbl_assets.warehouse.database import Warehouse


class _EventDay(BaseModel, frozen=True):
    """By day and not by id, since a rebuilt warehouse knows a renumbered event by its new id."""

    day: date
    terms_id: str
    days_off: str | None


class _CapacityPeriod(BaseModel, frozen=True):
    period_first: date
    period_last: date
    starts_at: int
    ends_at: int
    settings: str


class _BilledTerms(BaseModel, frozen=True):
    settings: dict[str, str]  # by terms_id
    event_days: list[_EventDay]
    capacity_periods: list[_CapacityPeriod]
    days_by_event: dict[str, date]


def terms_path(folder: Folder, number: int) -> Path:
    return folder.export_journal / f"batch-{number}-terms.json"


def billed_event_days(warehouse: Warehouse) -> dict[str, date]:
    """By id, the days of the events that the journal knows and this warehouse has not measured."""
    days = warehouse.recall("billed_event_days") or {}
    measured = set(warehouse.column("select event_id from fixed_terms")) if days else set()
    return {event_id: date.fromisoformat(day) for event_id, day in days.items() if event_id not in measured}


def write_billed_terms(warehouse: Warehouse, path: Path) -> None:
    days = """select day, terms_id, days_off from (
        select day, terms_id, days_off, 1 as rank from fixed_terms union all select *, 2 from billed_terms
    ) qualify row_number() over (partition by day order by rank, terms_id) = 1"""
    terms = _BilledTerms.model_validate(
        {
            "settings": dict(warehouse.rows(f"from terms semi join ({days}) using (terms_id) order by all")),
            "event_days": warehouse.records(f"{days} order by day"),
            "days_by_event": dict(warehouse.rows("select event_id, day from fixed_terms order by all"))
            | billed_event_days(warehouse),
            "capacity_periods": warehouse.records("from capacity_periods order by all"),
        }
    )
    with replacing(path) as draft:
        draft.write_text(terms.model_dump_json(), "utf-8")


def recover_billed_terms(warehouse: Warehouse, path: Path) -> bool:
    """For the events and periods that have no terms in this warehouse. False if the file is damaged."""
    if not path.exists():
        return True
    try:
        terms = _BilledTerms.model_validate_json(path.read_bytes())
    except ValidationError:
        return False
    warehouse.remember("billed_event_days", {event_id: str(day) for event_id, day in terms.days_by_event.items()})
    for terms_id, settings in terms.settings.items():
        warehouse.execute("insert or ignore into terms values ($id, $settings)", id=terms_id, settings=settings)
    for event_day in terms.event_days:
        warehouse.execute("insert or replace into billed_terms values ($day, $terms_id, $days_off)", **vars(event_day))
    for period in terms.capacity_periods:
        warehouse.execute(
            """insert into capacity_periods select $period_first, $period_last, $starts_at, $ends_at, $settings
            where not exists (
                from capacity_periods where period_first <= $period_last and period_last >= $period_first
            )""",
            **vars(period),
        )
    return True
