"""Payments that are held."""

from cbl_assets.alerts.finding import Finding, Review, Stage, some
from cbl_assets.alerts.holds import describe_held
from cbl_assets.core.words import counted
from cbl_assets.warehouse.readings.holds import newly_held_payments


def _held(review: Review) -> Finding | None:
    subjects, causes = newly_held_payments(review.warehouse)
    if not subjects:
        return None
    events = dict.fromkeys(event_id for held in causes for event_id in held.event_ids)
    each = " ".join(describe_held(held, review.programme.settings.program.currency) for held in causes)
    message = (
        f"{counted(len(subjects), 'payment')} held, in {counted(len(events), 'event')} ({some(events, ', ')}): {each} "
        "Each settles by itself once good data comes. The mart `payment_holds` lists them all."
    )
    return Finding("payments_held", "warning", subjects, message)


STAGE = Stage.PAYMENTS
FINDINGS = (_held,)
