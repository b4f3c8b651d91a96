"""Reading a Panel: stored meter-days in, a dense array out."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cbl_assets.core.arrays import Ints
from cbl_assets.core.calendar import Calendar
from cbl_assets.core.clock import days_from
from cbl_assets.core.flags import DOUBTED, Flag, Quality
from cbl_assets.core.panel import Panel, Weather, second_passes
from cbl_assets.core.settings import ProgramSettings
from cbl_assets.warehouse.columns import day_numbers, key_table, positions, to_matrix, to_numpy
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.days import read_calendar
from cbl_assets.warehouse.engine import literal


@dataclass(frozen=True, eq=False)
class Frame:
    """What all the shards of a span of days share."""

    calendar: Calendar
    weather: Weather
    stations: tuple[str, ...]  # the weather's first rows; the next is their mean, for meters with no station named
    unread_days: tuple[date, ...] = ()  # nothing will look at their load, so they are left as gaps
    inherited_before: date | None = None  # before this day, a meter has the load of those that it replaces


@dataclass(frozen=True, eq=False)
class Shard:
    """Some meters' Panel, with what else was stored about them."""

    panel: Panel
    meters: pa.Table
    flags: Ints  # meters x days
    tables: Mapping[str, pa.Table]

    @property
    def keys(self) -> Ints:
        return to_numpy(self.meters["meter_key"])


def read_frame(warehouse: Warehouse, program: ProgramSettings, first: date, last: date) -> Frame:
    calendar = read_calendar(warehouse, program, first, last)
    rows = warehouse.arrow(
        "select day, station_id, temp_c, humidity_pct from weather_days where day between $first and $last",
        first=first,
        last=last,
    )
    stations, row_station = np.unique(to_numpy(rows["station_id"]), return_inverse=True)
    weather = Weather.unknown(calendar, len(stations) + 1)
    for name, target in (("temp_c", weather.temp_c), ("humidity_pct", weather.humidity_pct)):
        place_days(target, calendar, row_station, day_numbers(rows["day"], first), rows[name])
        known = (~np.isnan(target)).sum(axis=0)
        target[len(stations)] = np.where(known, np.nansum(target, axis=0) / np.maximum(known, 1), np.nan)
    return Frame(calendar, weather, tuple(stations))


def among(keys: Ints) -> str:
    """A condition on meter_key. The range lets DuckDB skip row groups; a gappy set also needs the table `shard`."""
    if not len(keys):
        return "false"
    span = f"meter_key between {keys.min()} and {keys.max()}"
    return span if keys.max() - keys.min() < len(keys) else f"{span} and meter_key in (select meter_key from shard)"


def among_or_all(keys: Ints | None) -> tuple[str, dict[str, pa.Table]]:
    """The condition, and the table to pass with it."""
    return ("true", {}) if keys is None else (among(keys), {"shard": key_table(keys)})


def meter_days_query(frame: Frame, keys: Ints) -> str:
    """The stored days of a shard's meters. Flags that an operator has reviewed no longer count."""
    first, last = frame.calendar.first_day, frame.calendar.last_day
    days = f"day between {literal(first)} and {literal(last)}"
    if frame.unread_days:
        days = f"day in ({', '.join(literal(day) for day in days_from(first, last) if day not in frame.unread_days)})"
    own = f"""
        select day, meter_key, kwh, quality, (flags & ~coalesce(reviewed, 0))::utinyint as flags
        from meter_days
        left join (select day, meter_key, bit_or(flags) as reviewed from releases group by all) using (day, meter_key)
        where {days}"""
    if frame.inherited_before is None:
        return f"{own} and {among(keys)}"
    return f"""{own} and {among(keys)} union all
        select old.* replace (heirs.meter_key as meter_key) from ({own}) as old
        inner join (from inherited_days where {among(keys)}) as heirs on old.meter_key = from_key
        where day < least(before_day, {literal(frame.inherited_before)})"""


def read_panel(warehouse: Warehouse, frame: Frame, meters: pa.Table) -> Panel:
    return read_shard(warehouse, frame, meters).panel


def read_shard(warehouse: Warehouse, frame: Frame, meters: pa.Table) -> Shard:
    query = meter_days_query(frame, to_numpy(meters["meter_key"]))
    return build_shard(frame, meters, {"days": warehouse.arrow(query, shard=meters.select(["meter_key"]))})


