"""A run that finds nothing to do leaves a note. Until a file or the date changes, later runs only read the note.

That spares a frequent cron job the libraries' imports, and the queries over a season's payments.
"""

import hashlib
import json
import os
import time
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import cbl_assets
from cbl_assets.core.atomic import replacing
from cbl_assets.core.folder import Folder, bundled
from cbl_assets.pipeline.loading.listing import feed_files, stamp_of


@dataclass(frozen=True)
class IdleNote:
    stamp: str  # taken before the run looked, so that a change during it is not missed
    day: tuple[int, int]  # the instants at which the programme's day begins and ends
    lines: list[tuple[str, str]]  # what the run printed: labels and texts
    needs_attention: bool

    def save(self, folder: Folder) -> None:
        with suppress(OSError), replacing(folder.idle_note) as draft:  # without it, the next run is only slower
            draft.write_text(json.dumps(asdict(self)))

    @classmethod
    def still_true(cls, folder: Folder, stamp: str) -> "IdleNote | None":
        with suppress(OSError, ValueError, TypeError):
            note = cls(**json.loads(folder.idle_note.read_text()))
            if note.stamp == stamp and note.day[0] <= time.time() < note.day[1]:
                return note
        return None


def stamp_of_everything(folder: Folder) -> str:
    """Of every file on which a run's plan or its summary depends, cbl's own included."""
    paths = [folder.settings, *folder.warehouse.glob(f"{folder.database.name}*"), folder.marts, folder.report]
    for top in (folder.export_journal, folder.parquet, Path(cbl_assets.__file__).parent, bundled("sql")):
        for parent, folders, names in os.walk(top):
            folders[:] = set(folders) - {"__pycache__"}
            paths += [Path(parent, name) for name in names]
    stamps = [(str(path), stamp_of(path)[1]) for path in paths]
    stamps += [(file.name, file.stamp) for file in feed_files(folder)]
    return hashlib.sha256(ascii(sorted(stamps)).encode()).hexdigest()
