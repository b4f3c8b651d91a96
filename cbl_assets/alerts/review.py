"""What the operator should be told, read from the state of the warehouse so that a crash loses no alert.

Each kind of finding makes at most one alert a run, and a subject that has been reported is never reported again.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from cbl_assets.core.money import format_money
from cbl_assets.core.programme import Programme
from cbl_assets.core.words import counted
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import last_finished_day
from cbl_assets.warehouse.staleness import Reason

_EXAMPLES = 3


@dataclass(frozen=True)
class Finding:
    code: str
    severity: str
    subjects: list[str]
    message: str


def new_findings(programme: Programme, warehouse: Warehouse) -> list[Finding]:
    review = _Review(programme, warehouse)
    found = (
        review.rejected_files(),
        review.blocked_days(),
        review.crashed_checks(),
        review.warnings(),
        review.overdue_feed(),
        review.unlisted_meters(),
        review.unknown_stations(),
        review.held_payments(),
        review.restatements(),
        review.closed_changes(),
    )
    return [finding for finding in found if finding]


def raise_alerts(warehouse: Warehouse, findings: Iterable[Finding]) -> None:
    for finding in findings:
        with warehouse.transaction():
            warehouse.execute(
                "insert into alerts select coalesce(max(alert_id), 0) + 1, now(), $code, $severity, $message, null "
                "from alerts",
                code=finding.code,
                severity=finding.severity,
                message=finding.message,
            )
            warehouse.execute(
                "insert into alert_subjects select $code, unnest($subjects)",
                code=finding.code,
                subjects=finding.subjects,
            )
            warehouse.mark_changed("alerts")


def report_failure(warehouse: Warehouse, cause: str) -> None:
    """The same failure is reported once, until a run succeeds."""
    if cause not in warehouse.column("select subject from alert_subjects where code = 'run_failed'"):
        raise_alerts(warehouse, [Finding("run_failed", "error", [cause], failure_message(cause))])


def failure_message(cause: str) -> str:
    return (
        f"A run failed. {cause} Nothing is lost, and the marts are those of the last good run. "
        "Remove the cause; the next run carries on from where this one stopped."
    )


def forget_failures(warehouse: Warehouse) -> None:
    warehouse.execute("delete from alert_subjects where code = 'run_failed'")


def _some(items: Iterable[object], separator: str = "; ") -> str:
    texts = [str(item).rstrip(".") for item in items]
    more = [f"and {len(texts) - _EXAMPLES} more"] if len(texts) > _EXAMPLES else []
    return separator.join(texts[:_EXAMPLES] + more)


class _Review:
    def __init__(self, programme: Programme, warehouse: Warehouse) -> None:
        self.programme, self.warehouse = programme, warehouse

    def _finding(
        self, code: str, severity: str, query: str, wording: Callable[[Sequence[tuple]], str]
    ) -> Finding | None:
        """`query` gives a subject and then whatever the wording needs."""
        reported = f"select subject from alert_subjects where code = '{code}'"
        rows = self.warehouse.rows(f"from ({query}) as found(subject) where subject not in ({reported}) order by all")
        return Finding(code, severity, [row[0] for row in rows], wording([row[1:] for row in rows])) if rows else None

    def _money(self, amount: Decimal) -> str:
        return format_money(amount, self.programme.settings.program.currency)

    def rejected_files(self) -> Finding | None:
        return self._finding(
            "file_rejected",
            "error",
            "select concat(path, ' ', sha256), error from feed_files where present and error is not null order by path",
            lambda rows: (
                f"{counted(len(rows), 'file')} rejected, and nothing taken from {'it' if len(rows) == 1 else 'them'}: "
                f"{_some(error for (error,) in rows)}. Correct or remove the file; the others were loaded."
            ),
        )

    def _checks(self, where: str) -> str:
        return f"""select concat(day, ' ', string_agg(check_name, ' ' order by check_name)), day,
                string_agg(detail, ', and ' order by check_name), max(failing_meters)
            from day_checks inner join days using (day) where {where} group by day order by day"""

    def blocked_days(self) -> Finding | None:
        return self._finding(
            "day_blocked",
            "error",
            self._checks("verdict = 'blocked' and outcome = 'failed' and severity = 'error'"),
            lambda rows: (
                f"{counted(len(rows), 'day')} failed the quality checks, for up to "
                f"{counted(max(row[2] for row in rows), 'meter')}: "
                f"{_some(f'{day}: {detail}' for day, detail, _ in rows)}. "
                "A blocked day settles nothing and is no reference. "
                f"Send corrected readings, or accept them with `cbl release {rows[0][0]} --why TEXT`."
            ),
        )

    def crashed_checks(self) -> Finding | None:
        return self._finding(
            "check_crashed",
            "error",
            "select day::varchar, day, min(detail) from day_checks where outcome = 'crashed' group by day order by day",
            lambda rows: (
                f"{counted(len(rows), 'day')} from {rows[0][0]} could not be checked: {rows[0][1]}. "
                "No event is settled meanwhile. Every run tries again; look at the installation and at Dagster's log."
            ),
        )

    def warnings(self) -> Finding | None:
        return self._finding(
            "check_failed",
            "warning",
            self._checks("outcome = 'failed' and severity = 'warning' and check_name <> 'data_age'"),
            lambda rows: (
                f"The weather is faulty on {counted(len(rows), 'day')}: "
                f"{_some(f'{day}: {detail}' for day, detail, _ in rows)}. "
                "No day is blocked for it, but methods that need weather may hold meters. Send the missing reports."
            ),
        )

    def overdue_feed(self) -> Finding | None:
        finished, limit = last_finished_day(self.warehouse), self.programme.settings.quality.max_age_days
        if finished is None or (self.programme.clock.today() - finished).days <= limit:
            return None
        # While old data is still being loaded day by day the feed is behind, not absent: one alert covers that.
        return self._finding(
            "feed_overdue",
            "warning",
            f"""select '{finished}', count(*) from meter_days where day = '{finished}'
            having not exists (
                from alerts where code = 'feed_overdue' and raised_at::date > date '{finished}' + {limit}
            )""",
            lambda rows: (
                f"The meter feed has not come: its last finished day is {finished}, with "
                f"{counted(rows[0][0], 'meter')}. "
                f"Later events cannot be settled. Ask the sender, or raise quality.max_age_days ({limit})."
            ),
        )

    def unlisted_meters(self) -> Finding | None:
        return self._finding(
            "meters_unlisted",
            "warning",
            "select meter_id, meter_id as named from meters where role = 'unlisted' and first_day is not null",
            lambda rows: (
                f"Readings came for {counted(len(rows), 'meter')} that the meters file does not list: "
                f"{_some((meter_id for (meter_id,) in rows), ', ')}. They are stored and not paid. "
                "List them if they take part."
            ),
        )

    def unknown_stations(self) -> Finding | None:
        return self._finding(
            "station_unknown",
            "warning",
            """select station_id, station_id, count(*) from roster anti join weather_days using (station_id)
            where station_id is not null and exists (from weather_days) group by all order by all""",
            lambda rows: (
                f"{counted(sum(count for _, count in rows), 'meter')} name a weather station with no reports: "
                f"{_some((name for name, _ in rows), ', ')}. They have no weather. "
                "Correct station_id, or send its reports."
            ),
        )

    def held_payments(self) -> Finding | None:
        def wording(rows: Sequence[tuple]) -> str:
            causes, events = Counter(code for _, code in rows), Counter(event_id for event_id, _ in rows)
            return (
                f"{counted(len(rows), 'payment')} held, in {counted(len(events), 'event')} ({_some(events, ', ')}): "
                f"{', '.join(f'{count:,} for {code}' for code, count in causes.most_common())}. "
                "They settle by themselves once the cause is gone. "
                "`settlements.reason` and `cbl explain` say what each lacks."
            )

        return self._finding(
            "payments_held",
            "warning",
            """select concat_ws(' ', event_id, code, meter_key), event_id, code
            from (select *, split_part(reason, ':', 1) as code from settlements where reason is not null)
            where code <> 'day_pending'""",
            wording,
        )

    def restatements(self) -> Finding | None:
        """Entries add up from one alert to the next, so many small restatements cannot slip by."""
        return self._finding(
            "large_restatement",
            "warning",
            f"""select max(entry_id)::varchar, count(distinct meter_id), count(distinct event_id), sum(abs(amount)),
                sum(amount), list(distinct reason order by reason)
            from ledger where reason <> '{Reason.SETTLED}' and entry_id > (
                select coalesce(max(subject::bigint), 0) from (from alert_subjects where code = 'large_restatement')
            ) having sum(abs(amount)) >= {self.programme.settings.alerts.large_restatement:f}""",
            lambda rows: (
                f"Restatements moved {self._money(rows[0][2])} (net {self._money(rows[0][3])}) for "
                f"{counted(rows[0][0], 'meter')} in {counted(rows[0][1], 'event')}: {_some(rows[0][4])}. "
                "Check the new ledger entries before the next `cbl export`."
            ),
        )

    def closed_changes(self) -> Finding | None:
        def change(event_id: str, meters: int, net: Decimal) -> str:
            return f"{event_id}, {self._money(net)} over {counted(meters, 'meter')}"

        return self._finding(
            "closed_event_changed",
            "warning",
            """select concat_ws(' ', event_id, count(*), sum(current_amount - booked_amount), sum(current_amount)),
                event_id, count(*), sum(current_amount - booked_amount)
            from closed_changes group by event_id order by event_id""",
            lambda rows: (
                f"Changes would move {self._money(sum((row[2] for row in rows), Decimal()))} net in "
                f"{counted(len(rows), 'closed event')}: "
                f"{_some(change(*row) for row in rows)}. "
                "Nothing was booked. The mart `closed_changes` has each amount, to be settled by hand if need be."
            ),
        )