def build_shard(frame: Frame, meters: pa.Table, tables: dict[str, pa.Table]) -> Shard:
    """`tables["days"]` is the result of `meter_days_query`. It is taken out, so that its memory can be freed."""
    calendar, stored = frame.calendar, tables.pop("days")
    shape = (meters.num_rows, len(calendar), calendar.clock.slots_per_day)
    rows = positions(to_numpy(stored["meter_key"]), to_numpy(meters["meter_key"]))
    days = day_numbers(stored["day"], calendar.first_day)
    kwh, absent = np.empty(shape), np.ones(shape[:2], bool)
    absent[rows, days] = False
    kwh[absent | calendar.clock_change] = np.nan
    second_kwh = place_days(kwh, calendar, rows, days, stored["kwh"])

    marked = to_numpy(pc.is_valid(stored["quality"]))
    marked_rows, among_marked = np.unique(rows[marked], return_inverse=True)
    quality = np.zeros((len(marked_rows), *shape[1:]), np.uint8)
    second_quality = place_days(quality, calendar, among_marked, days[marked], stored["quality"].drop_null())
    measured = kwh == kwh
    measured[marked_rows] &= quality == Quality.ACTUAL.value
    repeated = {start: (values, ~np.isnan(values)) for start, values in second_kwh.items()}
    for start, codes in second_quality.items():
        repeated[start][1][marked_rows] &= codes == Quality.ACTUAL.value

    flags = np.full(shape[:2], Flag.LONG_GAP, np.uint8)
    flags[rows, days] = to_numpy(stored["flags"])
    # A participant in doubt is held. A control in doubt must instead drop out, or it would move others' baselines.
    is_control = to_numpy(pc.equal(meters["role"], "control"))
    measured[(flags & DOUBTED > 0) & is_control[:, None]] = False
    sound = flags == 0
    for day in np.flatnonzero(calendar.clock_change):
        sound[:, day] &= ~np.isnan(kwh[:, day]).any(axis=1)
    panel = Panel(
        meter_ids=to_numpy(meters["meter_id"]),
        calendar=calendar,
        kwh=kwh,
        measured=measured,
        sound=sound,
        weather=frame.weather,
        station=_station_rows(frame, meters["station_id"]),
        segment=to_numpy(meters["segment"]),
        is_control=is_control,
        repeated=repeated,
        baseline_kw=to_numpy(meters["baseline_kw"]),
    )
    return Shard(panel, meters, flags, tables)


def place_days(
    target: np.ndarray, calendar: Calendar, rows: Ints, days: Ints, lists: pa.ChunkedArray
) -> dict[int, np.ndarray]:
    """Write each day's list into a contiguous array of rows x days x wall-clock slots.

    Returns the values of repeated intervals, by start instant; rows with none keep the target's fill.
    """
    clock, changing = calendar.clock, calendar.clock_change[days]
    repeated = {}
    for index in np.unique(days[changing]):
        day, chosen = calendar.day(index), days == index
        slots, second = clock.wall_slots(day), second_passes(clock, day)
        values = to_matrix(lists.filter(chosen), len(slots))
        for column in np.flatnonzero(second):
            again = target[:, index, slots[column]].copy()
            again[rows[chosen]] = values[:, column]
            repeated[int(clock.interval_starts(day)[column])] = again
        target[rows[chosen, None], index, slots[~second]] = values[:, ~second]
    if changing.any():
        rows, days, lists = rows[~changing], days[~changing], lists.filter(~changing)
    # Seen as one opaque item, a day is copied in one step, several times faster than slot by slot.
    whole_day = np.dtype((np.void, target.itemsize * clock.slots_per_day))
    cells, by_cell, done = rows * len(calendar) + days, target.reshape(-1).view(whole_day), 0
    for chunk in lists.chunks:
        by_cell[cells[done : done + len(chunk)]] = (
            to_numpy(chunk.flatten()).astype(target.dtype, copy=False).view(whole_day)
        )
        done += len(chunk)
    return repeated


def _station_rows(frame: Frame, named: pa.ChunkedArray) -> Ints:
    rows = to_numpy(pc.index_in(named.cast(pa.string()), pa.array(frame.stations, pa.string())).fill_null(-1))
    return np.where(to_numpy(pc.is_null(named)), len(frame.stations) if frame.stations else -1, rows)
