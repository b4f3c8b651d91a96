"""Payments that are held."""

from collections import Counter

from cbl_assets.alerts.finding import Finding, Review, Stage, some
from cbl_assets.core.words import counted
from cbl_assets.warehouse.alerts import newly_held_payments


def _held(review: Review) -> Finding | None:
    def wording(holds: list[tuple[str, str]]) -> str:
        causes, events = Counter(code for _, code in holds), Counter(event_id for event_id, _ in holds)
        return (
            f"{counted(len(holds), 'payment')} held, in {counted(len(events), 'event')} ({some(events, ', ')}): "
            f"{', '.join(f'{count:,} for {code}' for code, count in causes.most_common())}. "
            "They settle by themselves once the cause is gone. "
            "`settlements.reason` and `cbl explain` say what each lacks."
        )

    return review.finding("payments_held", "warning", newly_held_payments(review.warehouse), wording)


STAGE = Stage.PAYMENTS
FINDINGS = (_held,)
