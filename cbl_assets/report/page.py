"""published/report.html: one file, from the marts alone."""

from calendar import monthrange
from datetime import date

from cbl_assets.core.folder import Folder
from cbl_assets.report.answer import ENOUGH_METERS, find_answer
from cbl_assets.report.facts import Row, read_facts
from cbl_assets.report.figures import Figures
from cbl_assets.report.holds import HOLDS
from cbl_assets.report.svg import ChartCache
from cbl_assets.report.templating import write_page
from cbl_assets.study.proxy_days import ENOUGH_DAYS


def write_report(folder: Folder) -> None:
    facts = read_facts(folder.marts)
    answer, cache = find_answer(facts), ChartCache(folder.warehouse / "report_charts.json")
    write_page(
        folder.report,
        "report.html",
        facts.programme["currency"],
        **vars(facts),
        answer=answer,
        figures=Figures(facts, answer, cache),
        months=_months(facts.days),
        simulated=(folder.root / "truth" / "reductions.csv").exists(),
        thin=answer.thin,
        enough={"days": ENOUGH_DAYS, "meters": ENOUGH_METERS},
        settled=sum(row["settled"] for row in facts.amounts),
        provisional=sum(row["provisional"] for row in facts.amounts),
        holds=HOLDS,
    )
    cache.save()


def _months(days: list[Row]) -> dict[date, list[tuple[date | None, Row | None]]]:
    """Each month's days and their findings, after a blank for each weekday before the first."""
    by_day = {row["day"]: row for row in days}
    months = {}
    for first in sorted({day.replace(day=1) for day in by_day}):
        blanks, length = monthrange(first.year, first.month)
        cells = [None] * blanks + [first.replace(day=number + 1) for number in range(length)]
        months[first] = [(day, by_day.get(day)) for day in cells]
    return months
