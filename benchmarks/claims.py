"""The headlines of Song et al. (2018), Park et al. (2015) and Zhou et al. (2016), measured on days with no event."""

import time
from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from reference import reference_panel

from cbl_assets.baselines.estimate import estimate
from cbl_assets.baselines.registry import resolve
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.settlement.groups import summed

PARK_RULES = ("last_10", "high_5_of_10", "high_4_of_5", "high_3_of_10")
VARIANTS = {f"{rule}_upward": {"base": rule, "adjustment": "upward"} for rule in PARK_RULES} | {
    "som_from_2": {"base": "som", "min_clusters": 2}
}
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


if __name__ == "__main__":
    song(reference_panel("cambridge_placebo")[0])
    london = reference_panel("london_placebo")[0]
    park(london)
    zhou(london)
