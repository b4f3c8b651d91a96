"""Every method's error where the metered load is the true baseline: in pretend events, and on the most extreme days."""

import argparse
import time
from dataclasses import dataclass, replace

import numpy as np
import opendsm_peer
import pandas as pd
from extreme_days import heat_waves, warmest_and_coldest
from reference import reference_panel

from cbl_assets.baselines.estimate import estimate, fit
from cbl_assets.baselines.registry import NAMES, resolve
from cbl_assets.core.events import Window
from cbl_assets.study.trials import known_load

PROGRAMMES = ("london_placebo", "cambridge_placebo")
UNADJUSTED = ("high_4_of_5", "last_10")
# Method: the rules whose best it is compared with, and the (must, aim) ratio in each programme.
TARGETS = {
    "pooled": (UNADJUSTED, {"london_placebo": (0.96, 0.93), "cambridge_placebo": (0.82, 0.75)}),
    "pooled_same_day": (
        (*UNADJUSTED, "pjm", "caiso"),
        {"london_placebo": (0.94, 0.90), "cambridge_placebo": (0.98, 0.88)},
    ),
}
BIAS_TARGET = (0.015, 0.005)
LEE_RIVALS = ("high_4_of_5", "mid_4_of_6", "low_4_of_5", "last_10", "exp_smoothing")
VARIANTS = {
    **{f"{name}_adjusted": {"base": name, "adjustment": "additive"} for name in ("exp_smoothing", "regression_towt")},
    "regression_cdh_unlimited": {"base": "regression_cdh", "extrapolation_limit": "none"},
}
# `ridge`, with notice an hour before the start: it then stops reading when `pooled_same_day` does.
EARLY_RIDGE = "ridge_an_hour_early"
ON_EXTREME_DAYS = (*TARGETS, *UNADJUSTED, "caiso", "regression_cdh", "regression_towt", *VARIANTS, "ridge", EARLY_RIDGE)
FORMATS = {"error": "{:.4f}", "bias": "{:+.1%}", "portfolio": "{:.1%}", "coverage": "{:.1%}", "cpu_ms": "{:.3f}"}


@dataclass(frozen=True)
class Run:
    kwh: np.ndarray  # meters x events x hours, NaN where refused
    cpu_ms: float  # per meter-event, the fit included

    @property
    def served(self):
        return np.isfinite(self.kwh).all(axis=2)


def run(name, participants, controls, windows):
    method = resolve("ridge" if name == EARLY_RIDGE else name, VARIANTS)
    if name == EARLY_RIDGE:
        windows = [replace(one, notified_slot=one.first_slot - one.clock.slots_per_hour) for one in windows]

    def baseline_kwh(panel, window):
        return estimate(method, panel, window, controls, fit(method, panel.sample(), window, controls)).kwh

    baseline_kwh(participants.sample(30), windows[0])  # imports are no part of the cost
    started = time.process_time()
    kwh = np.stack([baseline_kwh(participants, window) for window in windows], axis=1)
    return Run(kwh, 1000 * (time.process_time() - started) / len(participants) / len(windows))


def scores(baseline_kwh, actual_kwh, scored):
    error_kwh, load_kwh = (np.where(scored[:, :, None], kwh, 0) for kwh in (baseline_kwh - actual_kwh, actual_kwh))
    events = scored.any(axis=0)
    return {
        "error": np.abs(error_kwh).sum() / load_kwh.sum(),
        "bias": error_kwh.sum() / load_kwh.sum(),
        "portfolio": np.abs(error_kwh.sum(axis=(0, 2))[events] / load_kwh.sum(axis=(0, 2))[events]).mean(),
    }


def show(title, rows):
    table = pd.DataFrame(rows).T.sort_values("error")
    formatters = {column: form.format for column, form in FORMATS.items()}
    print(f"\n{title}\n{table.to_string(formatters=formatters, float_format='{:.3f}'.format)}", flush=True)


def verdict(value, must, aim):
    outcome = "aim met" if value <= aim else "must met, aim missed" if value <= must else "MUST MISSED"
    return f"(must {must}, aim {aim}): {outcome}"


def show_targets(programme, rows):
    for name, (rules, limits) in TARGETS.items():
        if {name, *rules} <= rows.keys():
            best = min(rules, key=lambda rule: rows[rule]["error"])
            ratio, bias = rows[name]["error"] / rows[best]["error"], rows[name]["bias"]
            print(f"{name} over {best}: {ratio:.3f} {verdict(ratio, *limits[programme])}")
            print(f"{name} bias: {bias:+.4f} {verdict(abs(bias), *BIAS_TARGET)}")


def show_uncut(programme, runs, actual_kwh, possible):
    """The targets again, on meter-events that no other method's refusals have thinned."""
    names = [name for name in (*TARGETS, *TARGETS["pooled_same_day"][0], "ridge", EARLY_RIDGE) if name in runs]
    if names:
        scored = np.all([possible, *(runs[name].served for name in names)], axis=0)
        rows = {name: scores(runs[name].kwh, actual_kwh, scored) for name in names}
        show(f"{programme}: the {scored.sum():,} meter-events that the targets' methods serve", rows)
        show_targets(programme, rows)


