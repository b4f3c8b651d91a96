"""Exports that wait until the operator has said what billing has received."""

from cbl_assets.alerts.finding import Finding, Review, Stage
from cbl_assets.core.settings import fingerprint
from cbl_assets.warehouse.payments.reconciliation import why_exports_wait


def _exports_wait(review: Review) -> Finding | None:
    why = why_exports_wait(review.programme.folder, review.warehouse)
    return review.finding("exports_wait", "error", {fingerprint(why): why} if why else {}, " ".join)


STAGE = Stage.LEDGER
FINDINGS = (_exports_wait,)
