"""What a change of settings makes stale. Settled events are left alone unless they are restated."""

from datetime import date

from cbl_assets.core.errors import UsageError
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import Settings, fingerprint
from cbl_assets.pipeline.loading.listing import feed_files
from cbl_assets.pipeline.terms import methods_named, payment_terms, store_terms
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.staleness import Reason, mark_days, mark_events

_GRID = {"timezone", "interval_minutes"}
_BUILT_ON_THE_GRID = ("reported", "days", "meter_days", "weather_days", "day_checks", "stale_days", "touched_meters")


def watched(settings: Settings) -> dict[str, str]:
    """The settings whose change calls for work, in the form in which they are remembered."""
    return {
        "timezone": settings.program.timezone,
        "interval_minutes": str(settings.program.interval_minutes),
        "currency": settings.program.currency,
        "quality": fingerprint(settings.quality),
        "compare": fingerprint(
            *settings.baseline.compare, *methods_named(settings, settings.baseline.compare).values()
        ),
    }


def refuse_unsafe_changes(programme: Programme, warehouse: Warehouse, restate_from: date | None = None) -> None:
    before, now = warehouse.recall("settings") or {}, watched(programme.settings)
    changed = {name for name in before if before[name] != now[name]}
    if "currency" in changed and warehouse.value("select count(*) from ledger"):
        raise UsageError(f"program.currency cannot change: the ledger is in {before['currency']}.")
    if not changed & {*_GRID, "currency"}:
        return
    key = min(changed & {*_GRID, "currency"})
    lead = f"program.{key} has changed from {before[key]}"
    present = {file.name for file in feed_files(programme.folder)}
    gone = set(warehouse.column("select path from feed_files where loaded_at is not null")) - present
    if gone and changed & _GRID:
        raise UsageError(
            f"{lead}, so every file must be read again, but {min(gone)} is no longer in feeds/. "
            "Put it back, or undo the change."
        )
    first_event, closed = warehouse.rows("select min(day), bool_or(closed) from event_runs")[0]
    if closed:
        raise UsageError(f"{lead}, which closed events do not allow. Undo the change, or start a new programme.")
    if first_event and (restate_from is None or restate_from > first_event):
        raise UsageError(f"{lead}, which bears on every event. Run `cbl run --restate {first_event}`, or undo it.")


def take_in_settings(programme: Programme, warehouse: Warehouse, restate_from: date | None = None) -> None:
    """Mark the work that changed settings call for, and put events from `restate_from` on under today's terms."""
    refuse_unsafe_changes(programme, warehouse, restate_from)
    now = watched(programme.settings)
    before = warehouse.recall("settings") or now
    with warehouse.transaction():
        if any(before[key] != now[key] for key in _GRID):
            _forget_readings(warehouse)
        again = ["crashed", *(["blocked", "released", "pending"] if before["quality"] != now["quality"] else [])]
        days = warehouse.column("select day from days where list_contains($again, verdict)", again=again)
        mark_days(warehouse, "day_quality", days)
        if before["compare"] != now["compare"]:
            mark_events(warehouse, Reason.COMPARISON, "not closed")
        if restate_from:
            _restate(programme, warehouse, restate_from)
        warehouse.remember("settings", now)


def _forget_readings(warehouse: Warehouse) -> None:
    for table in _BUILT_ON_THE_GRID:
        warehouse.execute(f"delete from {table}")
    warehouse.execute("update meter_keys set first_day = null")
    warehouse.execute("update feed_files set ends_at = null, row_count = null, reader_hash = null")
    warehouse.remember("horizon", None)


def _restate(programme: Programme, warehouse: Warehouse, first: date) -> None:
    # A period is netted as a whole, so it is restated as a whole.
    restated = "not closed and coalesce(period_last, day) >= $first"
    terms_id = store_terms(warehouse, payment_terms(programme.settings))
    mark_events(warehouse, Reason.RESTATED, restated, first=first)
    warehouse.execute(f"update event_runs set terms_id = $terms where {restated}", terms=terms_id, first=first)
    days = warehouse.column("update days set limits = null where day >= $first returning day", first=first)
    for asset in ("weather", "day_quality"):
        mark_days(warehouse, asset, days)
