"""The findings of the papers behind the fitted methods, measured on days with no event."""

import argparse
import time
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from reference import reference_panel

from cbl_assets.baselines.estimate import estimate, history_for
from cbl_assets.baselines.registry import resolve
from cbl_assets.baselines.som.method import Som
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.segments.total import total_load
from cbl_assets.settlement.groups import summed
from cbl_assets.study.patterns import PatternStudy

PARK_RULES = ("last_10", "high_5_of_10", "high_4_of_5", "high_3_of_10")
VARIANTS = {f"{rule}_upward": {"base": rule, "adjustment": "upward"} for rule in PARK_RULES} | {
    "som_from_2": {"base": "som", "min_clusters": 2},
    "som_printed": {"base": "som", "min_clusters": 2, "training": "sequential"},
    "song_printed": {"base": "pattern_cluster", "weather_test": "rising", "extrapolation_limit": "none"},
    "lee_printed": {
        "base": "regression_cdh",
        "constant": "single",
        "degree_hours": "cooling",
        "ridge": 0,
        "extrapolation_limit": "none",
    },
}
SCHWARZ_METHODS = ("high_5_of_10", "exp_smoothing", "regression_towt")
VARIANTS |= {f"{name}_adjusted": {"base": name, "adjustment": "additive"} for name in SCHWARZ_METHODS}
LEARNERS = ("ols", "lasso", "ridge", "knn", "svr", "tree")


def working_days(panel: Panel, months: Sequence[int], count: int = 366) -> list[date]:
    """A seeded sample of the ordinary working days in those months."""
    calendar = panel.calendar
    days = [calendar.day(index) for index in np.flatnonzero(calendar.working & calendar.ordinary)]
    return list(np.random.default_rng(0).permutation([day for day in days if day.month in months])[:count])


def windows(panel: Panel, days: list[date], first_hours: Sequence[int], hours: int) -> list[Window]:
    """A window on each day, starting at each of `first_hours` in turn."""
    per_hour = panel.clock.slots_per_hour
    return [
        Window.between(panel.clock, day, int(first) * per_hour, int(first + hours) * per_hour)
        for day, first in zip(days, np.resize(first_hours, len(days)), strict=True)
    ]


def scores(baseline_kwh: np.ndarray, actual_kwh: np.ndarray) -> dict[str, float]:
    """From meters x intervals, NaN where not scored. `opi` (Song eq. 9) and `mape` are medians over the meters."""
    error_kwh = pd.DataFrame(baseline_kwh - actual_kwh)
    load_kwh = pd.DataFrame(actual_kwh)
    relative = error_kwh / load_kwh.where(load_kwh > 0)
    rrmse = np.sqrt((error_kwh**2).mean(axis=1)) / load_kwh.mean(axis=1)
    return {
        "error": error_kwh.abs().sum().sum() / load_kwh.sum().sum(),
        "bias": error_kwh.sum().sum() / load_kwh.sum().sum(),
        "opi": ((rrmse + relative.mean(axis=1).abs()) / 2).median(),
        "mape": relative.abs().mean(axis=1).median(),
        "rmse_kwh": np.sqrt((error_kwh**2).sum().sum() / error_kwh.count().sum()),
    }


def compare(title: str, panel: Panel, when: list[Window], names: Sequence[str]) -> None:
    """Print each method's scores on the measured intervals that all of them serve."""
    baselines_kwh, cost_ms = {}, {}
    for name in names:
        method = resolve(name, VARIANTS)
        estimate(method, panel.meters(slice(1)), when[0])  # imports are not part of the cost
        started = time.process_time()
        baselines_kwh[name] = np.hstack([estimate(method, panel, window).kwh for window in when])
        cost_ms[name] = 1000 * (time.process_time() - started) / len(panel) / len(when)
    actual_kwh, measured = (np.hstack(parts) for parts in zip(*map(panel.actual, when), strict=True))
    scored = measured & np.isfinite(sum(baselines_kwh.values()))
    rows = {
        name: scores(kwh, np.where(scored, actual_kwh, np.nan)) | {"cpu_ms_per_meter_event": cost_ms[name]}
        for name, kwh in baselines_kwh.items()
    }
    print(f"\n{title}: {len(panel)} meters, {len(when)} days, {scored.mean():.0%} of intervals scored")
    print(pd.DataFrame(rows).T.round(4).to_string(), flush=True)


