"""Sending alerts: in as few messages as each channel takes, and kept until every channel has had them."""

import logging
from collections.abc import Iterator, Sequence

from cbl_assets.alerts.channels import Channel, Sender, channels
from cbl_assets.alerts.digests import first_digest, plain
from cbl_assets.core.errors import CblError
from cbl_assets.core.programme import Programme
from cbl_assets.core.words import counted
from cbl_assets.warehouse.alerts import mark_delivered, record_delivery, undelivered_count, waiting_for_channel
from cbl_assets.warehouse.database import Warehouse

log = logging.getLogger(__name__)

# A webhook may take less than Apprise knows of, so a refused message is tried again at these sizes.
_SMALLER_BYTES = (900, 240)
_REFUSALS_WHEN_DOWN = 3
_LONGEST_NAME = 40


def deliver(programme: Programme, warehouse: Warehouse) -> int:
    """Send each channel what it has not had. Returns the number of alerts still undelivered."""
    for channel in channels(programme):
        waiting = waiting_for_channel(warehouse, channel.key)
        for sent in _send(programme, channel, [(alert.severity, alert.code, alert.message) for alert in waiting]):
            record_delivery(warehouse, channel.key, [alert.alert_id for alert in waiting[sent]])
    if programme.settings.alerts.urls:
        mark_delivered(warehouse, [channel.key for channel in channels(programme)])
    return undelivered_count(warehouse)


def send_unstored(programme: Programme, severity: str, code: str, message: str) -> bool:
    """Send an alert that is not in the warehouse. Returns whether every channel took it."""
    sent = [list(_send(programme, channel, [(severity, code, message)])) for channel in channels(programme)]
    return all(sent)


def _send(programme: Programme, channel: Channel, alerts: Sequence[tuple[str, str, str]]) -> Iterator[slice]:
    """Yields the alerts of each digest that was taken. `alerts` are severity, code and message, errors first.

    An alert that is refused at every size is passed over, so that it cannot keep the others waiting.
    """
    if not alerts:
        return
    try:
        sender = Sender(channel)
    except CblError as error:
        log.warning("Alerts were not delivered to %s: %s.", channel, error)
        return
    texts = [plain(f"{severity.upper()} {code}: {message}") for severity, code, message in alerts]
    separator = "\n\n"
    if sender.drops_lines:
        texts, separator = [" ".join(text.split()) for text in texts], " | "
    rooms = [sender.room(_title(programme, len(alerts)))]
    rooms += [room for room in _SMALLER_BYTES if room < rooms[0]]
    done, passed_over, refused, singly = 0, 0, None, False
    while done < len(alerts) and passed_over < _REFUSALS_WHEN_DOWN:
        digest = first_digest(texts[done : done + 1 if singly else None], rooms[0], separator)
        title, severity = _title(programme, digest.alerts), alerts[done][0]
        if (done, digest) != refused and all(sender.send(title, part, severity) for part in digest.parts):
            yield slice(done, done + digest.alerts)
            done += digest.alerts
            continue
        refused = done, digest
        if len(rooms) > 1:
            rooms.pop(0)
        elif not singly:
            singly = True
        else:
            done, passed_over = done + 1, passed_over + 1
    if passed_over:
        log.warning("Alerts were not delivered to %s: the service could not be reached, or refused them.", channel)


def _title(programme: Programme, alerts: int) -> str:
    return plain(f"cbl, {programme.folder.root.name[:_LONGEST_NAME]}: {counted(alerts, 'alert')}")
