"""Alerts out through Apprise: one digest per channel, kept until every channel has taken it.

URLs hold secrets, so a channel is only ever named by its place in alerts.urls and its scheme.
"""

import hashlib
import logging
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from cbl_assets.core.programme import Programme
from cbl_assets.core.words import counted
from cbl_assets.warehouse.alerts import mark_delivered, record_delivery, undelivered_count, waiting_for_channel
from cbl_assets.warehouse.database import Warehouse

log = logging.getLogger(__name__)

_MOST_IN_DIGEST = 20
# Chat services read these as mentions, links and markup; ids and file names must stay plain text.
_PLAIN = str.maketrans({"<": "‹", ">": "›", "@": "＠", "[": "(", "]": ")"})


@dataclass(frozen=True)
class Channel:
    number: int
    setting: str

    @property
    def url(self) -> str | None:
        return os.environ.get(self.setting[4:]) if self.setting.startswith("env:") else self.setting

    @property
    def key(self) -> str:
        return hashlib.sha256(self.setting.encode()).hexdigest()[:16]

    def __str__(self) -> str:
        scheme = re.match(r"env:\w+$|\w{1,20}(?=://)", self.setting)
        return f"alerts.urls entry {self.number}" + (f" ({scheme[0]})" if scheme else "")

    def send(self, title: str, body: str, severity: str) -> str | None:
        """None if it was sent, or else why not."""
        import apprise

        if not self.url:
            return "the environment variable is not set"
        kinds = {"error": apprise.NotifyType.FAILURE, "warning": apprise.NotifyType.WARNING}
        with _silenced():
            notifier = apprise.Apprise()
            if not notifier.add(self.url):
                return "Apprise does not accept the URL"
            sent = notifier.notify(
                title=title.translate(_PLAIN),
                body=body.translate(_PLAIN),
                body_format=apprise.NotifyFormat.TEXT,
                notify_type=kinds.get(severity, apprise.NotifyType.INFO),
            )
        return None if sent else "the service could not be reached, or refused it"


@contextmanager
def _silenced() -> Iterator[None]:
    """Apprise and the HTTP libraries log URLs."""
    loggers = [logging.getLogger(name) for name in ("apprise", "urllib3.connectionpool")]
    for logger in loggers:
        logger.disabled = True
    try:
        yield
    finally:
        for logger in loggers:
            logger.disabled = False


def channels(programme: Programme) -> list[Channel]:
    return [Channel(number, setting) for number, setting in enumerate(dict.fromkeys(programme.settings.alerts.urls), 1)]


def deliver(programme: Programme, warehouse: Warehouse) -> int:
    """Send each channel what it has not had. Returns the number of alerts still undelivered."""
    for channel in channels(programme):
        waiting = waiting_for_channel(warehouse, channel.key)
        if waiting and _send_digest(programme, channel, [(a.severity, a.code, a.message) for a in waiting]):
            record_delivery(warehouse, channel.key, [alert.alert_id for alert in waiting])
    if programme.settings.alerts.urls:
        mark_delivered(warehouse, [channel.key for channel in channels(programme)])
    return undelivered_count(warehouse)


def send_unstored(programme: Programme, severity: str, code: str, message: str) -> bool:
    """Send an alert that is not in the warehouse. Returns whether every channel took it."""
    sent = [_send_digest(programme, channel, [(severity, code, message)]) for channel in channels(programme)]
    return all(sent)


def _send_digest(programme: Programme, channel: Channel, alerts: Sequence[Sequence[str]]) -> bool:
    """`alerts` are severity, code and message, errors first."""
    lines = [f"{severity.upper()} {code}: {message}" for severity, code, message in alerts[:_MOST_IN_DIGEST]]
    if len(alerts) > _MOST_IN_DIGEST:
        lines.append(f"And {len(alerts) - _MOST_IN_DIGEST} more: see `cbl alerts`.")
    title = f"cbl, {programme.folder.root.name}: {counted(len(alerts), 'alert')}"
    problem = channel.send(title, "\n\n".join(lines), alerts[0][0])
    if problem:
        log.warning("Alerts were not delivered to %s: %s.", channel, problem)
    return problem is None
