"""One payment on one page, for the customer."""

from datetime import date
from pathlib import Path

from cbl_assets.report import charts
from cbl_assets.report.holds import HOLDS
from cbl_assets.report.story import ResourceStory, Story
from cbl_assets.report.svg import Size, draw_svg
from cbl_assets.report.templating import write_page
from cbl_assets.warehouse.staleness import Reason

_CHANGES = {
    Reason.SETTLED: "First payment",
    Reason.READINGS: "Late or corrected meter readings",
    Reason.WEATHER: "Late or corrected weather data",
    Reason.QUALITY: "The meter data was checked again",
    Reason.RELEASED: "The readings were reviewed and accepted",
    Reason.EDITED: "The event's details were corrected",
    Reason.WITHDRAWN: "The event was withdrawn",
    Reason.OTHER_EVENT: "Another event changed",
    Reason.ENROLMENT: "Enrolment details changed",
    Reason.REPLIES: "The reply to the event was corrected",
    Reason.PRICES: "The prices were corrected",
    Reason.COMMITMENTS: "The commitment was corrected",
    Reason.SUPPLIED: "The supplied baseline was corrected",
    Reason.CAPACITY: "The commitment or the deliveries were corrected",
    Reason.RESTATED: "The programme's terms changed",
}


def write_statement(story: Story, path: Path) -> None:
    write_page(
        path,
        "statement.html",
        story.currency,
        story=story,
        hold=HOLDS.get((story.reason or "").partition(":")[0], "the meter data needs checking"),
        charts=_charts(story),
        skipped=_skipped(story),
        changes=[_change(entry.reason) for entry in story.entries],
        notes=story.notes,
    )


def write_resource_statement(story: ResourceStory, path: Path) -> None:
    hold = HOLDS.get((story.reason or "").partition(":")[0], "the meter data needs checking")
    changes = [_change(entry.reason) for entry in story.entries]
    write_page(path, "resource_statement.html", story.currency, story=story, hold=hold, changes=changes)


def _charts(story: Story) -> dict[str, str]:
    if all(one.actual_kwh is None and one.baseline_kwh is None for one in story.intervals):
        return {}
    title = "Your use and your usual use, around the event"
    return {
        name: draw_svg(charts.meter_day, Size(width, 200, right=20, bottom=22), title, story.intervals, labels)
        for name, width, labels in (("wide", 660, 12), ("narrow", 350, 6))
    }


def _skipped(story: Story) -> dict[str, list[date]]:
    """The days that were not used, by why."""
    skipped: dict[str, list[date]] = {}
    for day in story.baseline.days:
        if not day.used:
            skipped.setdefault(day.why, []).append(day.day)
    return skipped


def _change(reason: str) -> str:
    """A ledger entry can name several causes."""
    return "; ".join(words for cause, words in _CHANGES.items() if cause.value in reason) or "Worked out again"
