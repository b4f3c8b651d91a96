"""Readings in any order, sorted into pieces of a few meters and days. They go to disk when memory is short."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Ints
from cbl_assets.core.clock import DAY, Clock, utc
from cbl_assets.core.errors import FeedError
from cbl_assets.warehouse.columns import to_numpy

PIECE_METERS = 8192
PIECE_DAYS = 8
READING = np.dtype([("kwh", "f8"), ("key", "i4"), ("minute", "i4"), ("series", "i4"), ("estimated", "?")], align=True)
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


class Spool:
    def __init__(self, folder: Path, clock: Clock, held_bytes: int) -> None:
        self.folder = folder
        self.held_bytes = held_bytes
        self.clock = clock
        self.series: dict[Series, int] = {Series(): 0}
        self.rows = 0
        self._steps = np.zeros(0, np.int32)
        self._held: dict[tuple[int, int], list[np.ndarray]] = defaultdict(list)
        self._held_rows = 0

    def add(self, batch: pa.Table, keys: Ints) -> None:
        seconds = to_numpy(batch["interval_start"].cast(pa.int64()))
        readings = np.empty(len(keys), READING)
        minutes = (seconds // 60).astype(np.int32)
        odd = np.flatnonzero(seconds != minutes * np.int64(60))
        if len(odd):
            raise FeedError(
                f"meter {batch['meter_id'][odd[0]]} has a reading at {utc(seconds[odd[0]]):%Y-%m-%d %H:%M:%S} UTC, "
                "which is not on a whole minute. Stamps must mark the starts of intervals."
            )
        readings["key"], readings["minute"], readings["kwh"] = keys, minutes, to_numpy(batch["kwh"])
        readings["series"] = self._series_numbers(batch)
        readings["estimated"] = "estimated" in batch.column_names and to_numpy(batch["estimated"].fill_null(False))
        self._note_steps(keys, minutes)
        self._hold(readings, keys // PIECE_METERS, self._day_blocks(minutes))
        self.rows += len(keys)
        self._held_rows += len(keys)
        if self._held_rows * READING.itemsize > self.held_bytes:
            self._spill()

    def steps_of(self, keys: Ints) -> Ints:
        """The longest step, in minutes, that fits all of a meter's stamps in the file and the programme's interval."""
        return self._steps[keys]

    def pieces(self) -> Iterator[np.ndarray]:
        """Each piece's readings, in the file's order. A meter's day lies in one piece."""
        for place in sorted(self._held):
            path = self._path(*place)
            parts = [*([np.fromfile(path, READING)] if path.exists() else []), *self._held.pop(place)]
            yield parts[0] if len(parts) == 1 else np.concatenate([part.view(np.uint8) for part in parts]).view(READING)

    def _spill(self) -> None:
        for place, parts in self._held.items():
            with self._path(*place).open("ab") as stream:
                stream.writelines(part.view(np.uint8).data for part in parts)
            parts.clear()
        self._held_rows = 0

    def _path(self, days: int, meters: int) -> Path:
        return self.folder / f"{days}-{meters}"

    def _series_numbers(self, batch: pa.Table) -> Ints | int:
        names = [name for name in _SERIES_COLUMNS if name in batch.column_names]
        if not names:
            return 0
        columns = [batch[name].cast(pa.string() if name == "channel" else pa.int64()) for name in names]
        combined = np.zeros(batch.num_rows, np.int64)
        for column in columns:
            encoded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
            combined = combined * len(encoded.dictionary) + to_numpy(encoded.indices)
        _, first_rows, which = np.unique(combined, return_index=True, return_inverse=True)
        distinct = pa.table(columns, names).take(first_rows).to_pylist()
        return np.array([self.series.setdefault(Series(**row), len(self.series)) for row in distinct])[which]

    def _note_steps(self, keys: Ints, minutes: Ints) -> None:
        interval = self.clock.interval_minutes
        missing = max(int(keys.max()) + 1 - len(self._steps), 0)
        self._steps = np.pad(self._steps, (0, missing), constant_values=interval)
        midnight = self.clock.day_start(self.clock.day_of(int(minutes[0]) * 60)) // 60
        narrow_steps(self._steps, keys, minutes - midnight, interval)

    def _day_blocks(self, minutes: Ints) -> Ints:
        """Which run of PIECE_DAYS local days each stamp lies in."""
        first, last = (self.clock.day_of(int(minute) * 60) for minute in (minutes.min(), minutes.max()))
        first -= first.toordinal() % PIECE_DAYS * DAY
        later = range(PIECE_DAYS, (last - first).days + 1, PIECE_DAYS)
        bounds = np.array([self.clock.day_start(first + days * DAY) // 60 for days in later], np.int32)
        return first.toordinal() // PIECE_DAYS + np.searchsorted(bounds, minutes, side="right")

    def _hold(self, readings: np.ndarray, meter_blocks: Ints, day_blocks: Ints) -> None:
        first_block, width = int(day_blocks.min()), int(meter_blocks.max()) + 1
        piece = (day_blocks - first_block) * width + meter_blocks
        counts = np.bincount(piece)
        if (piece[1:] < piece[:-1]).any():
            readings = readings.take(np.argsort(piece.astype(np.min_scalar_type(len(counts))), kind="stable"))
        ends = np.cumsum(counts)
        for number in np.flatnonzero(counts):
            place = (first_block + int(number) // width, int(number) % width)
            self._held[place].append(readings[ends[number] - counts[number] : ends[number]])
