"""Feed files that were rejected or held, and the parts of loaded ones that do not count."""

import shlex
from decimal import Decimal

from cbl_assets.alerts.finding import Finding, Review, Stage, some
from cbl_assets.core.words import counted
from cbl_assets.warehouse.feeds.files import FileRecord, outranked_files, unusable_files
from cbl_assets.warehouse.feeds.quarantine import unreported_quarantine


def _rejected(review: Review) -> Finding | None:
    def wording(errors: list[str]) -> str:
        return (
            f"{counted(len(errors), 'file')} rejected, and nothing taken from {'it' if len(errors) == 1 else 'them'}: "
            f"{some(errors)}. Correct or remove the file; the others were loaded."
        )

    files = unusable_files(review.warehouse)
    cases = {f"{file.path} {file.sha256 or ''}": str(file.error) for file in files if not file.is_held}
    return review.finding("file_rejected", "error", cases, wording)


def _held(review: Review) -> Finding | None:
    def wording(files: list[FileRecord]) -> str:
        if len(files) == 1:
            return f"A file is held. {files[0].error}"
        amount = review.money(sum((file.held_amount or Decimal() for file in files), Decimal()))
        examples = some((file.error for file in files), ". ")
        return f"{len(files):,} files are held, with up to {amount} at stake. {examples}."

    # The same mishap after good data has come is a new one.
    files = unusable_files(review.warehouse)
    cases = {f"{file.path} {file.sha256} {file.held_at}": file for file in files if file.is_held}
    return review.finding("file_held", "error", cases, wording)


def _quarantined(review: Review) -> Finding | None:
    code = "readings_quarantined"
    files = unreported_quarantine(review.warehouse, code)
    subjects = [subject for file in files for subject in file.subjects]
    examples = some(f"{file.path}, line {file.line}, meter {file.meter_id}: {file.cause}" for file in files)
    message = (
        f"{counted(len(subjects), 'meter-day')} in {counted(len(files), 'file')} cannot be used, and count as missing: "
        f"{examples}. The rest was loaded. The mart `quarantine` lists them all; send them again, corrected."
    )
    return Finding(code, "warning", subjects, message) if files else None


def _outranked(review: Review) -> Finding | None:
    def wording(files: list[FileRecord]) -> str:
        examples = some(f"{file.outranked_values:,} in {file.path} lose to {file.outranked_by}" for file in files)
        return (
            f"Newly loaded values do not count, because a file loaded before outranks them: {examples}. "
            "They have an earlier modification time or revision stamp, or came before and have been corrected since. "
            f"If they are the right ones: `cbl release --file {shlex.quote(files[0].path)} --why TEXT`."
        )

    cases = {f"{file.path} {file.loaded_sha256}": file for file in outranked_files(review.warehouse)}
    return review.finding("values_outranked", "warning", cases, wording)


STAGE = Stage.FILES
FINDINGS = (_rejected, _held, _quarantined, _outranked)
