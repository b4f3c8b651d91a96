"""Green Button XML (NAESB ESPI): follow the links from each block of readings to its type and its meter."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from cbl_assets.core.arrays import Bools, Floats
from cbl_assets.core.errors import FeedError
from cbl_assets.feeds.arrow_buffers import repeated, to_arrow
from cbl_assets.feeds.feed import EXPORT, IMPORT, INSTANT
from cbl_assets.feeds.files.source import Source, quoted
from cbl_assets.feeds.formats import duke
from cbl_assets.feeds.formats.green_button_entries import (
    READING_FIELDS,
    WATT_HOURS,
    WATTS,
    Entry,
    entries,
    is_estimated,
)
from cbl_assets.feeds.formats.records import quarantine
from cbl_assets.feeds.values.numbers import LARGEST
from cbl_assets.feeds.values.zones import DAY_S

NET = "net"
_FLOWS = {"": IMPORT, "0": IMPORT, "1": IMPORT, "19": EXPORT, "4": NET}
_ELECTRIC_COMMODITIES = ("", "0", "1", "2")
_CUMULATIVE = ("2", "3")
_PERHAPS_CUMULATIVE = ("1", "9")  # some utilities give these to interval energy; rising values are refused later
SHORTEST_ID = 5  # a usage point numbered 1 or 01 is so in every customer's file


@dataclass(frozen=True, eq=False)
class _Block:
    facts: dict[str, str]  # of its reading type
    series: int  # the line of its MeterReading, if it has one
    start_s: Floats
    duration_s: Floats
    value: Floats
    quality: Floats
    line: Floats

    @property
    def flow(self) -> str | None:
        return _FLOWS.get(self.facts.get("flowDirection", ""))

    @property
    def kwh(self) -> Floats:
        """Infinite where the value or its multiplier is unreadable."""
        power = self.facts.get("powerOfTenMultiplier") or "0"
        if not re.fullmatch(r"[-+]?1?\d", power):
            return np.full(len(self.value), np.inf)
        return self.value / 10.0 ** (3 - int(power)) * (self.duration_s / 3600 if self.facts["uom"] == WATTS else 1)

    def where(self, keep: Bools) -> "_Block":
        columns = (self.start_s, self.duration_s, self.value, self.quality, self.line)
        return self if keep.all() else _Block(self.facts, self.series, *(column[keep] for column in columns))

    @property
    def rank(self) -> tuple[bool, bool]:
        """Lowest for the readings to prefer."""
        return self.facts["uom"] != WATT_HOURS, self.facts.get("accumulationBehaviour") in _PERHAPS_CUMULATIVE


class GreenButton:
    format = "green_button"

    def __init__(self, source: Source) -> None:
        self.source = source
        self.kinds: dict[str, list[Entry]] = defaultdict(list)
        self.by_link: dict[tuple[str, str], Entry] = {}
        for entry in entries(source):
            self.kinds[entry.kind].append(entry)
            for link in filter(None, [*entry.links["related"], entry.address]):
                self.by_link[entry.kind, link] = entry

    def readings(self) -> Iterator[pa.Table]:
        points: dict[str, list[_Block]] = defaultdict(list)
        for entry in self.kinds["IntervalBlock"]:
            if duke.describes_itself(entry) and not self.kinds["ReadingType"]:
                if entry.readings and self._is_wanted(facts := duke.reading_type(entry), None):
                    points[duke.service_point(entry)].append(_block(entry, facts))
                continue
            meter_reading = self._parent(entry, "MeterReading")
            point = self._parent(meter_reading or entry, "UsagePoint")
            if entry.readings and self._is_wanted(facts := self._reading_type(entry, meter_reading), point):
                points[point.address if point else ""].append(_block(entry, facts, meter_reading))
        if not points:
            raise FeedError(
                "The XML holds no Green Button interval readings of electricity: gas, summaries and cumulative "
                "register values are of no use. Download the electricity usage by interval."
            )
        for meter_id, blocks in zip(self._meter_ids(list(points)), points.values(), strict=True):
            placed = [self._without(meter_id, block, _unplaced(block)) for block in _preferred(blocks)]
            finest = list(self._finest(placed))
            contested = {flow: _contested([each for each in finest if each.flow == flow]) for flow in _FLOWS.values()}
            for block in finest:
                yield _table(meter_id, self._without(meter_id, block, _unusable(block, contested[block.flow or ""])))

    def _without(self, meter_id: str, block: _Block, faults: dict[str, Bools]) -> _Block:
        """The block without the readings that have a fault, which are quarantined."""
        usable = np.ones(len(block.line), bool)
        for cause, faulty in faults.items():
            for row in np.flatnonzero(faulty & usable):
                starts = [int(block.start_s[row])] if np.isfinite(block.start_s[row]) else None
                quarantine(self.source, meter_id, starts, int(block.line[row]), cause)
            usable &= ~faulty
        return block.where(usable)

    def _parent(self, entry: Entry, kind: str) -> Entry | None:
        parts = entry.address.split("/")[:50]
        links = [*entry.links["up"], *("/".join(parts[:end]) for end in range(len(parts), 0, -1))]
        found = next((self.by_link[kind, link] for link in links if (kind, link) in self.by_link), None)
        if not found and len(self.kinds[kind]) > 1:
            raise FeedError(
                f"This {entry.kind} links to none of the file's {kind}s. Download it again.", line=entry.line
            )
        return found or next(iter(self.kinds[kind]), None)

    def _reading_type(self, block: Entry, meter_reading: Entry | None) -> dict[str, str]:
        links = [("ReadingType", link) for link in (meter_reading.links["related"] if meter_reading else [])]
        found = [self.by_link[link] for link in links if link in self.by_link] or self.kinds["ReadingType"]
        if len(found) != 1 or not found[0].facts.get("uom"):
            raise FeedError(
                "These readings link to no ReadingType with a unit. Download the whole file again.", line=block.line
            )
        return found[0].facts

    def _is_wanted(self, facts: dict[str, str], point: Entry | None) -> bool:
        wanted = (
            facts["uom"] in (WATT_HOURS, WATTS)
            and facts.get("commodity", "") in _ELECTRIC_COMMODITIES
            and facts.get("flowDirection", "") in _FLOWS
            and facts.get("accumulationBehaviour") not in _CUMULATIVE
            and (not point or point.facts.get("kind", "") in ("", "0"))
        )
        if not wanted:
            self.source.note("Readings that are not interval electricity (such as gas or registers) are left out.")
        return wanted

    def _meter_ids(self, addresses: list[str]) -> list[str]:
        if stated := self.source.mapping.meter_id:
            if len(addresses) > 1:
                raise FeedError("The file holds several meters, so one meter_id cannot name them. Remove that setting.")
            return [stated]
        numbers = [address.rpartition("/")[2] for address in addresses]
        if len(set(numbers)) < len(numbers):
            numbers = [re.sub(r".*?([^/]*)/UsagePoint/", r"\1-", address[-200:]) for address in addresses]
        stem = self.source.stem
        found = [n if len(n) >= SHORTEST_ID else stem if len(numbers) == 1 else f"{stem}-{n}" for n in numbers]
        self.source.note(
            f"The meter id, {quoted(found[0])}, comes from the usage point or the file's name (setting: meter_id)."
        )
        return found

    def _finest(self, blocks: list[_Block]) -> Iterator[_Block]:
        """Where one flow is given at several lengths, each time counts once, at the shortest."""
        spans: dict[tuple[str | None, float], list[Floats]] = defaultdict(list)
        for block in blocks:
            for duration_s in np.unique(block.duration_s):
                spans[block.flow, duration_s].append(block.start_s[block.duration_s == duration_s])
        starts = {kind: np.sort(np.concatenate(parts)) for kind, parts in spans.items()}
        for block in blocks:
            keep = np.ones(len(block.start_s), bool)
            for (flow, duration_s), finer in starts.items():
                within = np.searchsorted(finer, block.start_s + block.duration_s) > np.searchsorted(
                    finer, block.start_s
                )
                keep &= ~(
                    (flow == block.flow) & (block.duration_s > duration_s) & (within | (block.duration_s >= DAY_S))
                )
            if not keep.all():
                self.source.note("Longer readings that cover the same time as shorter ones are left out.")
            yield block.where(keep)


def _block(entry: Entry, facts: dict[str, str], meter_reading: Entry | None = None) -> _Block:
    start_s, duration_s, value, quality, line = np.array(entry.readings).reshape(-1, len(READING_FIELDS)).T
    length = facts.get("intervalLength", "")
    duration_s = np.where(np.isnan(duration_s), int(length) if re.fullmatch(r"\d{1,9}", length) else 0, duration_s)
    if np.isnan(start_s).all() and re.fullmatch(r"\d{1,12}", entry.facts.get("start", "")):
        start_s = int(entry.facts["start"]) + np.cumsum(np.r_[0, duration_s[:-1]])
    return _Block(facts, meter_reading.line if meter_reading else 0, start_s, duration_s, value, quality, line)


def _preferred(blocks: list[_Block]) -> list[_Block]:
    """Energy before power; import and export if both are there, else the net value."""
    best = min(block.rank for block in blocks)
    blocks = [block for block in blocks if block.rank == best]
    flows = {block.flow for block in blocks}
    use_net = NET in flows and not flows >= {IMPORT, EXPORT}
    return [block for block in blocks if (block.flow == NET) == use_net]


def _unplaced(block: _Block) -> dict[str, Bools]:
    is_placed = np.isfinite(block.start_s) & np.isfinite(block.duration_s) & (block.duration_s > 0)
    return {"The reading has no start or no duration. Download the file again.": ~is_placed}


def _contested(blocks: list[_Block]) -> Floats:
    """The starts for which two MeterReadings give different values. They may add up, or one may replace the other."""
    if len({block.series for block in blocks}) < 2:
        return np.empty(0)
    start_s, kwh = np.concatenate([block.start_s for block in blocks]), np.concatenate([block.kwh for block in blocks])
    series = np.concatenate([np.full(len(block.line), block.series) for block in blocks])
    order = np.lexsort((series, start_s))
    is_second_series = (np.diff(start_s[order]) == 0) & (np.diff(series[order]) != 0)
    return start_s[order][1:][is_second_series & ~np.isclose(kwh[order][1:], kwh[order][:-1], equal_nan=True)]


def _unusable(block: _Block, contested_s: Floats) -> dict[str, Bools]:
    has_odd_length = (block.duration_s > DAY_S) | (block.duration_s % 60 != 0)
    is_contested = np.isin(block.start_s, contested_s)
    is_impossible = np.abs(block.kwh) > LARGEST
    return {
        "The reading lasts over a day, or no whole number of minutes. Download usage by interval.": has_odd_length,
        "The value, or its powerOfTenMultiplier, is no possible number. Download the file again.": is_impossible,
        "Two series give this meter different values for one time. Download one series, or their sum.": is_contested,
    }


def _table(meter_id: str, block: _Block) -> pa.Table:
    kwh = block.kwh
    by_default = is_estimated(block.facts.get("defaultQuality", ""))
    columns = {
        "meter_id": repeated(meter_id, len(kwh)),
        "interval_start": to_arrow(block.start_s.astype(np.int64), INSTANT),
        "kwh": to_arrow(0 - np.abs(kwh) if block.flow == EXPORT else kwh),
        "channel": repeated(EXPORT if block.flow == EXPORT else IMPORT, len(kwh)),
        "interval_minutes": to_arrow((block.duration_s // 60).astype(np.int16)),
        "estimated": to_arrow(np.where(np.isnan(block.quality), by_default, block.quality == 1)),
        "line": to_arrow(block.line.astype(np.int64)),
    }
    return pa.table(columns)
