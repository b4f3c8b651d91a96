"""Feed files that were rejected."""

from cbl_assets.alerts.finding import Finding, Review, Stage, some
from cbl_assets.core.words import counted
from cbl_assets.warehouse.alerts import rejected_files


def _rejected(review: Review) -> Finding | None:
    def wording(errors: list[str]) -> str:
        return (
            f"{counted(len(errors), 'file')} rejected, and nothing taken from {'it' if len(errors) == 1 else 'them'}: "
            f"{some(errors)}. Correct or remove the file; the others were loaded."
        )

    return review.finding("file_rejected", "error", rejected_files(review.warehouse), wording)


STAGE = Stage.FILES
FINDINGS = (_rejected,)
