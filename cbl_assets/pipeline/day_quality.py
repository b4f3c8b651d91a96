"""The `day_quality` asset: each day's checks, and the verdict that gates settlement."""

from datetime import date
from typing import Any

import pyarrow as pa

from cbl_assets.core.errors import CblError
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import QualitySettings
from cbl_assets.quality.checks import CHECKS, DATA_AGE, Check, DaySummary
from cbl_assets.quality.expectations import Outcome, run_suite
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_finished_day
from cbl_assets.warehouse.staleness import Reason, clear_days, mark_events, mark_events_reading, stale_days

# A day that has this share of its meters shows that the feed has moved past the days before it.
_FEED_ARRIVED_SHARE = 0.1


def check_days(programme: Programme, warehouse: Warehouse, first: date, last: date) -> None:
    """Check a span of days. A changed verdict makes the events that read the day stale."""
    unvalidated = stale_days(warehouse, "readings", first, last)
    if unvalidated:
        raise CblError(f"The readings of {min(unvalidated)} are not up to date. Materialise `readings` first.")
    days, settings = _summaries(warehouse, first, last), programme.settings.quality
    if not days:
        return
    pending = _pending_days(warehouse, days, settings)
    finished = [day for day in days if day["day"] not in pending]
    newest = finished and not warehouse.value(
        "select count(*) from days where day > $day and verdict <> 'pending'", day=last
    )
    checks = (*CHECKS, DATA_AGE) if newest else CHECKS
    if newest:
        finished[-1]["age_days"] = (programme.clock.today() - finished[-1]["day"]).days
    outcomes = run_suite(checks, finished, settings, programme.folder) if finished else {}
    rows = [
        _row(check, day, settings, None if day["day"] in pending else outcomes[check.name])
        for day in days
        for check in checks
        if check.concerns(day)
    ]
    with warehouse.transaction():
        warehouse.execute("delete from day_checks where day between $first and $last", first=first, last=last)
        warehouse.append("day_checks", pa.Table.from_pylist(rows))
        update_verdicts(warehouse, first, last, Reason.QUALITY)
        clear_days(warehouse, "day_quality", first, last)


def _summaries(warehouse: Warehouse, first: date, last: date) -> list[dict[str, Any]]:
    return warehouse.records(
        """select *, (select nullif(count(distinct station_id), 0) from weather_reports) as stations, null as age_days
        from day_summaries where day between $first and $last order by day""",
        first=first,
        last=last,
    )


def _pending_days(warehouse: Warehouse, days: list[dict[str, Any]], settings: QualitySettings) -> set[date]:
    """The days at the end of the data that the feed has not finished."""
    later = "select count(*) from days where day > $day and verdict not in ('pending', 'unchecked')"
    pending: set[date] = set()
    if warehouse.value(later, day=days[-1]["day"]):
        return pending
    for day in reversed(days):
        expected, finished = day["expected_meters"], day["finished_meters"]
        few_missing = expected - finished <= settings.tolerated_meters and 2 * finished >= expected
        if not finished or not (finished >= settings.min_meters_reporting * expected or few_missing):
            pending.add(day["day"])
        if day["reporting_meters"] >= max(_FEED_ARRIVED_SHARE * expected, 1):
            break
    return pending


def _row(check: Check, day: DaySummary, settings: QualitySettings, outcome: Outcome | None) -> dict[str, Any]:
    failed = outcome is not None and day["day"] in outcome.failed_days
    result, detail = "failed" if failed else "passed", check.detail(day, settings, failed)
    if outcome is None:
        result, detail = "pending", f"pending: the feed has not finished this day; so far {detail}"
    elif outcome.crash:
        result, detail = "crashed", f"the check crashed, which says nothing of the data: {outcome.crash}"
    return {
        "day": day["day"],
        "check_name": check.name,
        "severity": check.severity,
        "outcome": result,
        "observed": check.observed(day),
        "failing_meters": check.failing_meters(day)
        if check.failing_meters and (failed or not check.all_or_none)
        else 0,
        "detail": detail,
    }


def update_verdicts(warehouse: Warehouse, first: date, last: date, reason: Reason) -> None:
    """Derive the verdicts from the stored checks and releases."""
    changed = warehouse.column(
        """with accepted as (select day, unnest(checks) as check_name from releases),
        judged as (
            select day, case
                when bool_or(outcome = 'pending') then 'pending'
                when bool_or(outcome = 'crashed') then 'crashed'
                when bool_or(outcome = 'failed' and (day, check_name) not in (from accepted)) then 'blocked'
                when bool_or(outcome = 'failed') then 'released'
                else 'passed' end as verdict
            from day_checks where severity = 'error' and day between $first and $last group by day
        )
        update days set verdict = judged.verdict from judged
        where days.day = judged.day and days.verdict <> judged.verdict returning days.day""",
        first=first,
        last=last,
    )
    if changed:
        mark_events_reading(warehouse, reason, min(changed), max(changed))
    ended = "provisional and period_last <= $day"
    mark_events(warehouse, Reason.SETTLED, ended, measured=True, day=last_finished_day(warehouse) or date.min)
    warehouse.mark_changed("day_quality")
