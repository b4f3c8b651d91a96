"""What a change of settings makes stale. Settled events are left alone unless they are restated."""

from datetime import date

from cbl_assets.core.errors import UsageError
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import GRID_SETTINGS, QualitySettings, Settings, fingerprint
from cbl_assets.pipeline.events.event_terms import restate_events
from cbl_assets.pipeline.loading.listing import feed_files
from cbl_assets.pipeline.terms import methods_named
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import days_judged, forget_limits
from cbl_assets.warehouse.feeds.files import forget_grid, loaded_paths
from cbl_assets.warehouse.payments.capacity import restate_capacity
from cbl_assets.warehouse.payments.event_runs import read_runs
from cbl_assets.warehouse.payments.ledger import last_entry_id
from cbl_assets.warehouse.payments.reconciliation import take_in_journal_if_usable
from cbl_assets.warehouse.payments.terms import unfix_withdrawn
from cbl_assets.warehouse.staleness import Reason, mark_days, mark_open_events


def watched(settings: Settings) -> dict[str, str]:
    """The settings whose change calls for work, in the form in which they are remembered."""
    return {
        "timezone": settings.program.timezone,
        "interval_minutes": str(settings.program.interval_minutes),
        "currency": settings.program.currency,
        "quality": fingerprint(settings.quality),
        "spike_floor": str(settings.quality.spike_floor_kw),
        "parquet": "joined" if settings.compute.join_parquet else "parts",
        "compare": fingerprint(
            *settings.baseline.compare, *methods_named(settings, settings.baseline.compare).values()
        ),
    }


def refuse_unsafe_changes(programme: Programme, warehouse: Warehouse, restate_from: date | None = None) -> None:
    before, now = warehouse.recall("settings") or {}, watched(programme.settings)
    changed = {name for name in before if before[name] != now[name]}
    if "currency" in changed and last_entry_id(warehouse):
        raise UsageError(f"program.currency cannot change: the ledger is in {before['currency']}.")
    if not changed & {*GRID_SETTINGS, "currency"}:
        return
    key = min(changed & {*GRID_SETTINGS, "currency"})
    lead = f"program.{key} has changed from {before[key]}"
    present = {file.name for file in feed_files(programme.folder)}
    gone = set(loaded_paths(warehouse)) - present
    if gone and changed & GRID_SETTINGS:
        raise UsageError(
            f"{lead}, so every file must be read again, but {min(gone)} is no longer in feeds/. "
            "Put it back, or undo the change."
        )
    runs = read_runs(warehouse)
    first_event = min((run.day for run in runs), default=None)
    if any(run.closed for run in runs):
        raise UsageError(f"{lead}, which closed events do not allow. Undo the change, or start a new programme.")
    if first_event and (restate_from is None or restate_from > first_event):
        raise UsageError(f"{lead}, which bears on every event. Run `cbl run --restate {first_event}`, or undo it.")


def take_in_settings(programme: Programme, warehouse: Warehouse, restate_from: date | None = None) -> None:
    """Mark the work that changed settings call for, and put events from `restate_from` on under today's terms."""
    now = watched(programme.settings)
    if not warehouse.recall("settings"):
        # A rebuilt warehouse must know the terms of what was billed before it measures or restates anything.
        warehouse.remember("settings", now)
        take_in_journal_if_usable(programme.folder, warehouse)
    refuse_unsafe_changes(programme, warehouse, restate_from)
    before = warehouse.recall("settings")
    with warehouse.transaction():
        if any(before[key] != now[key] for key in GRID_SETTINGS):
            forget_grid(warehouse)
        if any(before[key] != now[key] for key in (*GRID_SETTINGS, "currency")):
            unfix_withdrawn(warehouse, date.min)
        again = ["crashed", *(["blocked", "released", "pending"] if before["quality"] != now["quality"] else [])]
        mark_days(warehouse, "day_quality", days_judged(warehouse, *again))
        if before["compare"] != now["compare"]:
            mark_open_events(warehouse, Reason.COMPARISON)
        # For good, since a later restatement may reach further back than the next one.
        if before.get("spike_floor", str(QualitySettings().spike_floor_kw)) != now["spike_floor"]:
            warehouse.remember("spike_floor_changed", True)
        if restate_from:
            restate_events(programme.settings, warehouse, restate_from)
            restate_capacity(warehouse, restate_from)
            days = forget_limits(warehouse, restate_from)
            readings_too = ["readings"] if warehouse.recall("spike_floor_changed") else []
            for asset in ("weather", "day_quality", *readings_too):
                mark_days(warehouse, asset, days)
        warehouse.remember("settings", now)
