"""The events file."""

from decimal import Decimal
from pathlib import Path

from cbl_assets.core.clock import Clock
from cbl_assets.core.events import Event
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.reading import instants, plain_table


def read_events(path: Path, *, clock: Clock, settings: FeedSettings, name: str | None = None) -> list[Event]:
    table = plain_table(path)
    for position, column in enumerate(table.column_names):
        if column in ("start", "end", "notified_at"):
            table = table.set_column(position, column, instants(table[column], clock.timezone))
    return [
        Event(
            row["event_id"],
            row["start"],
            row["end"],
            row.get("kind") or "reduce",
            row.get("notified_at"),
            Decimal(row["price_per_kwh"]) if row.get("price_per_kwh") else None,
        )
        for row in table.to_pylist()
    ]
