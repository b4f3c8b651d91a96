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

from cbl_assets.core.arrays import Bools, Ints
from cbl_assets.core.clock import DAY, Clock
from cbl_assets.warehouse.columns import to_numpy

PIECE_METERS = 8192
PIECE_DAYS = 8
FAULTS = pa.schema({"source": pa.int32(), "day": pa.date32(), "line": pa.int64(), "cause": pa.string()})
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


def _minutes(readings: pa.RecordBatch) -> tuple[Ints, Bools]:
    """Since 1970, and whether each stamp has seconds besides."""
    seconds = to_numpy(readings["interval_start"].cast(pa.int64()))
    minutes = seconds // 60
    return minutes.astype(np.int32), seconds != minutes * 60


class Spool:
    def __init__(self, folder: Path, clock: Clock, most_bytes: int) -> None:
        self.folder = folder
        self.most_bytes = most_bytes
        self.clock = clock
        self.series: dict[Series, int] = {Series(): 0}
        self.rows = 0
        self.faults: list[pa.Table] = []
        self._steps = np.zeros(0, np.int32)
        self._held: dict[tuple[int, int], list[pa.Table]] = defaultdict(list)
        self._spilled: dict[tuple[int, int], list[Path]] = defaultdict(list)
        self._held_bytes = 0

    def add(self, batch: pa.Table, keys: Ints) -> None:
        """`keys` number the readings' sources: a source is one meter in one file."""
        # Chunk by chunk, which stays in the processor's cache.
        minutes, has_seconds = map(np.concatenate, zip(*map(_minutes, batch.to_batches()), strict=True))
        lines = batch["line"].cast(pa.uint32())
        if has_seconds.any():
            self._note_broken_minutes(keys[has_seconds], minutes[has_seconds], lines.filter(has_seconds))
        columns = {"kwh": batch["kwh"], "source": keys, "minute": minutes, "line": lines}
        readings = pa.table(columns | self._extras(batch))
        self._note_steps(keys, minutes)
        self._hold(readings, keys // PIECE_METERS, minutes)
        self.rows += len(keys)
        self._held_bytes += readings.nbytes
        if self._held_bytes > self.most_bytes:
            self._spill()

    def steps_of(self, keys: Ints) -> Ints:
        """The longest step, in minutes, that fits all of a meter's stamps in the file and the programme's interval."""
        return self._steps[keys]

    def pieces(self) -> Iterator[pa.Table]:
        """Each piece's readings, in the file's order. A meter's day lies in one piece."""
        for place in sorted(self._held):
            spilled = [pa.ipc.open_file(path.read_bytes()).read_all() for path in self._spilled[place]]
            yield pa.concat_tables([*spilled, *self._held.pop(place)], promote_options="default")

    def _note_broken_minutes(self, sources: Ints, minutes: Ints, lines: pa.ChunkedArray) -> None:
        distinct, which = np.unique(minutes, return_inverse=True)
        days = pa.array([self.clock.day_of(minute * 60) for minute in distinct.tolist()]).take(which)
        found = pa.table({"source": sources, "day": days, "line": lines})
        found = found.group_by(["source", "day"]).aggregate([("line", "min")])
        cause = pa.repeat("A reading is not on a whole minute. Stamps must mark the starts of intervals.", len(found))
        self.faults.append(
            pa.table([found["source"], found["day"], found["line_min"], cause], FAULTS.names).cast(FAULTS)
        )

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
