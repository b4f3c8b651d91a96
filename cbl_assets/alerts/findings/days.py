"""Days that failed their checks, or have not come."""

from datetime import date

from cbl_assets.alerts.finding import Finding, Review, Stage, some
from cbl_assets.alerts.holds import describe_blocked
from cbl_assets.core.clock import DAY
from cbl_assets.core.words import counted
from cbl_assets.warehouse.alerts import raised_after
from cbl_assets.warehouse.days import last_finished_day
from cbl_assets.warehouse.readings.holds import explained_blocked_days
from cbl_assets.warehouse.readings.meter_days import meters_on
from cbl_assets.warehouse.readings.verdicts import FailedDay, crashed_days, warned_days


def _subject(failed: FailedDay) -> str:
    return " ".join([str(failed.day), *failed.checks])


def _blocked(review: Review) -> Finding | None:
    """A day is reported again when it comes to hold an event, since only then is money at stake."""
    blocked = explained_blocked_days(review.warehouse)

    def wording(new: list[date]) -> str:
        days = [day for day in blocked if day.failed.day in new]
        causes = describe_blocked(days, review.programme.settings.program.currency)
        return (
            f"{counted(len(days), 'day')} failed the quality checks, for up to "
            f"{counted(max(day.failed.meters for day in days), 'meter')}. {some(causes, '. ')}. "
            "A blocked day settles nothing and is no reference."
        )

    subjects = {
        subject: day.failed.day
        for day in blocked
        for subject in (_subject(day.failed), *(f"{day.failed.day} holds {event_id}" for event_id in day.event_ids))
    }
    return review.finding("day_blocked", "error", subjects, wording)


def _crashed(review: Review) -> Finding | None:
    def wording(days: list[FailedDay]) -> str:
        return (
            f"{counted(len(days), 'day')} from {days[0].day} could not be checked: {min(days[0].details)}. "
            "No event is settled meanwhile. Every run tries again; look at the installation and at Dagster's log."
        )

    days = {str(failed.day): failed for failed in crashed_days(review.warehouse)}
    return review.finding("check_crashed", "error", days, wording)


def _faulty_weather(review: Review) -> Finding | None:
    def wording(days: list[FailedDay]) -> str:
        each = some(f"{failed.day}: {', and '.join(failed.details)}" for failed in days)
        return (
            f"The weather is faulty on {counted(len(days), 'day')}: {each}. "
            "No day is blocked for it, but methods that need weather may hold meters. Send the missing reports."
        )

    days = {_subject(failed): failed for failed in warned_days(review.warehouse)}
    return review.finding("check_failed", "warning", days, wording)


def _overdue(review: Review) -> Finding | None:
    warehouse, limit = review.warehouse, review.programme.settings.quality.max_age_days
    finished = last_finished_day(warehouse)
    if finished is None or (review.programme.clock.today() - finished).days <= limit:
        return None
    # While old data is still being loaded day by day the feed is behind, not absent: one alert covers that.
    if raised_after(warehouse, "feed_overdue", finished + limit * DAY):
        return None

    def wording(days: list[date]) -> str:
        return (
            f"The meter feed has not come: its last finished day is {days[0]}, with "
            f"{counted(meters_on(warehouse, days[0]), 'meter')}. "
            f"Later events cannot be settled. Ask the sender, or raise quality.max_age_days ({limit})."
        )

    return review.finding("feed_overdue", "warning", {str(finished): finished}, wording)


STAGE = Stage.DAYS
FINDINGS = (_blocked, _crashed, _faulty_weather, _overdue)
