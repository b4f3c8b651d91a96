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
from cbl_assets.quality.feed_progress import last_arrived_day
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_finished_day
from cbl_assets.warehouse.readings.verdicts import (
    Arrival,
    arrivals_with,
    day_summaries,
    flag_counts,
    mark_misjudged_days,
    passed_limits,
    store_causes,
    store_checks,
)
from cbl_assets.warehouse.staleness import clear_days, stale_days


def check_days(programme: Programme, warehouse: Warehouse, first: date, last: date) -> None:
    """Check a span of days. A changed verdict makes the events that read the day stale."""
    unvalidated = stale_days(warehouse, "readings", first, last)
    if unvalidated:
        raise CblError(f"The readings of {min(unvalidated)} are not up to date. Materialise `readings` first.")
    days = _summaries(warehouse, programme.settings.quality, first, last)
    if not days:
        return
    latest = [
        Arrival(day["day"], day["expected_meters"], day["reporting_meters"], day["completeness"] or 0.0) for day in days
    ]
    reached = last_arrived_day(arrivals_with(warehouse, latest)) or date.min
    pending = {day["day"] for day in days if day["day"] > reached or (day["day"] == reached and not _is_finished(day))}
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
        mark_misjudged_days(warehouse, reached)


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


def _is_finished(day: dict[str, Any]) -> bool:
    """Whether enough meters have reached the end of the feed's last day."""
    expected, finished, limits = day["expected_meters"], day["finished_meters"], day["limits"]
    few_missing = expected - finished <= limits.tolerated_meters and 2 * finished >= expected
    return bool(finished >= limits.min_meters_reporting * expected or few_missing)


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
