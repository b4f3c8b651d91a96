"""What the money bought, against planted responses: python benchmarks/spending.py [PART ...]

Responses are planted in the event hours alone, which no baseline and no yardstick here reads. So those are computed
once for each set of days, and every pattern and panel reuses them.
"""

import sys
import tempfile
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

import duckdb
import numpy as np
from reference import cbl, copy_programme, reference_panel

from cbl_assets.baselines.estimate import estimate
from cbl_assets.baselines.registry import resolve
from cbl_assets.core.calendar import Calendar
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel, Weather
from cbl_assets.simulate import summer
from cbl_assets.simulate.programme import simulate_programme
from cbl_assets.study.error_band import error_band
from cbl_assets.study.shifts import trace
from cbl_assets.study.spending import Paid, estimate_responses, signs_of
from cbl_assets.study.yardstick.hours import REACH_DAYS
from cbl_assets.study.yardstick.meters import Usual, shared_error, usual_loads
from cbl_assets.study.yardstick.totals import combined

SOURCES = {"homes": "london_placebo", "buildings": "cambridge_placebo", "simulated heat": None}
CUT, DRAWS, SETS_OF_DAYS, PANEL_SIZES = 0.2772, 5, 15, (30, 400, 70, 30, 150, 50)


def some(random, shape, share):
    return (random.permutation(shape[0]) < round(share * shape[0]))[:, None] * np.ones(shape)


PATTERNS = {
    "nobody": lambda random, shape: np.zeros(shape),
    "a few": lambda random, shape: CUT * some(random, shape, 0.15),
    "half": lambda random, shape: CUT * some(random, shape, 0.5),
    "everybody": lambda random, shape: np.full(shape, CUT),
    "varied": lambda random, shape: some(random, shape, 0.5) * random.uniform(0.05, 0.5, (shape[0], 1)),
    "now and then": lambda random, shape: (
        some(random, shape, 0.4) * (random.random(shape) < 0.6) * random.uniform(0.1, 0.6, shape)
    ),
    "a little": lambda random, shape: np.full(shape, 0.07),
    "a few a lot, all a little": lambda random, shape: 0.04 + 0.7 * some(random, shape, 0.1),
}


@dataclass(frozen=True, eq=False)
class World:
    """Meters in which nobody responded, and pretend events."""

    meters: Panel
    controls: Panel
    windows: list[Window]

    @classmethod
    def of(cls, panel, days, first_slot, end_slot):
        in_event = np.zeros_like(panel.calendar.in_event)
        in_event[days, first_slot:end_slot] = True
        panel = replace(panel, calendar=replace(panel.calendar, in_event=in_event))
        windows = [Window.between(panel.clock, panel.calendar.day(day), first_slot, end_slot) for day in days]
        return cls(panel.meters(~panel.is_control), panel.meters(panel.is_control), windows)

    @cached_property
    def baseline_kwh(self):
        return np.column_stack([estimate(resolve("high_4_of_5"), self.meters, one).total_kwh for one in self.windows])

    @cached_property
    def load_kwh(self):
        """NaN where the payment would be held."""
        days = [self.meters.calendar.index(window.day) for window in self.windows]
        kwh = np.column_stack([np.where(*self.meters.actual(one)[::-1], np.nan).sum(axis=1) for one in self.windows])
        return np.where(self.meters.sound[:, days] & ~np.isnan(self.baseline_kwh), kwh, np.nan)

    @cached_property
    def worth(self):
        return 0.5 * ~np.isnan(self.load_kwh)

    @cached_property
    def usual(self):
        return usual_loads(self.meters, self.windows, self.worth)

    def panel(self, random, size, controlled):
        """Some of the meters that have a claim, and the error that they share."""
        rows = np.sort(random.permutation(np.flatnonzero(self.worth.any(axis=1)))[:size])
        controls = self.controls.meters(slice(None if controlled else 0))
        return rows, shared_error(self.meters.meters(rows), controls, self.windows, self.worth[rows])

    def trial(self, rows, shared, cuts):
        """The error of the overpaid share in points, and whether the interval of the earned amount holds the truth."""
        baseline_kwh, load_kwh, worth = self.baseline_kwh[rows], self.load_kwh[rows], self.worth[rows]
        actual_kwh = load_kwh - cuts * np.abs(load_kwh)
        amount, earned = worth * np.fmax(baseline_kwh - actual_kwh, 0), np.nansum(worth * (load_kwh - actual_kwh), 1)
        usual = Usual(*(values[rows] for values in vars(self.usual).values()))
        signs = signs_of(usual, shared.correction, Paid(baseline_kwh, actual_kwh, worth, amount))
        found, paid = estimate_responses(signs, shared), amount.sum(axis=1)
        error = found.likeliest.earnings(signs).overpaid(paid).sum() - np.maximum(paid - earned, 0).sum()
        low, high = (end.earnings(signs).expected.sum() for end in (found.low, found.high))
        return 100 * error / paid.sum(), low <= earned.sum() <= high


