"""The Panel: many meters' load as one dense array."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints, Texts
from cbl_assets.core.calendar import Calendar
from cbl_assets.core.clock import Clock
from cbl_assets.core.events import Window
from cbl_assets.core.sampling import SAMPLE_METERS, seeded_order


@dataclass(frozen=True, eq=False)
class Weather:
    """Stations x days x wall-clock slots, NaN where unknown. The last station is all NaN, for meters with none."""

    temp_c: Floats
    humidity_pct: Floats

    @classmethod
    def unknown(cls, calendar: Calendar, stations: int = 0) -> "Weather":
        shape = (stations + 1, len(calendar), calendar.clock.slots_per_day)
        return cls(np.full(shape, np.nan), np.full(shape, np.nan))


@dataclass(frozen=True, eq=False)
class Panel:
    """Meters x days x wall-clock slots. Arrays may be views of another Panel's: never write to them.

    The hour that spring skips is NaN. The hour that autumn repeats holds its first pass, and `repeated` its second.
    """

    meter_ids: Texts
    calendar: Calendar
    kwh: Floats  # validated load, estimates included; NaN where there is not even an estimate
    measured: Bools  # like kwh: the value is the meter's own reading
    sound: Bools  # meters x days: no gap over two hours and nothing flagged, so every value is finite
    weather: Weather
    station: Ints  # per meter, its row of the weather; -1 for none
    segment: Texts  # per meter; "" for none
    is_control: Bools
    repeated: Mapping[int, tuple[Floats, Bools]] = field(default_factory=dict)  # start instant: kwh, measured
    baseline_kw: Floats | None = None  # per meter, as agreed; NaN for none
    supplied: Mapping[int, Floats] = field(default_factory=dict)  # start instant: each meter's supplied baseline

    def __len__(self) -> int:
        return len(self.meter_ids)

    @property
    def clock(self) -> Clock:
        return self.calendar.clock

    @property
    def series(self) -> Floats:
        """The load as meters x consecutive slots."""
        return end_to_end(self.kwh)

    def meters(self, rows: Ints | Bools | slice) -> "Panel":
        """Some of the meters."""
        return replace(
            self,
            meter_ids=self.meter_ids[rows],
            kwh=self.kwh[rows],
            measured=self.measured[rows],
            sound=self.sound[rows],
            station=self.station[rows],
            segment=self.segment[rows],
            is_control=self.is_control[rows],
            repeated={start: (kwh[rows], measured[rows]) for start, (kwh, measured) in self.repeated.items()},
            baseline_kw=None if self.baseline_kw is None else self.baseline_kw[rows],
            supplied={start: kwh[rows] for start, kwh in self.supplied.items()},
        )

    def days(self, first: date, last: date) -> "Panel":
        """The days from `first` to `last` that the Panel has."""
        days = slice(max(self.calendar.index(first), 0), max(self.calendar.index(last) + 1, 0))
        return replace(
            self,
            calendar=self.calendar.cut(days),
            kwh=self.kwh[:, days],
            measured=self.measured[:, days],
            sound=self.sound[:, days],
            weather=Weather(self.weather.temp_c[:, days], self.weather.humidity_pct[:, days]),
        )

    def sample(self, size: int = SAMPLE_METERS) -> "Panel":
        """A seeded sample, in an order that depends on the ids alone."""
        return self.meters(seeded_order(self.meter_ids)[:size])

    def actual(self, window: Window) -> tuple[Floats, Bools]:
        """Load in each real interval of a window (meters x intervals), and whether it was measured."""
        days, slots = np.divmod(window.slots, self.clock.slots_per_day)
        days = days + self.calendar.index(window.day)
        kwh, measured = self.kwh[:, days, slots], self.measured[:, days, slots]
        for column, start in enumerate(window.starts):
            if start in self.repeated:
                kwh[:, column], measured[:, column] = self.repeated[start]
        return kwh, measured


def end_to_end(values: np.ndarray) -> np.ndarray:
    """Join the last two axes, days and slots, into one."""
    return values.reshape(*values.shape[:-2], values.shape[-2] * values.shape[-1])


def second_passes(clock: Clock, day: date) -> Bools:
    """Which of a day's intervals repeat a wall-clock slot."""
    slots = clock.wall_slots(day)
    return np.concatenate([[False], slots[1:] <= np.maximum.accumulate(slots)[:-1]])
