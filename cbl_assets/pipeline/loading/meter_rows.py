"""Meter files as rows of meter-days, with those that cannot be used set aside."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.compute.shards import side_by_side
from cbl_assets.core.arrays import Ints
from cbl_assets.core.clock import Clock
from cbl_assets.core.errors import FeedError
from cbl_assets.core.feed_settings import FeedSettings
from cbl_assets.feeds.feed import METER_COLUMNS, OPTIONAL_METER_COLUMNS, REPEAT_CHECKED_ROWS, Feed
from cbl_assets.pipeline.loading.pivot import Pivot, day_codes, too_coarse
from cbl_assets.pipeline.loading.spool import FAULTS, Spool
from cbl_assets.warehouse.columns import to_numpy
from cbl_assets.warehouse.feeds.meter_keys import Numbering

_HELD_BYTES_PER_GB = 200 * 2**20
_SET_ASIDE = pa.schema([("feed", pa.int32()), ("meter_id", pa.string()), *list(FAULTS)[1:]])


class MeterRows:
    """Several feeds are shaped in one pass, but each is judged alone: a meter has a separate `source` in each."""

    def __init__(
        self,
        feeds: Sequence[Feed],
        keys: Numbering,
        clock: Clock,
        settings: FeedSettings,
        folder: Path,
        memory_gb: float,
    ) -> None:
        """Reads the feeds. What does not fit in memory goes to `folder`."""
        self.feeds, self.keys, self.clock, self.settings = feeds, keys, clock, settings
        self.spool = Spool(folder, clock, int(memory_gb * _HELD_BYTES_PER_GB))
        if len(feeds) == 1:
            self._spool_one()
        else:
            self._spool_many()
        self.ends_at = np.zeros(len(feeds), np.int64)  # of each feed's last reading, once `tables` has been run through
        self._usable_days = np.zeros(len(feeds), np.int64)
        self._set_aside = [_SET_ASIDE.empty_table(), *self._unread_rows()]

    def _spool_one(self) -> None:
        # The next batch is read while this one is sorted.
        keyed = ((batch, self.keys.of(batch["meter_id"])) for batch in self.feeds[0].batches)
        for _ in side_by_side(lambda pair: self.spool.add(*pair), keyed, workers=1, ahead=1):
            pass
        self.counts = [self.spool.rows]
        self._key_of = np.arange(len(self.keys.ids), dtype=np.int32)
        self._feed_of = np.zeros(len(self._key_of), np.int32)

    def _spool_many(self) -> None:
        batches = [list(feed.batches) for feed in self.feeds]
        self.counts = [sum(map(len, some)) for some in batches]
        self._key_of = self._feed_of = np.zeros(0, np.int32)
        if not any(self.counts):
            return
        alike = [_in_plain_types(batch) for some in batches for batch in some]
        readings = pa.concat_tables(alike, promote_options="permissive").combine_chunks()
        feeds = np.repeat(np.arange(len(self.feeds), dtype=np.int64), self.counts)
        sources = pc.dictionary_encode(pa.array(feeds << 32 | self.keys.of(readings["meter_id"])))
        self._feed_of, self._key_of = (part.astype(np.int32) for part in np.divmod(to_numpy(sources.dictionary), 2**32))
        self.spool.add(readings, to_numpy(sources.indices))

    def _unread_rows(self) -> Iterator[pa.Table]:
        """What the readers, and then the spool, could not use."""
        for number, feed in enumerate(self.feeds):
            for rows in feed.quarantined:
                starts = rows["interval_start"].cast(pa.int64()).to_pylist()
                days = [None if start is None else self.clock.day_of(start) for start in starts]
                columns = [np.full(len(rows), number), rows["meter_id"], days, rows["line"], rows["cause"]]
                yield pa.table(columns, _SET_ASIDE.names).cast(_SET_ASIDE)
        yield from map(self._named, self.spool.faults)

    def _named(self, faults: pa.Table) -> pa.Table:
        sources = to_numpy(faults["source"])
        meter_ids = self.keys.ids.take(self._key_of[sources])
        return pa.table([self._feed_of[sources], meter_ids, *faults.columns[1:]], schema=_SET_ASIDE)

    def tables(self, **per_feed: Sequence[int]) -> Iterator[pa.Table]:
        """Rows for the table `reported`, with a further column for each keyword, which gives a value for each feed."""
        unusable = self._unusable_codes()

        def finished(rows: pa.Table) -> pa.Table:
            sources = to_numpy(rows["source"])
            feeds = self._feed_of[sources]
            np.maximum.at(self.ends_at, feeds, to_numpy(rows["ends_at"]))
            rows = rows.drop_columns(["source", "ends_at"]).append_column("meter_key", [self._key_of[sources]])
            for name, values in per_feed.items():
                rows = rows.append_column(name, [np.array(values, np.int32)[feeds]])
            return rows

        lone_midnights = []
        daily_totals: list[Ints] = []
        is_long = max(self.counts) > REPEAT_CHECKED_ROWS
        pivot = partial(Pivot, self.spool, doubts_repeats=is_long and all(f.repeats_are_suspect for f in self.feeds))
        for piece in side_by_side(lambda readings: pivot(readings).run(unusable), self.spool.pieces()):
            self._usable_days += self._count_by_feed(piece.usable_days)
            self._set_aside.append(self._named(piece.faults))
            lone_midnights.append(piece.lone_midnights)
            daily_totals.append(piece.daily_totals)
            yield finished(piece.rows)
        # A day or two at the edge of a piece say nothing by themselves, so the meter's other pieces decide.
        cause = too_coarse(24 * 60, self.clock.interval_minutes)
        for rows in filter(len, lone_midnights):
            is_total = np.isin(to_numpy(rows["source"]), np.concatenate(daily_totals))
            faults = rows.filter(is_total).select(["source", "day", "line"])
            self._usable_days -= self._count_by_feed(to_numpy(faults["source"]))
            self._set_aside.append(self._named(faults.append_column("cause", pa.repeat(cause, len(faults)))))
            yield finished(rows.filter(~is_total).drop_columns("line"))

    def _count_by_feed(self, sources: Ints) -> Ints:
        return np.bincount(self._feed_of[sources], minlength=len(self.feeds))

    def _unusable_codes(self) -> Ints:
        """The meter-days set aside so far, as `pivot.day_codes` has them."""
        rows = pa.concat_tables(self._set_aside).filter(pc.field("day").is_valid())
        if not len(rows):
            return np.zeros(0, np.int64)
        keyed = rows.append_column("key", pc.index_in(rows["meter_id"], self.keys.ids.combine_chunks()))
        sources = pa.table({"feed": self._feed_of, "key": self._key_of, "source": np.arange(len(self._key_of))})
        found = keyed.select(["feed", "key", "day"]).join(sources, ["feed", "key"], join_type="inner")
        return day_codes(to_numpy(found["source"]), found["day"])

    def quarantined(self, **per_feed: Sequence[int]) -> pa.Table:
        """Each unusable meter-day with its first line and cause, and each row whose day is not known."""
        rows = self._first_faults()
        for name, values in per_feed.items():
            rows = rows.append_column(name, [np.array(values, np.int32)[to_numpy(rows["feed"])]])
        return rows.drop_columns("feed")

    def _first_faults(self) -> pa.Table:
        rows = pa.concat_tables(self._set_aside).sort_by([("feed", "ascending"), ("line", "ascending")])
        numbered = rows.append_column("row", [np.arange(len(rows))]).filter(pc.field("day").is_valid())
        firsts = numbered.group_by(["feed", "meter_id", "day"]).aggregate([("row", "min")])["row_min"]
        return rows.filter(to_numpy(rows["day"].is_null()) | np.isin(np.arange(len(rows)), to_numpy(firsts)))

    def refusals(self) -> dict[int, FeedError]:
        """By their place, the feeds with so much set aside that their layout is in doubt."""
        rows, limit = self._first_faults(), self.settings.max_quarantined_share
        feeds, dated = to_numpy(rows["feed"]), to_numpy(rows["day"].is_valid())
        days, undated = (np.bincount(feeds[chosen], minlength=len(self.feeds)) for chosen in (dated, ~dated))
        share = np.maximum(
            days / np.maximum(days + self._usable_days, 1), undated / np.maximum(undated + self.counts, 1)
        )
        first_rows = {number: int(np.searchsorted(feeds, number)) for number in np.flatnonzero(share > limit).tolist()}
        return {
            number: _rejection(self.feeds[number], rows.slice(row, 1).to_pylist()[0], share[number])
            for number, row in first_rows.items()
        }


def _rejection(feed: Feed, first: dict[str, Any], share: float) -> FeedError:
    extent = f"{share:.0%} of the file is unusable, which is over feeds.max_quarantined_share. " if share < 1 else ""
    place = f"Meter {first['meter_id']}" + (f" on {first['day']}" if first["day"] else "")
    remedy = feed.remedies.get(first["cause"], "")
    return FeedError(f"{extent}{place}: {first['cause']} {remedy}".rstrip(" "), line=first["line"])


def _in_plain_types(batch: pa.Table) -> pa.Table:
    types = METER_COLUMNS | OPTIONAL_METER_COLUMNS
    return batch.cast(pa.schema([(field.name, types.get(field.name, field.type)) for field in batch.schema]))
