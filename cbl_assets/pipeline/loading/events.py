"""The events file into the events in force, unless it seems cut off or confuses two events."""

from datetime import date
from decimal import Decimal

from cbl_assets.alerts.finding import some
from cbl_assets.core.clock import Clock
from cbl_assets.core.events import Event, Window
from cbl_assets.core.programme import Programme
from cbl_assets.core.words import counted
from cbl_assets.feeds.tables.events import read_event_list
from cbl_assets.pipeline.loading.event_identity import Comparison, compare, under_booked_ids
from cbl_assets.pipeline.loading.holds import OTHER_UNIT_TIMES, hold, lacks_column
from cbl_assets.pipeline.loading.listing import FeedFile
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_finished_day
from cbl_assets.warehouse.payments.billed_terms import billed_event_days
from cbl_assets.warehouse.payments.events import KnownEvent, known_events, replace_events


def load_events(programme: Programme, warehouse: Warehouse, file: FeedFile) -> int:
    """Replace the events, and mark those that the differences touch. Returns the number listed."""
    clock, known, finished = programme.clock, known_events(warehouse), last_finished_day(warehouse) or date.min
    opt_in = programme.settings.settlement.participation == "opt_in"
    listed = read_event_list(file.path, clock=clock, settings=programme.settings.feeds, name=file.name, opt_in=opt_in)
    comparison = compare(known, listed.events, clock, finished)
    _hold_if_column_lost(file, comparison, listed.roles)
    # No day is finished after a change of zone, which moves every event.
    if finished > date.min and any(event.measured for event in known):
        _hold_if_doubtful(file, comparison, clock, finished)
        _hold_if_far_dearer(file, comparison, known, programme.settings.settlement.price_per_kwh)
    kept = [(event.event, None) for event in comparison.earlier_seasons]
    rows = under_booked_ids(comparison, known, billed_event_days(warehouse), clock)
    replace_events(warehouse, clock, known, [*rows, *kept])
    return len(listed.events)


def _hold_if_doubtful(file: FeedFile, comparison: Comparison, clock: Clock, finished: date) -> None:
    if comparison.doubtful_moves:
        moves = some(
            f"{row.event_id} took place on {event.day} and is now on {Window.of(row, clock).day}"
            for row, event in comparison.doubtful_moves
        )
        hold(
            file,
            f"{moves}. If that is a new event, keep the old row too, or give the new one another id. "
            "A release takes it as a corrected date.",
            _amount([event for _, event in comparison.doubtful_moves] + comparison.left_out),
        )
    left_out = [event for event in comparison.left_out if event.day <= finished]
    if len(left_out) > 1 or (left_out and not comparison.rows):
        hold(
            file,
            f"it leaves out {counted(len(left_out), 'event')} that took place ({_names(left_out)}), which would be "
            "withdrawn. To withdraw events on purpose, keep their rows with the status cancelled.",
            _amount(left_out),
        )
    paid = [(row, event) for row, event in comparison.rows if event and event.amount]
    altered = [event for row, event in paid if _may_pay_less(event.event, row)] + [e for e in left_out if e.amount]
    if len(altered) > max(len(paid) / 2, 1):
        hold(
            file,
            f"it changes the hours, zones or kind, or lowers the price, of most paid events ({_names(altered)}).",
            _amount(altered),
        )


def _hold_if_column_lost(file: FeedFile, comparison: Comparison, roles: set[str]) -> None:
    """An event that was once measured may come back, as when an earlier file is put back, but none is paid anew."""
    known = [(row, event) for row, event in comparison.rows if event and row.is_paid]
    never_paid = [event for _, event in known if not event.measured]
    losses = {
        "status": ("pay cancelled events", [event for event in never_paid if not event.in_force]),
        "kind": (
            "pay events of other kinds as reductions",
            [e for _, e in known if e.event.kind == "increase" or (e.event.kind != "reduce" and not e.measured)],
        ),
        "zone": ("call every zone", [event for _, event in known if event.event.zones]),
    }
    for role, (effect, events) in losses.items():
        if events and role not in roles:
            hold(file, lacks_column(role, f"{effect} ({_names(events)})"), _amount(events))


def _hold_if_far_dearer(file: FeedFile, comparison: Comparison, known: list[KnownEvent], usual: Decimal | None) -> None:
    highest = max(price or Decimal() for price in (usual, *(event.event.price_per_kwh for event in known)))
    dearer = [
        (row, event)
        for row, event in comparison.rows
        if row.is_paid and 0 < OTHER_UNIT_TIMES * highest <= (row.price_per_kwh or 0)
    ]
    if dearer:
        prices = some((f"{row.event_id} at {row.price_per_kwh:f}" for row, _ in dearer), ", ")
        hold(
            file,
            f"it prices {prices} a kWh, where the highest so far is {highest.normalize():f}. "
            "That may be in cents, or per MWh.",
            _amount([event for _, event in dearer if event]),
        )


def _may_pay_less(old: Event, new: Event) -> bool:
    hours, new_hours = ((event.start.timestamp(), event.end.timestamp()) for event in (old, new))
    cheaper = old.price_per_kwh is not None and (new.price_per_kwh is None or new.price_per_kwh < old.price_per_kwh)
    return hours != new_hours or (old.kind, old.zones) != (new.kind, new.zones) or cheaper


def _amount(events: list[KnownEvent]) -> Decimal:
    return sum((event.amount for event in events), Decimal())


def _names(events: list[KnownEvent]) -> str:
    return some((event.event.event_id for event in events), ", ")
