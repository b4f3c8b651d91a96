"""The entries of alerts.urls, reached through Apprise.

URLs hold secrets, so a channel is only ever named by its place in alerts.urls and its scheme.
"""

import hashlib
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from cbl_assets.alerts.digests import size
from cbl_assets.core.errors import CblError
from cbl_assets.core.programme import Programme

_TITLE_MARKUP = 16  # what Apprise puts around a title that it moves into the body
_LEAST_ROOM = 40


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


def channels(programme: Programme) -> list[Channel]:
    return [Channel(number, setting) for number, setting in enumerate(dict.fromkeys(programme.settings.alerts.urls), 1)]


class Sender:
    """A channel that is ready to take messages."""

    def __init__(self, channel: Channel) -> None:
        import apprise

        if not channel.url:
            raise CblError("the environment variable is not set")
        self.notifier = apprise.Apprise()
        with _silenced():
            if not self.notifier.add(channel.url):
                raise CblError("Apprise does not accept the URL")

    def room(self, title: str) -> int:
        """The longest body. Some services have no title, or count it as part of the body."""
        rooms = (
            service.body_maxlen - (size(title) + _TITLE_MARKUP)
            if service.title_maxlen <= 0 or service.overflow_amalgamate_title
            else service.body_maxlen
            for service in self.notifier
        )
        return max(int(min(rooms)), _LEAST_ROOM)

    @property
    def drops_lines(self) -> bool:
        return any(service.body_max_line_count for service in self.notifier)

    def send(self, title: str, body: str, severity: str) -> bool:
        import apprise

        kinds = {"error": apprise.NotifyType.FAILURE, "warning": apprise.NotifyType.WARNING}
        kind = kinds.get(severity, apprise.NotifyType.INFO)
        with _silenced():
            return bool(self.notifier.notify(body, title, notify_type=kind, body_format=apprise.NotifyFormat.TEXT))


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