def song(buildings: Panel) -> None:
    when = windows(buildings, working_days(buildings, range(4, 13), 40), [13], 4)
    names = ("pattern_cluster", "high_4_of_5", "mid_3_of_5", "exp_smoothing", "caiso")
    compare("Song, Cambridge buildings, 13:00 to 17:00", buildings, when, names)


def park(homes: Panel) -> None:
    """As in the paper: three sites, and 13:00 to 19:00 on every working day of a summer and a winter month."""
    gapless = homes.meters(homes.sound[:, homes.calendar.ordinary].all(axis=1)).sample()
    sites = summed(gapless, np.arange(len(gapless)) % 3)
    names = ("som", "som_from_2", *(f"{rule}_upward" for rule in PARK_RULES), "kpx", "caiso")
    for season, month in (("August", 8), ("February", 2)):
        when = windows(sites, working_days(sites, [month]), [13], 6)
        compare(f"Park, sums of {len(gapless) // 3} London homes, {season}", sites, when, names)


def zhou(homes: Panel) -> None:
    sample, days = homes.sample(100), working_days(homes, range(4, 13), 24)
    names = (*LEARNERS, "last_10", "caiso")
    compare("Zhou, London homes, an hour ahead", sample, windows(sample, days, range(24), 1), names)
    compare("Zhou, London homes, 16:00 to 20:00", sample, windows(sample, days, [16], 4), names)


def printed(homes: Panel, buildings: Panel) -> None:
    """Each paper's own form, beside the default."""
    when = windows(homes, working_days(homes, range(4, 13), 12), [16], 4)
    compare("Lee as printed, London homes", homes.sample(200), when, ("regression_cdh", "lee_printed"))
    when = windows(buildings, working_days(buildings, range(4, 13), 12), [13], 4)
    compare("Song as printed, Cambridge buildings", buildings.sample(40), when, ("pattern_cluster", "song_printed"))
    compare("Park as printed, Cambridge buildings", buildings.sample(20), when[:6], ("som", "som_printed"))


def schwarz(homes: Panel) -> None:
    """Tables 5 and 6: 15:00 to 21:00, with and without the additive adjustment, alone and in random groups of five."""
    sample = homes.sample(200)
    when = windows(sample, working_days(sample, range(10, 13), 12), [15], 6)
    names = [name + suffix for name in SCHWARZ_METHODS for suffix in ("", "_adjusted")]
    compare("Schwarz, London homes", sample, when, names)
    compare("Schwarz, groups of five", summed(sample, np.arange(len(sample)) // 5), when, names)


def song_types(buildings: Panel) -> None:
    study = PatternStudy.of(buildings, windows(buildings, working_days(buildings, range(4, 13), 10), [13], 4))
    print("\nSong by pattern type, Cambridge buildings", pd.DataFrame(study.by_type()).round(3).to_string(), sep="\n")
    sweep = pd.DataFrame(study.sweep()).pivot(index=["setting", "variant"], columns="length", values="relative_opi")
    print("\nOPI by the length of each window", sweep.round(3).to_string(), sep="\n", flush=True)


def park_indices(homes: Panel) -> None:
    total, meters = total_load(homes)
    [window] = windows(total, [max(working_days(total, [8]))], [13], 6)
    _, validity = Som().describe_map(history_for(Som(), total, window))
    print(
        f"\nPark's indices, {meters} London homes' total, {window.day}",
        pd.DataFrame(validity).round(3).to_string(),
        sep="\n",
    )


if __name__ == "__main__":
    cambridge, london = (reference_panel(name)[0] for name in ("cambridge_placebo", "london_placebo"))
    parts = {
        song: [cambridge],
        song_types: [cambridge],
        park: [london],
        park_indices: [london],
        zhou: [london],
        schwarz: [london],
        printed: [london, cambridge],
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[part.__name__ for part in parts])
    only = parser.parse_args().only
    for part, panels in parts.items():
        if not only or part.__name__ in only:
            part(*panels)