def show_lee(rows):
    """Lee's headline: the regression has less bias than the averaging rules."""
    if {"regression_cdh", *LEE_RIVALS} <= rows.keys():
        ranked = sorted(("regression_cdh", *LEE_RIVALS), key=lambda name: abs(rows[name]["bias"]))
        holds = "holds" if ranked[0] == "regression_cdh" else "does not hold"
        print(f"Lee's headline {holds}: " + ", ".join(f"{name} {rows[name]['bias']:+.1%}" for name in ranked))


def show_peer(participants, windows, runs, actual_kwh, scored, size):
    """OpenDSM on a seeded sample of the scored meter-events, and every method on those that it served."""
    sample = np.random.default_rng(0).permutation(np.argwhere(scored))[:size]
    answers, cpu_seconds = opendsm_peer.baselines(participants, [(meter, windows[event]) for meter, event in sample])
    peer = Run(np.full_like(actual_kwh, np.nan), 1000 * cpu_seconds)
    for (meter, event), kwh in zip(sample, answers, strict=True):
        peer.kwh[meter, event] = np.nan if kwh is None else kwh
    rows = {name: scores(one.kwh, actual_kwh, peer.served) for name, one in (runs | {"OpenDSM": peer}).items()}
    show(
        f"OpenDSM {opendsm_peer.VERSION} served {peer.served.sum()} of {len(sample)} sampled meter-events, "
        f"at {cpu_seconds:.3f} CPU seconds each",
        {
            name: {"error": row["error"], "bias": row["bias"], "over OpenDSM": row["error"] / rows["OpenDSM"]["error"]}
            for name, row in rows.items()
        },
    )


def measure(programme, names, peer_sample):
    panel, events = reference_panel(programme)
    participants, controls = panel.meters(~panel.is_control), panel.meters(panel.is_control)
    windows = [Window.of(event, panel.clock) for event in events]
    actual_kwh, measured = (np.stack(parts, axis=1) for parts in zip(*map(participants.actual, windows), strict=True))
    runs = {name: run(name, participants, controls, windows) for name in names}
    for name in [name for name, one in runs.items() if not one.served.any()]:
        print(f"\n{programme}: {name} serves no meter, and is left out")
        del runs[name]
    if not runs:
        return
    possible = measured.all(axis=2)
    scored = np.all([possible, *(one.served for one in runs.values())], axis=0)
    rows = {
        name: scores(one.kwh, actual_kwh, scored) | {"coverage": one.served[possible].mean(), "cpu_ms": one.cpu_ms}
        for name, one in runs.items()
    }
    show(f"{programme}: the {scored.sum():,} of {possible.sum():,} measured meter-events that all methods serve", rows)
    show_targets(programme, rows)
    show_lee(rows)
    show_uncut(programme, runs, actual_kwh, possible)
    if peer_sample > 0:
        show_peer(participants, windows, runs, actual_kwh, scored, peer_sample)


def measure_extremes(title, cases, names):
    """Each case is a Panel and some windows. All have as many windows, so their meters are scored as one set."""
    baselines_kwh, loads_kwh = {name: [] for name in names}, []
    for panel, windows in cases:
        participants, controls = panel.meters(~panel.is_control), panel.meters(panel.is_control)
        loads_kwh.append(np.stack([known_load(participants, window) for window in windows], axis=1))
        for name in names:
            baselines_kwh[name].append(run(name, participants, controls, windows).kwh)
    actual_kwh, found = np.concatenate(loads_kwh), {name: np.concatenate(kwh) for name, kwh in baselines_kwh.items()}
    found = {name: kwh for name, kwh in found.items() if np.isfinite(kwh).any()}
    scored = np.isfinite(sum(found.values()) + actual_kwh).all(axis=2)
    show(
        f"{title}: {scored.sum():,} meter-days", {name: scores(kwh, actual_kwh, scored) for name, kwh in found.items()}
    )


def extremes(programme, names):
    if programme == "simulated":
        measure_extremes("simulated heat waves", heat_waves(), names)
        return
    panel, events = reference_panel(programme)
    for kind, case in warmest_and_coldest(panel, Window.of(events[0], panel.clock)).items():
        measure_extremes(f"{programme}, {kind}", [case], names)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", metavar="NAME", help="default: all, and on extreme days a dozen")
    parser.add_argument(
        "--programmes", nargs="+", default=(*PROGRAMMES, "simulated"), choices=(*PROGRAMMES, "simulated")
    )
    parser.add_argument("--days", nargs="+", default=("events", "extreme"), choices=("events", "extreme"))
    parser.add_argument("--opendsm", type=int, default=600, metavar="N", help="meter-events for OpenDSM; 0 for none")
    options = parser.parse_args()
    for chosen in options.programmes:
        if "events" in options.days and chosen in PROGRAMMES:
            measure(chosen, options.methods or (*NAMES, EARLY_RIDGE), options.opendsm)
        if "extreme" in options.days:
            extremes(chosen, options.methods or ON_EXTREME_DAYS)
