"""Events that are not booked by the ids in the events file, and amounts that wait for a restatement."""

from cbl_assets.alerts.finding import Finding, Review, Stage, some
from cbl_assets.alerts.holds import describe_pending
from cbl_assets.warehouse.payments.events import events_under_other_ids
from cbl_assets.warehouse.payments.pending_restatements import pending_restatements


def _renamed(review: Review) -> Finding | None:
    def wording(renamed: list[str]) -> str:
        return (
            f"The events file uses ids in a new way: its {some(renamed)}. An event keeps the id under which it was "
            "first measured, so nothing is paid twice. The mart `events` has both ids."
        )

    ids = events_under_other_ids(review.warehouse)
    cases = {f"{booked} {listed}": f"{listed} is booked as {booked}" for booked, listed in ids.items()}
    return review.finding("events_renamed", "warning", cases, wording)


def _pending(review: Review) -> Finding | None:
    pending = pending_restatements(review.warehouse)
    cases = {f"{pending.payments} {pending.first_day}": pending} if pending else {}
    currency = review.programme.settings.program.currency
    return review.finding("restatement_pending", "warning", cases, lambda found: describe_pending(found[0], currency))


STAGE = Stage.LEDGER
FINDINGS = (_renamed, _pending)