loaded = cache(reference_panel)


def world(source, number):
    """Number 0 has the reference programme's own events. The others have 6 to 12 on random days of a season."""
    if SOURCES[source] is None:
        drawn = summer.Summer.draw(300, number)
        calendar = Calendar.build(summer.CLOCK, summer.DAYS[0], summer.DAYS[-1], holidays=summer.HOLIDAYS)
        kwh, weather = drawn.baseline_kwh, Weather(drawn.temp_c[None], np.full_like(drawn.temp_c[None], np.nan))
        known, none = np.ones(kwh.shape, bool), np.zeros(len(kwh), int)
        panel = Panel(
            drawn.meter_ids, calendar, kwh, known, known[:, :, 0], weather, none, drawn.meter_ids, drawn.is_control
        )
        return World.of(panel, drawn.event_days, summer.EVENT_HOURS.start, summer.EVENT_HOURS.stop)
    (panel, events), random = loaded(SOURCES[source]), np.random.default_rng(number)
    windows, calendar = [Window.of(event, panel.clock) for event in events], panel.calendar
    days = np.array([calendar.index(window.day) for window in windows])
    if number:
        first, working = random.integers(40, 230), np.flatnonzero(calendar.working & ~calendar.blocked)
        days = np.sort(
            random.choice(working[(working >= first) & (working < first + 120)], random.integers(6, 13), False)
        )
        panel = panel.days(calendar.first_day, calendar.day(days[-1] + random.integers(25)))
    return World.of(panel, days, windows[0].first_slot, windows[0].end_slot)


def headline():
    print(f"Error of the overpaid share, in points: the mean of {DRAWS} draws, and their worst")
    for source in SOURCES:
        here = world(source, 0)
        rows, shared = here.panel(np.random.default_rng(0), None, controlled=True)
        for name, pattern in PATTERNS.items():
            cuts = (pattern(np.random.default_rng(draw), here.worth[rows].shape) for draw in range(DRAWS))
            errors = np.array([here.trial(rows, shared, one)[0] for one in cuts])
            print(f"  {source:15} {name:26} {errors.mean():+5.1f} {np.abs(errors).max():5.1f}")


def intervals():
    print("90% intervals that hold the truth. Every other panel has no control meters.")
    patterns, methods = list(PATTERNS.values()), [resolve(name) for name in ("high_4_of_5", "last_10", "caiso")]
    for source in SOURCES:
        earned, impacts = defaultdict(list), []
        for number in range(SETS_OF_DAYS):
            here, random = world(source, number), np.random.default_rng([1, number])
            for turn, size in enumerate(PANEL_SIZES, number):
                rows, shared = here.panel(random, size, controlled=turn % 2)
                cuts = patterns[(turn + number * 5) % len(patterns)](random, here.worth[rows].shape)
                earned["30 to 70" if size <= 70 else "over 100"].append(here.trial(rows, shared, cuts))
            for turn, window in enumerate(here.windows, number):
                rows = random.permutation(len(here.meters))[: PANEL_SIZES[turn % len(PANEL_SIZES)]]
                controls = here.controls.meters(slice(None if random.integers(2) else 0))
                impacts.append(impact(methods[random.integers(3)], here.meters.meters(rows), controls, window))
        for size, results in earned.items():
            errors, held = np.transpose(results)
            coverage, error = f"{held.mean():.0%} of {len(held)}", np.abs(errors).mean()
            print(f"  {source:15} earned, {size} meters: {coverage}; the share is off by {error:.1f} points")
        held, widths = np.transpose(impacts)
        print(
            f"  {source:15} event_impacts: {held.mean():.0%} of {len(held)}, {widths.mean():.0%} of the baseline wide",
            flush=True,
        )


