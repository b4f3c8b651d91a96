"""A throwaway copy of a programme's records, for a dry run."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from cbl_assets.core.folder import Folder
from cbl_assets.warehouse.database import Warehouse, locked


@contextmanager
def trial_copy(folder: Folder) -> Iterator[Folder]:
    """A folder with the same feeds and a copy of the warehouse. The original is not opened, so not even upgraded."""
    exists = folder.database.exists()
    # The scratch folder is on the warehouse's own disk, and the next writer empties it should this process be killed.
    beside = folder.scratch if exists and folder.scratch.is_dir() else None
    with locked(folder) if exists else nullcontext(), tempfile.TemporaryDirectory(dir=beside) as root:
        trial = Folder(Path(root))
        trial.warehouse.mkdir()
        trial.feeds.symlink_to(folder.feeds)
        shutil.copyfile(folder.settings, trial.settings)
        for name in (folder.database.name, f"{folder.database.name}.wal"):
            if (folder.warehouse / name).exists():
                shutil.copyfile(folder.warehouse / name, trial.warehouse / name)
        if folder.export_journal.is_dir():
            shutil.copytree(folder.export_journal, trial.export_journal)
        yield trial


@dataclass(frozen=True)
class Booking:
    """The ledger entries of one event that have one reason."""

    event_id: str | None
    reason: str
    entries: int
    paid: Decimal
    taken_back: Decimal  # not negative


def bookings_after(warehouse: Warehouse, entry_id: int) -> list[Booking]:
    rows = warehouse.rows(
        """select event_id, reason, count(*), sum(greatest(amount, 0)), -sum(least(amount, 0))
        from ledger where entry_id > $entry group by all order by min(entry_id)""",
        entry=entry_id,
    )
    return [Booking(*row) for row in rows]
