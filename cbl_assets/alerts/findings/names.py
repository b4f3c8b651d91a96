"""Names in one file that the others do not know."""

from collections import defaultdict

from cbl_assets.alerts.finding import Finding, Review, Stage, some
from cbl_assets.warehouse.feeds.replies import has_replies
from cbl_assets.warehouse.payments.calls import unknown_names
from cbl_assets.warehouse.payments.event_runs import read_runs


def describe_unknown(names: list[tuple[str, str, str]]) -> str:
    by_place = defaultdict(list)
    for file, thing, name in names:
        by_place[file, thing].append(repr(name))
    each = " ".join(
        f"{file} names an unknown {thing}: {some(found, ', ')}." for (file, thing), found in by_place.items()
    )
    return f"{each} Such a name applies to nobody. Correct it, or add it to the events or meters file."


def _unknown(review: Review) -> Finding | None:
    return review.finding("unknown_name", "error", unknown_names(review.warehouse), describe_unknown)


def _no_replies(review: Review) -> Finding | None:
    if review.programme.settings.settlement.participation != "opt_in" or has_replies(review.warehouse):
        return None
    words = 'settlement.participation is "opt_in" and feeds/replies.csv has no replies, so nobody is paid for {}.'
    events = {run.event_id: run.event_id for run in read_runs(review.warehouse)}
    return review.finding("no_replies", "warning", events, lambda ids: words.format(some(ids, ", ")))


STAGE = Stage.FILES
FINDINGS = (_unknown, _no_replies)
