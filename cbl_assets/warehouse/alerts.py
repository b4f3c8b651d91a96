"""Alerts, the subjects that they have reported, and the channels that have taken them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.readings.holds import occasion_name
from cbl_assets.warehouse.staleness import Reason


@dataclass(frozen=True)
class Alert:
    alert_id: int
    raised_at: float  # seconds since 1970
    severity: str
    code: str
    message: str
    delivered: bool


def _alerts(warehouse: Warehouse, rest: str, **arguments: object) -> list[Alert]:
    columns = "alert_id, epoch(raised_at), severity, code, message, delivered_at is not null"
    return [Alert(*row) for row in warehouse.rows(f"select {columns} from alerts {rest}", **arguments)]


def store_alert(warehouse: Warehouse, code: str, severity: str, message: str, subjects: Sequence[str]) -> None:
    with warehouse.transaction():
        warehouse.execute(
            "insert into alerts values ($id, now(), $code, $severity, $message, null)",
            id=last_alert_id(warehouse) + 1,
            code=code,
            severity=severity,
            message=message,
        )
        warehouse.execute("insert into alert_subjects select $code, unnest($subjects)", code=code, subjects=subjects)
        warehouse.mark_changed("alerts")


def last_alert_id(warehouse: Warehouse) -> int:
    return int(warehouse.value("select coalesce(max(alert_id), 0) from alerts"))


def alerts_after(warehouse: Warehouse, alert_id: int = 0) -> list[Alert]:
    """Oldest first."""
    return _alerts(warehouse, "where alert_id > $id order by alert_id", id=alert_id)


def raised_after(warehouse: Warehouse, code: str, day: date) -> bool:
    query = "select exists (from alerts where code = $code and raised_at::date > $day)"
    return bool(warehouse.value(query, code=code, day=day))


def reported_subjects(warehouse: Warehouse, code: str) -> list[str]:
    return warehouse.column("select subject from alert_subjects where code = $code", code=code)


def forget_subjects(warehouse: Warehouse, code: str) -> None:
    warehouse.execute("delete from alert_subjects where code = $code", code=code)


def waiting_for_channel(warehouse: Warehouse, channel: str) -> list[Alert]:
    """Errors first, and then the newest."""
    return _alerts(
        warehouse,
        """anti join (from alert_deliveries where channel = $channel) using (alert_id)
        where delivered_at is null order by severity, alert_id desc""",
        channel=channel,
    )


def record_delivery(warehouse: Warehouse, channel: str, alert_ids: Sequence[int]) -> None:
    warehouse.execute("insert into alert_deliveries select unnest($ids), $channel", ids=alert_ids, channel=channel)


def mark_delivered(warehouse: Warehouse, channels: Sequence[str]) -> None:
    """An alert is delivered once every one of the channels has taken it."""
    with warehouse.transaction():
        done = warehouse.column(
            """update alerts set delivered_at = now() where delivered_at is null and alert_id in (
                select alert_id from alert_deliveries group by alert_id having list_has_all(list(channel), $channels)
            ) returning alert_id""",
            channels=channels,
        )
        if done:
            warehouse.mark_changed("alerts")


def undelivered_count(warehouse: Warehouse) -> int:
    return int(warehouse.value("select count(*) from alerts where delivered_at is null"))


# What the findings are made of. Each mapping is keyed by subject: the text by which a case is known to be reported.


def _unreported(warehouse: Warehouse, code: str, query: str) -> dict[str, tuple]:
    """`query` gives a subject and then its facts. There can be millions of subjects, so the old ones stay here."""
    reported = "select subject from alert_subjects where code = $code"
    rows = warehouse.rows(f"from ({query}) as found(subject) where subject not in ({reported})", code=code)
    return {row[0]: row[1:] for row in rows}


def newly_unlisted_meters(warehouse: Warehouse) -> list[str]:
    query = "select meter_id from meters where role = 'unlisted' and first_day is not null"
    return list(_unreported(warehouse, "meters_unlisted", query))


def unknown_stations(warehouse: Warehouse) -> dict[str, int]:
    """The number of meters that name each."""
    return dict(
        warehouse.rows(
            """select station_id, count(distinct meter_key) from roster anti join weather_days using (station_id)
            where station_id is not null and exists (from weather_days) group by all"""
        )
    )


@dataclass(frozen=True)
class Restatements:
    last_entry_id: int
    meters: int
    occasions: list[str]  # events and capacity periods
    moved: Decimal  # ignoring sign
    net: Decimal
    reasons: list[str]


def restatements_after(warehouse: Warehouse, entry_id: int) -> Restatements | None:
    rows = warehouse.rows(
        f"""select max(entry_id), count(distinct meter_id), list(distinct {occasion_name("period_last")}),
            sum(abs(amount)), sum(amount), list(distinct reason order by reason)
        from ledger where reason <> $settled and entry_id > $entry having count(*) > 0""",
        settled=Reason.SETTLED.value,
        entry=entry_id,
    )
    return Restatements(*rows[0]) if rows else None


def changed_closed_events(warehouse: Warehouse) -> dict[str, tuple[str, int, Decimal]]:
    """The event, its meters whose amounts would differ, and the net difference."""
    rows = warehouse.rows(
        f"""select concat_ws(' ', occasion, count(*), sum(current_amount - booked_amount), sum(current_amount)),
            occasion, count(*), sum(current_amount - booked_amount)
        from (select *, {occasion_name("period_last")} as occasion from closed_changes)
        group by occasion"""
    )
    return {row[0]: row[1:] for row in rows}
