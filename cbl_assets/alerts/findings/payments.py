"""Payments that are held, or that later readings put in doubt."""

from decimal import Decimal

from cbl_assets.alerts.finding import Finding, Review, Stage, some
from cbl_assets.alerts.holds import count_occasions, describe_held
from cbl_assets.core.words import counted
from cbl_assets.warehouse.readings.holds import newly_held_payments, paid_before_dying


def _held(review: Review) -> Finding | None:
    subjects, causes = newly_held_payments(review.warehouse)
    if not subjects:
        return None
    events = dict.fromkeys(event_id for held in causes for event_id in held.event_ids)
    each = " ".join(describe_held(held, review.programme.settings.program.currency) for held in causes)
    message = (
        f"{counted(len(subjects), 'payment')} held, in {count_occasions(events)} ({some(events, ', ')}): {each} "
        "The mart `payment_holds` lists them all."
    )
    return Finding("payments_held", "warning", subjects, message)


def _died(review: Review) -> Finding | None:
    """On the day, a meter that fails as the event begins cannot be told from a shutdown."""

    def wording(paid: list[tuple[str, str, Decimal]]) -> str:
        total = review.money(sum((amount for *_, amount in paid), Decimal()))
        each = some(f"{meter_id} in {event_id}" for event_id, meter_id, _ in paid)
        return (
            f"{counted(len(paid), 'payment')} ({total}) went to meters that fell to zero for the event and stayed "
            f"there all the next day: {each}. If a meter failed, send corrected readings before the next `cbl export`."
        )

    cases = {f"{paid[0]} {paid[1]}": paid for paid in paid_before_dying(review.warehouse)}
    return review.finding("paid_meter_died", "warning", cases, wording)


STAGE = Stage.PAYMENTS
FINDINGS = (_held, _died)
