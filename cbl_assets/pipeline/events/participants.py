"""Who takes part in an event, in which group, and what is particular to each of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.baselines.method import Method
from cbl_assets.baselines.stated import Supplied
from cbl_assets.core.arrays import Bools, Ints, Texts
from cbl_assets.core.calendar import Calendar
from cbl_assets.core.events import Event, Window
from cbl_assets.core.settings import Terms
from cbl_assets.settlement.groups import form_groups
from cbl_assets.warehouse.columns import index_in, positions, to_lists, to_matrix, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import read_events
from cbl_assets.warehouse.feeds.supplied import supplied_in
from cbl_assets.warehouse.meters import cohorts
from cbl_assets.warehouse.payments.calls import called_meters, keys_taking_part
from cbl_assets.warehouse.payments.duplicates import duplicate_meters
from cbl_assets.warehouse.payments.period_clusters import read_clusters
from cbl_assets.warehouse.readings.panels import Shard

# A shard is measured once for each calendar in it. Beyond this many, that costs more than reading scattered meters.
_FEW_CALENDARS = 32


@dataclass(frozen=True, eq=False)
class OwnHistories:
    """Gives a shard's meters what the Frame cannot: their supplied baselines, and calendars of their own."""

    window: Window
    in_event: Bools  # events x days x slots
    excluded: Bools  # events x days
    counted: Bools  # calendars x events; a meter's column `calendar` is its row

    @classmethod
    def alike(cls, window: Window) -> "OwnHistories":
        """For meters that all have the frame's calendar."""
        return cls(window, *np.zeros((3, 0), bool))

    def split(self, shard: Shard) -> Iterator[Shard]:
        """A part for each calendar."""
        if "supplied_kwh" in shard.meters.column_names:
            kwh = to_matrix(shard.meters["supplied_kwh"], len(self.window.starts))
            shard = replace(
                shard, panel=replace(shard.panel, supplied=dict(zip(self.window.starts, kwh.T, strict=True)))
            )
        if "calendar" not in shard.meters.column_names:
            yield shard
            return
        numbers = to_numpy(shard.meters["calendar"])
        for number in np.unique(numbers):
            rows, events = np.flatnonzero(numbers == number), self.counted[number]
            in_event, excluded = (np.asarray(masks[events].any(axis=0)) for masks in (self.in_event, self.excluded))
            calendar = replace(shard.panel.calendar, in_event=in_event, excluded=excluded)
            panel = replace(shard.panel.meters(rows), calendar=calendar)
            yield Shard(panel, shard.meters.take(rows), shard.flags[rows], shard.tables)


