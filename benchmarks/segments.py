"""The claims of Schwarz et al. (2020) and Zhou et al. (2016), measured on the London homes, and what profiles cost."""

import time

import numpy as np
import pandas as pd
from reference import reference_panel
from scipy.stats import spearmanr

from cbl_assets.baselines.estimate import estimate
from cbl_assets.baselines.registry import resolve
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.segments.group_accuracy import group_accuracy
from cbl_assets.segments.profiles import fit_profiles, profile_meters
from cbl_assets.segments.responders import RESPONDER_LEVEL, responder_statistics
from cbl_assets.settlement.evidence import own_errors
from cbl_assets.settlement.groups import summed

PAPER_HOMES = 189


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


def programme(name: str) -> tuple[Panel, list[Window]]:
    panel, events = reference_panel(name)
    return panel, [Window.of(event, panel.clock) for event in events if event.kind == "reduce"]


def profiles_of(panel: Panel, window: Window) -> pd.DataFrame:
    return pd.DataFrame(profile_meters(panel, window, fit_profiles(panel, window)))


def baselines_and_load(name: str, panel: Panel, windows: list[Window]) -> tuple[np.ndarray, np.ndarray]:
    """Each meters x the intervals of all the windows; NaN where refused or not measured."""
    baseline_kwh = np.hstack([estimate(resolve(name), panel, window).kwh for window in windows])
    actual_kwh = np.hstack([np.where(measured, kwh, np.nan) for kwh, measured in map(panel.actual, windows)])
    return baseline_kwh, actual_kwh


def predictability_of_homes_and_sum(panel: Panel, window: Window, profiles: pd.DataFrame) -> None:
    gapless = np.isfinite(panel.kwh[:, panel.calendar.ordinary]).all(axis=(1, 2))
    homes = panel.meters(gapless).sample(PAPER_HOMES)
    total = profiles_of(summed(homes, np.zeros(len(homes), int)), window)
    cut_offs = ["predictability_12h", "predictability_24h"]
    rows = {f"mean of {len(panel)}": profiles[cut_offs].mean(), f"sum of {len(homes)}": total[cut_offs].mean()}
    show("Predictability (Schwarz table 1)", pd.DataFrame(rows).T)
    verdicts = profiles[["holiday_sensitive", "weather_sensitive", "stationary"]].astype(float)
    show("Share of homes", verdicts.mean().to_frame("share"))


def errors_by_cluster(panel: Panel, windows: list[Window], profiles: pd.DataFrame) -> None:
    baseline_kwh, actual_kwh = baselines_and_load("last_10", panel, windows)
    error_kwh = pd.DataFrame(np.abs(baseline_kwh - actual_kwh))
    homes = profiles.assign(
        mae_kwh=error_kwh.mean(axis=1), load_kwh=pd.DataFrame(actual_kwh).where(error_kwh.notna()).mean(axis=1)
    ).query("load_kwh > 0")
    by_cluster = homes.groupby("cluster")
    table = by_cluster[["predictability", "mae_kwh", "load_kwh"]].mean().assign(homes=by_cluster.size())
    show("last_10 by cluster (Schwarz table 3)", table.assign(nmae=table.mae_kwh / table.load_kwh))
    for name, rows in {"clusters": table, "homes": homes}.items():
        print(f"Correlation with nmae across {name}: {rows.predictability.corr(rows.mae_kwh / rows.load_kwh):.2f}")


def errors_by_group(name: str, panel: Panel, windows: list[Window], profiles: pd.DataFrame) -> None:
    def mae_kwh(clusters: pd.Series) -> pd.DataFrame:
        labels, models = clusters.fillna(-1).to_numpy(int), [None] * len(windows)
        table = group_accuracy(resolve(name), panel, panel.meters(slice(0)), windows, labels, models, len(panel))
        return pd.DataFrame(table).pivot(index="group_size", columns="grouping", values="mae_kwh")

    table = mae_kwh(profiles.cluster)
    table["load_fifths"] = mae_kwh(pd.qcut(profiles.window_kwh, 5, labels=False)).predictability
    show(f"{name}: MAE per member and hour, kWh (Schwarz table 10)", table)
    means = table.loc[2:10].mean()
    show("Gain over random groups, sizes 2 to 10", (1 - means / means.random).to_frame("gain"))