def up_to(window, *panels):
    return (panel.days(window.day - REACH_DAYS * DAY, window.last_day) for panel in panels)


def impact(method, meters, controls, window):
    meters, controls = up_to(window, meters, controls)
    load_kwh = np.where(meters.sound[:, -1], meters.actual(window)[0].sum(axis=1), np.nan)
    baseline_kwh = estimate(method, meters, window).total_kwh + 0 * load_kwh
    band = error_band(baseline_kwh, meters, combined(controls), window)
    error = np.nansum(baseline_kwh - load_kwh) / np.nansum(np.abs(baseline_kwh))
    return band.low_error <= error <= band.high_error, band.high_error - band.low_error


def shifts():
    print("Found over planted, when all cut 27.72% and use 30% of that in the two hours before, and 30% after")
    for source in SOURCES:
        here, found, planted = world(source, 0), np.zeros(3), np.zeros(3)
        for window in here.windows:
            meters, controls = up_to(window, here.meters, here.controls)
            meters = meters.meters(meters.sound[:, -1])
            today, first, end = meters.kwh[:, -1], window.first_slot, window.end_slot
            cut_kwh = CUT * np.abs(today[:, first:end])
            today[:, first:end] -= cut_kwh
            today[:, [first - 2, first - 1, end, end + 1]] += 0.15 * cut_kwh.sum(axis=1, keepdims=True)
            traced = trace(meters, combined(controls), window)
            found += [traced.extra_kwh(part) for part in (traced.before, traced.during, traced.after)]
            planted += cut_kwh.sum() * np.array([0.3, -1, 0.3])
        print("  {:15} before {:.2f}, the cut {:.2f}, after {:.2f}".format(source, *found / planted))


def marts(root, query):
    with duckdb.connect(root / "published" / "marts.duckdb", read_only=True) as connection:
        return connection.execute(query).fetchall()


def options():
    print("The cost given for other terms on the demo, and the cost of running them")
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        simulate_programme(root, homes=100)
        cbl("run", root)
        settings = (root / "cbl.toml").read_text().replace('compare = ["last_10", "pooled"]', "")
        given = marts(
            root,
            """select method, rule, threshold_rate, paid_amount from spending_options where (method, rule) in
            (('pooled', 'verified'), ('caiso', 'net'), ('last_10', 'threshold'), ('control_group', 'threshold'))""",
        )
        for method, rule, rate, cost in given:
            terms = f'"{rule}"' + (f"\nthreshold_rate = {rate}" if rate is not None else "")
            changed = settings.replace('"high_4_of_5"', f'"{method}"').replace('"standard"', terms)
            (root / "cbl.toml").write_text(f"{changed}\n[study]\nmethods = []\n")
            cbl("run", root, "--restate", summer.DAYS[0])
            print(
                f"  {method}, {rule}: {cost} and {marts(root, 'select sum(amount) from settlements')[0][0]}", flush=True
            )


def london():
    print("London's real trial: what was earned, by the estimate and by the control_group method")
    with tempfile.TemporaryDirectory() as scratch:
        root = copy_programme("london", Path(scratch), '[study]\nmethods = ["high_4_of_5"]')
        settings = root / "cbl.toml"
        settings.write_text(settings.read_text().replace("[baseline]", '[baseline]\ncompare = ["control_group"]'))
        cbl("run", root)
        print(
            "  paid {}, earned {} ({} to {})".format(
                *marts(root, "select paid_amount, earned_amount, earned_low_amount, earned_high_amount from spending")[
                    0
                ]
            )
        )
        [(earned, margin)] = marts(
            root,
            """select sum(reduction_kwh * price_per_kwh),
                sqrt(sum(((reduction_high_kwh - reduction_low_kwh) / 2 * price_per_kwh) ^ 2))
            from event_impacts as i inner join events using (event_id) where i.method = 'control_group'""",
        )
        print(f"  control_group {earned:.2f} ({earned - margin:.2f} to {earned + margin:.2f})")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (headline, intervals, shifts, options, london)}
    for name in sys.argv[1:] or parts:
        parts[name]()
