"""Readings in any order, sorted into pieces of a few meters and days. They go to disk when memory is short."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Columns, Ints
from cbl_assets.core.clock import DAY, Clock, utc
from cbl_assets.core.errors import FeedError
from cbl_assets.warehouse.columns import to_numpy

PIECE_METERS = 8192
PIECE_DAYS = 8
_SERIES_COLUMNS = ("channel", "interval_minutes", "revised_at")


@dataclass(frozen=True)
class Series:
    """What a file says of a reading besides its meter, time and value."""

    channel: str | None = None
    interval_minutes: int | None = None
    revised_at: int | None = None


def narrow_steps(steps: Ints, owners: Ints, minutes: Ints, interval: int) -> None:
    """Lower each owner's step until it fits its stamps, given as minutes from any local midnight."""
    offsets = minutes - minutes // interval * interval  # several times quicker than %
    for offset in np.flatnonzero(np.bincount(offsets)[1:]) + 1 if offsets.any() else ():
        chosen = owners[offsets == offset]
        steps[chosen] = np.gcd(steps[chosen], offset)


def _whole_minutes(readings: pa.RecordBatch) -> Ints:
    seconds = to_numpy(readings["interval_start"].cast(pa.int64()))
    minutes = seconds // 60
    for row in np.flatnonzero(seconds != minutes * 60)[:1]:
        raise FeedError(
            f"meter {readings['meter_id'][row]} has a reading at {utc(seconds[row]):%Y-%m-%d %H:%M:%S} UTC, "
            "which is not on a whole minute. Stamps must mark the starts of intervals."
        )
    return minutes.astype(np.int32)


class Spool:
    def __init__(self, folder: Path, clock: Clock, most_bytes: int) -> None:
        self.folder = folder
        self.most_bytes = most_bytes
        self.clock = clock
        self.series: dict[Series, int] = {Series(): 0}
        self.rows = 0
        self._steps = np.zeros(0, np.int32)
        self._held: dict[tuple[int, int], list[pa.Table]] = defaultdict(list)
        self._spilled: dict[tuple[int, int], list[Path]] = defaultdict(list)
        self._held_bytes = 0

    def add(self, batch: pa.Table, keys: Ints) -> None:
        # Chunk by chunk, which stays in the processor's cache.
        minutes = np.concatenate([_whole_minutes(chunk) for chunk in batch.to_batches()])
        readings = pa.table({"kwh": batch["kwh"], "key": keys, "minute": minutes} | self._extras(batch))
        self._note_steps(keys, minutes)
        self._hold(readings, keys // PIECE_METERS, minutes)
        self.rows += len(keys)
        self._held_bytes += readings.nbytes
        if self._held_bytes > self.most_bytes:
            self._spill()

    def steps_of(self, keys: Ints) -> Ints:
        """The longest step, in minutes, that fits all of a meter's stamps in the file and the programme's interval."""
        return self._steps[keys]

    def pieces(self) -> Iterator[Columns]:
        """Each piece's readings, in the file's order. A meter's day lies in one piece."""
        for place in sorted(self._held):
            spilled = [pa.ipc.open_file(path.read_bytes()).read_all() for path in self._spilled[place]]
            piece = pa.concat_tables([*spilled, *self._held.pop(place)], promote_options="default")
            yield {name: to_numpy(piece[name]) for name in ("kwh", "key", "minute")} | {
                name: to_numpy(piece[name].fill_null(none))
                if name in piece.column_names
                else np.broadcast_to(none, len(piece))
                for name, none in (("series", 0), ("estimated", False))
            }

    def _spill(self) -> None:
        for place, parts in self._held.items():
            if parts:
                piece, path = pa.concat_tables(parts, promote_options="default"), self.folder / f"{place}{self.rows}"
                with pa.ipc.new_file(str(path), piece.schema) as writer:
                    writer.write_table(piece)
                self._spilled[place].append(path)
                parts.clear()
        self._held_bytes = 0

    def _extras(self, batch: pa.Table) -> dict[str, Any]:
        extras = {"estimated": batch["estimated"]} if "estimated" in batch.column_names else {}
        names = [name for name in _SERIES_COLUMNS if name in batch.column_names]
        if not names:
            return extras
        columns = [batch[name].cast(pa.string() if name == "channel" else pa.int64()) for name in names]
        combined = np.zeros(batch.num_rows, np.int64)
        for column in columns:
            encoded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
            combined = combined * len(encoded.dictionary) + to_numpy(encoded.indices)
        _, first_rows, which = np.unique(combined, return_index=True, return_inverse=True)
        distinct = pa.table(columns, names).take(first_rows).to_pylist()
        numbers = np.array([self.series.setdefault(Series(**row), len(self.series)) for row in distinct], np.int32)
        return extras | {"series": numbers[which]}

    def _note_steps(self, keys: Ints, minutes: Ints) -> None:
        interval = self.clock.interval_minutes
        missing = max(int(keys.max()) + 1 - len(self._steps), 0)
        self._steps = np.pad(self._steps, (0, missing), constant_values=interval)
        midnight = self.clock.day_start(self.clock.day_of(int(minutes[0]) * 60)) // 60
        narrow_steps(self._steps, keys, minutes - midnight, interval)

    def _day_blocks(self, minutes: Ints) -> tuple[int, Ints]:
        """The number of the first run of PIECE_DAYS local days with a stamp, and the minutes when later ones begin."""
        first, last = (self.clock.day_of(int(minute) * 60) for minute in (minutes.min(), minutes.max()))
        first -= first.toordinal() % PIECE_DAYS * DAY
        later = range(PIECE_DAYS, (last - first).days + 1, PIECE_DAYS)
        bounds = np.array([self.clock.day_start(first + days * DAY) // 60 for days in later], np.int32)
        return first.toordinal() // PIECE_DAYS, bounds

    def _hold(self, readings: pa.Table, meter_blocks: Ints, minutes: Ints) -> None:
        (first_block, bounds), width = self._day_blocks(minutes), int(meter_blocks.max()) + 1
        piece = np.searchsorted(bounds, minutes, side="right") * width + meter_blocks if len(bounds) else meter_blocks
        if (piece[1:] < piece[:-1]).any():
            order = np.argsort(piece.astype(np.min_scalar_type(piece.max())), kind="stable")
            readings, piece = readings.take(order), piece[order]
        for start, end in pairwise([0, *(np.flatnonzero(piece[1:] != piece[:-1]) + 1), len(piece)]):
            day_block, meter_block = divmod(int(piece[start]), width)
            self._held[first_block + day_block, meter_block].append(readings[start:end])