def errors_by_cluster_and_size(panel: Panel, windows: list[Window], profiles: pd.DataFrame) -> None:
    clusters, models = profiles.cluster.fillna(-1).to_numpy(int), [None] * len(windows)
    table = group_accuracy(
        resolve("last_10"), panel, panel.meters(slice(0)), windows, clusters, models, by_cluster=True
    )
    rows = pd.DataFrame(table).query("cluster > 0 and group_size <= 10")
    for column, title in (("mae_kwh", "table 8"), ("bias_kwh", "table A1")):
        show(f"last_10: {column} (Schwarz {title})", rows.pivot(index="cluster", columns="group_size", values=column))


def responders_by_entropy(name: str, panel: Panel, windows: list[Window], entropy: pd.Series) -> pd.DataFrame:
    """A row per test: the share of homes called responders in each fifth by entropy, and the trend."""
    event_of_interval = np.repeat(np.arange(len(windows)), [len(window.slots) for window in windows])
    errors = np.stack([own_errors(resolve(name), panel, window) for window in windows], axis=1)
    found = responder_statistics(*baselines_and_load(name, panel, windows), event_of_interval, errors)
    homes = pd.DataFrame(found).assign(entropy=entropy.to_numpy()).dropna(subset=["entropy", "wilcoxon_p", "p_value"])
    fifth = pd.qcut(homes.entropy, 5, labels=False) + 1
    rows = {}
    for test in ("wilcoxon_p", "p_value"):
        called = homes[test] < RESPONDER_LEVEL
        trend = spearmanr(homes.entropy, called)
        shares = called.groupby(fifth).mean().to_dict()
        rows[test] = {"homes": len(homes), "all": called.mean(), **shares, "rho": trend.statistic, "p": trend.pvalue}
    return pd.DataFrame(rows).T


def show_responders(title: str, panel: Panel, windows: list[Window], profiles: pd.DataFrame) -> None:
    names = ("last_10", "ridge")
    tables = {name: responders_by_entropy(name, panel, windows, profiles.shape_entropy) for name in names}
    show(f"Responders by fifth of entropy (Zhou fig. 6): {title}", pd.concat(tables))


def costs(panel: Panel, windows: list[Window], profiles: pd.DataFrame) -> None:
    shard, clusters = panel.meters(np.arange(2000) % len(panel)), profiles.cluster.fillna(-1).to_numpy(int)
    model, models = fit_profiles(panel, windows[0]), [None] * len(windows)
    jobs = {
        "fit_profiles, 2,000 meters": lambda: fit_profiles(shard, windows[0]),
        "profile_meters, 2,000 meters": lambda: profile_meters(shard, windows[0], model),
        "group_accuracy": lambda: group_accuracy(resolve("last_10"), panel, panel, windows, clusters, models),
    }
    print("\nCPU seconds on a year of hourly readings")
    for name, job in jobs.items():
        start = time.process_time()
        job()
        print(f"{name}: {time.process_time() - start:.1f}")


def main() -> None:
    panel, windows = programme("london_placebo")
    profiles = profiles_of(panel, windows[0])
    predictability_of_homes_and_sum(panel, windows[0], profiles)
    errors_by_cluster(panel, windows, profiles)
    for name in ("last_10", "high_4_of_5"):
        errors_by_group(name, panel, windows, profiles)
    errors_by_cluster_and_size(panel, windows, profiles)
    costs(panel, windows, profiles)
    show_responders("pretend events", panel, windows, profiles)

    panel, windows = programme("london")
    profiles = profiles_of(panel, windows[0])
    for title, rows in {"real events": ~panel.is_control, "real events, flat-rate homes": panel.is_control}.items():
        show_responders(title, panel.meters(rows), windows, profiles[rows])


if __name__ == "__main__":
    main()
