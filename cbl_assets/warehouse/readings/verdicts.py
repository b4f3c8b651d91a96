"""Each day's checks, and the verdict that follows from them and from the operator's releases."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import pyarrow as pa

from cbl_assets.core.flags import Flag
from cbl_assets.core.settings import QualitySettings
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.staleness import Reason, mark_days, mark_events, mark_events_reading

_LISTED = "meter_key in (select meter_key from meters where role <> 'unlisted')"


def day_summaries(warehouse: Warehouse, first: date, last: date) -> list[dict[str, Any]]:
    """The figures that the checks look at, in the order of the days."""
    return warehouse.records(
        """select *, (select nullif(count(distinct station_id), 0) from weather_reports) as stations, null as age_days
        from day_summaries where day between $first and $last order by day""",
        first=first,
        last=last,
    )


def passed_limits(warehouse: Warehouse) -> dict[date, QualitySettings]:
    """The limits under which each day passed."""
    rows = warehouse.rows("select day, limits from days where limits is not null")
    parsed = {text: QualitySettings.model_validate_json(text) for text in {text for _, text in rows}}
    return {day: parsed[text] for day, text in rows}


class Arrival(NamedTuple):
    """How much of the feed has come for a day."""

    day: date
    expected_meters: int  # those that reported in the last week, and are still enrolled
    reporting_meters: int
    completeness: float  # of those


def arrivals_with(warehouse: Warehouse, latest: Sequence[Arrival]) -> list[Arrival]:
    """Store some consecutive days' arrivals, and return those of all days, in order."""
    warehouse.execute(
        "delete from day_arrivals where day between $first and $last or day not in (select day from days)",
        first=latest[0].day,
        last=latest[-1].day,
    )
    warehouse.append("day_arrivals", pa.Table.from_pylist([arrival._asdict() for arrival in latest]))
    return [Arrival(*row) for row in warehouse.rows("from day_arrivals order by day")]


def mark_misjudged_days(warehouse: Warehouse, reached: date) -> None:
    """Days that are pending though the feed has passed them, or judged though it has turned out not to reach them."""
    days = warehouse.column(
        "select day from days where verdict <> 'unchecked' and day <> $day and (verdict = 'pending') <> (day > $day)",
        day=reached,
    )
    if days:
        mark_days(warehouse, "day_quality", [reached, *days])


def store_checks(
    warehouse: Warehouse, first: date, last: date, results: Sequence[dict[str, Any]], limits: QualitySettings
) -> None:
    """Replace a span's results, and judge its days. A day that passes for the first time keeps `limits`."""
    warehouse.execute("delete from day_checks where day between $first and $last", first=first, last=last)
    warehouse.append("day_checks", pa.Table.from_pylist(results))
    update_verdicts(warehouse, first, last, Reason.QUALITY)
    warehouse.execute(
        """update days set limits = if(verdict = 'passed', coalesce(limits, $limits), null)
        where day between $first and $last and verdict <> 'crashed'""",
        limits=limits.model_dump_json(),
        first=first,
        last=last,
    )


def flag_counts(warehouse: Warehouse, day: date) -> dict[Flag, int]:
    """How many of the programme's meters have each flag on a day."""
    counts = ", ".join(f"count_if(flags & {flag.value} > 0)::integer" for flag in Flag)
    [row] = warehouse.rows(f"select {counts} from meter_days where day = $day and {_LISTED}", day=day)
    return dict(zip(Flag, row, strict=True))


def store_causes(warehouse: Warehouse, first: date, last: date, causes: Mapping[date, tuple[str, Flag | None]]) -> None:
    """Replace a span's causes. Each is stored with the files that last gave the meters with its flag, or any meters."""
    warehouse.execute("delete from day_causes where day between $first and $last", first=first, last=last)
    for day, (cause, flag) in causes.items():
        files = warehouse.column(
            f"""select path from (
                select arg_max(path, modified_ns) as path
                from reported inner join feed_files using (file_id) inner join meter_days using (day, meter_key)
                where day = $day and flags & $flag = $flag and {_LISTED} group by meter_key
            ) group by path order by count(*) desc, path limit 3""",
            day=day,
            flag=int(flag or 0),
        )
        warehouse.insert("day_causes", day=day, cause=cause, files=files)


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
    ends_or_resumes = "not closed and provisional <> (pool in (from running_periods))"
    mark_events(warehouse, Reason.SETTLED, ends_or_resumes, measured=True)
    warehouse.mark_changed("day_quality")


def verdict_of(warehouse: Warehouse, day: date) -> str | None:
    verdict: str | None = warehouse.value("select verdict from days where day = $day", day=day)
    return verdict


@dataclass(frozen=True)
class FailedDay:
    day: date
    checks: list[str]  # by name
    details: list[str]  # one for each check
    meters: int  # the most that failed any one of them


def _failed_days(warehouse: Warehouse, where: str) -> list[FailedDay]:
    rows = warehouse.rows(
        f"""select day, list(check_name order by check_name), list(detail order by check_name), max(failing_meters)
        from day_checks inner join days using (day) where {where} group by day order by day"""
    )
    return [FailedDay(*row) for row in rows]


def blocked_days(warehouse: Warehouse) -> list[FailedDay]:
    return _failed_days(warehouse, "verdict = 'blocked' and outcome = 'failed' and severity = 'error'")


def crashed_days(warehouse: Warehouse) -> list[FailedDay]:
    return _failed_days(warehouse, "outcome = 'crashed'")


def warned_days(warehouse: Warehouse) -> list[FailedDay]:
    """The days with faulty weather."""
    return _failed_days(warehouse, "outcome = 'failed' and severity = 'warning' and check_name <> 'data_age'")
