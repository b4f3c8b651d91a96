"""The `day_quality` asset: each day's checks, and the verdict that gates settlement."""

from datetime import date
from typing import Any

import pyarrow as pa

from cbl_assets.core.clock import DAY
from cbl_assets.core.errors import CblError
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import QualitySettings
from cbl_assets.quality.checks import CHECKS, Check, DaySummary
from cbl_assets.quality.expectations import Outcome, run_suite
from cbl_assets.quality.meter_days import EXPECTED_DAYS
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_finished_day
from cbl_assets.warehouse.staleness import Reason, clear_days, mark_events, mark_events_reading, stale_days

# A day that has this share of the fleet's readings shows that the feed has moved past the days before it.
_FEED_ARRIVED_SHARE = 0.1


def check_days(programme: Programme, warehouse: Warehouse, first: date, last: date) -> None:
    """Check a span of days. A changed verdict makes the events that read the day stale."""
    unvalidated = stale_days(warehouse, "readings", first, last)
    if unvalidated:
        raise CblError(f"The readings of {min(unvalidated)} are not up to date. Materialise `readings` first.")
    days = _summaries(warehouse, programme.settings.quality, first, last)
    if not days:
        return
    pending = _pending_days(warehouse, days)
    finished = [day for day in days if day["day"] not in pending]
    if finished and not _has_later_verdict(warehouse, last):
        finished[-1]["age_days"] = (programme.clock.today() - finished[-1]["day"]).days
    outcomes = {
        limits: run_suite(CHECKS, [day for day in finished if day["limits"] == limits], limits, programme.folder)
        for limits in dict.fromkeys(day["limits"] for day in finished)
    }
    rows = [
        _row(check, day, day["limits"], None if day["day"] in pending else outcomes[day["limits"]][check.name])
        for day in days
        for check in CHECKS
        if check.concerns(day)
    ]
    with warehouse.transaction():
        warehouse.execute("delete from day_checks where day between $first and $last", first=first, last=last)
        warehouse.append("day_checks", pa.Table.from_pylist(rows))
        update_verdicts(warehouse, first, last, Reason.QUALITY)
        warehouse.execute(
            """update days set limits = if(verdict = 'passed', coalesce(limits, $limits), null)
            where day between $first and $last and verdict <> 'crashed'""",
            limits=programme.settings.quality.model_dump_json(),
            first=first,
            last=last,
        )
        clear_days(warehouse, "day_quality", first, last)


def _summaries(warehouse: Warehouse, settings: QualitySettings, first: date, last: date) -> list[dict[str, Any]]:
    """A day keeps the limits under which it passed, so that stricter ones do not take back its payments."""
    days = warehouse.records(
        """select *, (select nullif(count(distinct station_id), 0) from weather_reports) as stations, null as age_days
        from day_summaries where day between $first and $last order by day""",
        first=first,
        last=last,
    )
    kept = dict(warehouse.rows("select day, limits from days where limits is not null"))
    return [
        day | {"limits": QualitySettings.model_validate_json(kept[day["day"]]) if day["day"] in kept else settings}
        for day in days
    ]


def _has_later_verdict(warehouse: Warehouse, day: date) -> bool:
    later = "select count(*) from days where day > $day and verdict not in ('pending', 'unchecked')"
    return bool(warehouse.value(later, day=day))


def _pending_days(warehouse: Warehouse, days: list[dict[str, Any]]) -> set[date]:
    """The days at the end of the data that the feed has not finished. A stray reading of a later day ends none."""
    pending: set[date] = set()
    if _has_later_verdict(warehouse, days[-1]["day"]):
        return pending
    fleet = warehouse.value(
        f"""select coalesce(max(meters), 0) from (
            select count(*) as meters from meter_days where reported_intervals > 0 and day between $first and $last
            group by day order by day desc limit {EXPECTED_DAYS}
        )""",
        first=days[0]["day"] - EXPECTED_DAYS * DAY,
        last=days[-1]["day"],
    )
    for day in reversed(days):
        expected, finished, limits = day["expected_meters"], day["finished_meters"], day["limits"]
        arrived = day["reporting_meters"] * (day["completeness"] or 0) > _FEED_ARRIVED_SHARE * fleet
        few_missing = expected - finished <= limits.tolerated_meters and 2 * finished >= expected
        if not (arrived and (finished >= limits.min_meters_reporting * expected or few_missing)):
            pending.add(day["day"])
        if arrived:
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
