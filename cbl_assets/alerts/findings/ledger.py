"""Amounts that changed after they were booked, or would have if their events were not closed."""

from decimal import Decimal

from cbl_assets.alerts.finding import Finding, Review, Stage, some
from cbl_assets.alerts.holds import count_occasions
from cbl_assets.core.words import counted
from cbl_assets.warehouse.alerts import changed_closed_events, reported_subjects, restatements_after


def _restatements(review: Review) -> Finding | None:
    """Entries add up from one alert to the next, so many small restatements cannot slip by."""
    reported_through = max(map(int, reported_subjects(review.warehouse, "large_restatement")), default=0)
    new = restatements_after(review.warehouse, reported_through)
    if new is None or new.moved < review.programme.settings.alerts.large_restatement:
        return None
    message = (
        f"Restatements moved {review.money(new.moved)} (net {review.money(new.net)}) for "
        f"{counted(new.meters, 'meter')} in {count_occasions(new.occasions)}: {some(new.reasons)}. "
        "Check the new ledger entries before the next `cbl export`."
    )
    return Finding("large_restatement", "warning", [str(new.last_entry_id)], message)


def _closed_changes(review: Review) -> Finding | None:
    def wording(events: list[tuple[str, int, Decimal]]) -> str:
        each = (f"{event_id}, {review.money(net)} over {counted(meters, 'meter')}" for event_id, meters, net in events)
        return (
            f"Changes would move {review.money(sum((net for *_, net in events), Decimal()))} net in "
            f"{count_occasions([name for name, *_ in events], 'closed')}: {some(each)}. "
            "Nothing was booked. The mart `closed_changes` has each amount, to be settled by hand if need be."
        )

    return review.finding("closed_event_changed", "warning", changed_closed_events(review.warehouse), wording)


STAGE = Stage.LEDGER
FINDINGS = (_restatements, _closed_changes)