@dataclass(frozen=True)
class Call:
    """One event under its terms."""

    warehouse: Warehouse
    terms: Terms
    event: Event
    window: Window

    @property
    def _opt_in(self) -> bool:
        return self.terms.settlement.participation == "opt_in"

    @cached_property
    def duplicates(self) -> dict[int, str]:
        return duplicate_meters(self.warehouse, self.window.day)

    def called(self, keys: Ints | None = None) -> pa.Table:
        return called_meters(self.warehouse, self.event, self.window.clock, opt_in=self._opt_in, keys=keys)

    def participants(self, called: pa.Table, period_start: date) -> pa.Table:
        """Those who take part, with a column `hold` if any must not be paid. With groups, sorted by unit_key."""
        meters = called if to_numpy(called["takes_part"]).all() else called.filter(called["takes_part"])
        meters = self._with_holds(meters.drop_columns("takes_part"))
        return meters if self.terms.settlement.group_size == 1 else self._in_groups(meters, period_start)

    def _in_groups(self, meters: pa.Table, period_start: date) -> pa.Table:
        """A unit_key is that of the group's lowest id. Meters are grouped within their segment at the first event of
        the period for which they are enrolled, so a meter that joins or leaves later changes nobody else's group.
        """
        members, keys = cohorts(self.warehouse, period_start, self.window.day), to_numpy(meters["meter_key"])
        settlement, clusters = self.terms.settlement, None
        if settlement.group_by == "predictability":
            clusters = read_clusters(self.warehouse, period_start, to_numpy(members["meter_key"]))
        group = form_groups(to_numpy(members["meter_id"]), to_numpy(members["cohort"]), settlement.group_size, clusters)
        member_keys, leaders = to_numpy(members["meter_key"]), np.unique(group, return_index=True)[1]
        grouped, units = to_numpy(meters["resource_id"].is_null()) & np.isin(keys, member_keys), keys.copy()
        units[grouped] = member_keys[leaders][group][positions(keys[grouped], member_keys)]
        return meters.append_column("unit_key", [units]).sort_by([("unit_key", "ascending"), ("meter_id", "ascending")])

    def _with_holds(self, meters: pa.Table) -> pa.Table:
        holds = self._duplicate_holds(meters)
        for other in read_events(self.warehouse, self.window.day, self.window.last_day):
            at_once = other.event_id != self.event.event_id and replace(other, zones=()).overlaps(self.event)
            if not at_once or other.kind == "exclude":
                continue
            holds = np.full(len(meters), None, object) if holds is None else holds
            if other.kind == "outage":
                words = f"outage: the outage {other.event_id} overlaps the event, so less use is no sign of a response"
                holds[self._involves(other, meters)] = words
            else:
                words = f"overlapping_events: event {other.event_id} would pay for some of the same hours"
                holds[self._shares_a_claim(other, meters)] = words
        return meters if holds is None else meters.append_column("hold", pa.array(holds, pa.string()))

    def _duplicate_holds(self, meters: pa.Table) -> Texts | None:
        words = {
            key: f"duplicate_meter: it stands for the same load as meter {name}"
            for key, name in self.duplicates.items()
        }
        return np.array([words.get(key) for key in meters["meter_key"].to_pylist()], object) if words else None

    def _involves(self, other: Event, meters: pa.Table) -> Bools:
        if other.is_paid:
            keys = keys_taking_part(self.warehouse, other, self.window.clock, opt_in=self._opt_in)
            return np.isin(to_numpy(meters["meter_key"]), keys)
        return index_in(meters["zone"], pa.array(other.zones)) >= 0 if other.zones else np.ones(len(meters), bool)

    def _shares_a_claim(self, other: Event, meters: pa.Table) -> Bools:
        """A curve pays on the whole resource's commitment, even if the two events call different members."""
        if not self.terms.settlement.curve:
            return self._involves(other, meters)
        others = called_meters(self.warehouse, other, self.window.clock, opt_in=self._opt_in)
        own, theirs = (pc.coalesce(rows["resource_id"], rows["meter_id"]) for rows in (meters, others))
        return index_in(own, theirs.filter(others["takes_part"]).combine_chunks()) >= 0

    def histories(
        self, meters: pa.Table, calendar: Calendar, methods: Mapping[str, Method]
    ) -> tuple[pa.Table, OwnHistories]:
        """The meters with the columns that OwnHistories reads, where any are needed."""
        if any(isinstance(method, Supplied) for method in methods.values()):
            meters = meters.append_column("supplied_kwh", self._supplied(to_numpy(meters["meter_key"])))
        events = read_events(self.warehouse, calendar.first_day, calendar.last_day)
        spared = {at: ~self._involves(other, meters) for at, other in enumerate(events) if self._may_spare(other)}
        spared = {at: rows for at, rows in spared.items() if rows.any()}
        if not spared:
            return meters, OwnHistories.alike(self.window)
        numbers, patterns = self._patterns(np.column_stack(list(spared.values())), meters)
        counted = np.ones((len(patterns), len(events)), bool)
        counted[:, list(spared)] = ~patterns
        alone = [Calendar.build(calendar.clock, calendar.first_day, calendar.last_day, events=[one]) for one in events]
        in_event, excluded = np.array([one.in_event for one in alone]), np.array([one.excluded for one in alone])
        meters = meters.append_column("calendar", [numbers])
        if len(patterns) > _FEW_CALENDARS and "unit_key" not in meters.column_names:
            meters = meters.sort_by("calendar")
        return meters, OwnHistories(self.window, in_event, excluded, counted)

    def _may_spare(self, other: Event) -> bool:
        """On the event's own day, another that a meter had no part in never moves its adjustment window."""
        earlier_today = other.start < self.event.start and Window.of(other, self.window.clock).day == self.window.day
        return earlier_today or (self.terms.baseline.uncalled_days == "keep" and other.start < self.event.start)

    @staticmethod
    def _patterns(spared: Bools, meters: pa.Table) -> tuple[Ints, Bools]:
        """The distinct rows of meters x events, and which each meter has. A group is spared only as a whole."""
        if "unit_key" in meters.column_names:
            _, firsts, unit = np.unique(to_numpy(meters["unit_key"]), return_index=True, return_inverse=True)
            spared = np.logical_and.reduceat(spared, firsts)[unit]
        packed = np.ascontiguousarray(np.packbits(spared, axis=1))
        _, firsts, numbers = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], return_index=True, return_inverse=True)
        return numbers, spared[firsts]

    def _supplied(self, keys: Ints) -> pa.Array:
        given, kwh = supplied_in(self.warehouse, self.window), np.full((len(keys), len(self.window.starts)), np.nan)
        given = given.filter(np.isin(to_numpy(given["meter_key"]), keys))
        kwh[positions(to_numpy(given["meter_key"]), keys), to_numpy(given["interval"])] = to_numpy(given["kwh"])
        return to_lists(kwh)
