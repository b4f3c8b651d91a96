"""The `day_quality` asset: each day's checks, and the verdict that gates settlement."""

from collections import defaultdict
from datetime import date
from typing import Any

from cbl_assets.core.errors import CblError
from cbl_assets.core.flags import Flag
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import QualitySettings
from cbl_assets.quality.causes import likeliest_cause
from cbl_assets.quality.checks import CHECKS, Check, DaySummary
from cbl_assets.quality.expectations import Outcome, run_suite
from cbl_assets.quality.meter_days import EXPECTED_DAYS
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_finished_day
from cbl_assets.warehouse.readings.verdicts import (
    day_summaries,
    flag_counts,
    fleet_size,
    passed_limits,
    store_causes,
    store_checks,
)
from cbl_assets.warehouse.staleness import clear_days, stale_days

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
        store_checks(warehouse, first, last, rows, programme.settings.quality)
        store_causes(warehouse, first, last, _causes(programme, warehouse, finished, rows))
        clear_days(warehouse, "day_quality", first, last)


def _causes(
    programme: Programme, warehouse: Warehouse, days: list[dict[str, Any]], results: list[dict[str, Any]]
) -> dict[date, tuple[str, Flag | None]]:
    failed = defaultdict(list)
    for result in results:
        if (result["outcome"], result["severity"]) == ("failed", "error"):
            failed[result["day"]].append(result["check_name"])
    minutes = programme.clock.interval_minutes
    return {
        day["day"]: likeliest_cause(day, failed[day["day"]], flag_counts(warehouse, day["day"]), minutes)
        for day in days
        if day["day"] in failed
    }


def _summaries(warehouse: Warehouse, settings: QualitySettings, first: date, last: date) -> list[dict[str, Any]]:
    """A day keeps the limits under which it passed, so that stricter ones do not take back its payments."""
    kept = passed_limits(warehouse)
    return [day | {"limits": kept.get(day["day"], settings)} for day in day_summaries(warehouse, first, last)]


def _has_later_verdict(warehouse: Warehouse, day: date) -> bool:
    return (last_finished_day(warehouse) or date.min) > day


def _pending_days(warehouse: Warehouse, days: list[dict[str, Any]]) -> set[date]:
    """The days at the end of the data that the feed has not finished. A stray reading of a later day ends none."""
    pending: set[date] = set()
    if _has_later_verdict(warehouse, days[-1]["day"]):
        return pending
    fleet = fleet_size(warehouse, days[0]["day"], days[-1]["day"], EXPECTED_DAYS)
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
