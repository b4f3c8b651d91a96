"""Who gets the money under each rule, who is called a responder, and what the gaming flags catch.

Responses and gaming are planted in real load on days without an event, so the truth is known.
"""

import time
import timeit
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from reference import reference_panel

from cbl_assets.baselines.estimate import estimate, fit
from cbl_assets.baselines.registry import resolve
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.core.settings import Rule, SettlementSettings
from cbl_assets.segments.responders import RESPONDER_LEVEL, rank_targets, responder_statistics
from cbl_assets.settlement.claims import Claims
from cbl_assets.settlement.evidence import EVIDENCE_DAYS, own_errors, p_values
from cbl_assets.settlement.gaming import GAMING_DAYS, RECENT_DAYS, gaming_flags, peer_rise
from cbl_assets.settlement.rules import pay
from cbl_assets.settlement.threshold import ASSUMED_LOAD_IMPACT, ideal_kwh, optimal_threshold

DRAWS, EVENTS = 20, 12
PRICE = 0.5
CUT = 2 * ASSUMED_LOAD_IMPACT
METHODS = ("high_4_of_5", "pjm", "pooled")
RULES: tuple[Rule, ...] = ("standard", "threshold", "net", "verified")


def measured_kwh(panel: Panel, window: Window) -> np.ndarray:
    kwh, measured = panel.actual(window)
    return np.where(measured, kwh, np.nan)


@dataclass(frozen=True)
class Trial:
    """Meters x events x intervals, NaN where a meter-event would be held, and the evidence."""

    baseline_kwh: np.ndarray
    load_kwh: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, name: str, panel: Panel, windows: list[Window]) -> "Trial":
        in_event = panel.calendar.in_event.copy()
        for window in windows:
            in_event[panel.calendar.index(window.day), window.first_slot : window.end_slot] = True
        panel, method = replace(panel, calendar=replace(panel.calendar, in_event=in_event)), resolve(name)
        baseline = np.stack([estimate(method, panel, w, model=fit(method, panel.sample(), w)).kwh for w in windows], 1)
        load = np.stack([measured_kwh(panel, window) for window in windows], 1)
        held = np.isnan(baseline - load).any(axis=2)
        baseline[held] = load[held] = np.nan
        errors = np.stack([own_errors(method, panel, window) for window in windows], 1)
        taking_part = ~held.all(axis=1)
        return cls(baseline[taking_part], load[taking_part], errors[taking_part])

    def draws(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Who responds, a random half, and their true cut in each interval."""
        meters = len(self.load_kwh)
        halves = [np.random.default_rng(seed).permutation(meters) < meters // 2 for seed in range(DRAWS)]
        return [(half, ideal_kwh(self.load_kwh, CUT) * half[:, None, None]) for half in halves]


def money(trial: Trial, rule: Rule) -> pd.Series:
    baseline, load = trial.baseline_kwh.sum(axis=2), trial.load_kwh.sum(axis=2)
    rate, each = optimal_threshold(baseline, load, ASSUMED_LOAD_IMPACT), np.ones(baseline.shape[1])
    rows = []
    for responds, cut in trial.draws():
        claims = Claims(baseline, load - cut.sum(axis=2), PRICE * each, rate * each, trial.errors)
        paid = pay(claims, SettlementSettings(price_per_kwh=PRICE, rule=rule), 2).minor.sum(axis=1) / 100
        earned = PRICE * np.nansum(cut, axis=(1, 2))
        rows.append(
            {
                "paid/earned": paid.sum() / earned.sum(),
                "money to non-responders": paid[~responds].sum() / paid.sum(),
                "non-responders paid": (paid[~responds] > 0).mean(),
                "responders paid": (paid[responds] > 0).mean(),
                "earned received": np.minimum(paid, earned).sum() / earned.sum(),
            }
        )
    return pd.DataFrame(rows).mean()


def responder_rates(trial: Trial) -> pd.Series:
    meters, events, intervals = trial.load_kwh.shape
    baseline, event_of_interval = trial.baseline_kwh.reshape(meters, -1), np.repeat(np.arange(events), intervals)
    usual_kwh, ids = np.nanmean(trial.baseline_kwh.sum(axis=2), axis=1), np.arange(meters).astype(str).astype(object)
    rows = []
    for responds, cut in trial.draws():
        actual = (trial.load_kwh - cut).reshape(meters, -1)
        columns = responder_statistics(baseline, actual, event_of_interval, trial.errors)
        verdicts = rank_targets(columns, np.full(meters, -1), usual_kwh, ids)
        tests = {"is_responder": verdicts["is_responder"], "wilcoxon": columns["wilcoxon_p"] < RESPONDER_LEVEL}
        row = {f"{test}: non-responders": found[~responds].mean() for test, found in tests.items()}
        row |= {f"{test}: responders": found[responds].mean() for test, found in tests.items()}
        for name, order in (("target_rank", np.argsort(verdicts["target_rank"])), ("load", np.argsort(-usual_kwh))):
            row[f"true cut in top quarter by {name}"] = np.nansum(cut[order[: meters // 4]]) / np.nansum(cut)
        rows.append(row)
    return pd.DataFrame(rows).mean()


def false_passes(trial: Trial, events: int) -> float:
    """The share of tests passed when nobody responds, in periods of so many events."""
    arrays = trial.baseline_kwh.sum(axis=2), trial.load_kwh.sum(axis=2), trial.errors
    p_value = p_values(*(array.reshape(-1, events, *array.shape[2:]) for array in arrays))
    return float((p_value[~np.isnan(p_value)] < RESPONDER_LEVEL).mean())


def other_occasions(panel: Panel, window: Window) -> dict[str, list[Window]]:
    calendar, hour = panel.calendar, panel.clock.slots_per_hour
    free = np.flatnonzero(calendar.ordinary)
    working, off = free[calendar.working[free]], free[~calendar.working[free]]
    later = working[working > 150]
    by_warmth = later[np.argsort(panel.weather.temp_c[0, later].mean(axis=1), kind="stable")]
    days = {
        "other days, July on": working[working > 175][::10],
        "February to June": working[working > 45][::7],
        "days off": off[off > 100][::6],
        "two runs of working days": np.r_[working[170:176], working[205:211]],
        "warmest days, June on": by_warmth[::-1],
        "coldest days, June on": by_warmth,
    }
    occasions = {name: [window.on(calendar.day(day)) for day in sorted(some[:EVENTS])] for name, some in days.items()}
    mornings = [Window.between(panel.clock, w.day, 7 * hour, 9 * hour) for w in occasions["other days, July on"]]
    return occasions | {"07:00 to 09:00": mornings}


def accused(panel: Panel, window: Window, signal: str, factor: float) -> np.ndarray:
    """Whom the signal flags when their load is multiplied. Peers are honest, so all meters can be tried at once."""
    panel = panel.days(window.day - GAMING_DAYS * DAY, window.day)
    kwh, calendar, hour = panel.kwh.copy(), panel.calendar, panel.clock.slots_per_hour
    if signal == "adjustment_window":
        kwh[:, -1, window.first_slot - 4 * hour : window.first_slot - hour] *= factor
    else:
        recent = np.flatnonzero((calendar.ordinary & calendar.working)[:-1])[-RECENT_DAYS:]
        kwh[:, recent, window.first_slot : window.end_slot] *= factor
    flags = gaming_flags(replace(panel, kwh=kwh), window, peer_rise(panel.sample(), window))
    return np.isin(np.arange(len(panel)), flags["row"][flags["signal"] == signal])


def gaming_rates(panel: Panel, windows: list[Window], signal: str) -> dict[str, float]:
    reporting = np.array([panel.actual(window)[1].all(axis=1) for window in windows])
    found = {factor: np.array([accused(panel, w, signal, factor) for w in windows]) for factor in (1, 1.5, 2, 3, 5)}
    honest = found.pop(1)
    rates = {"honest meter-events": honest[reporting].mean(), "honest meters, ever": honest.any(axis=0).mean()}
    return rates | {f"caught at x{factor}": flagged[reporting].mean() for factor, flagged in found.items()}


def cpu_seconds(panel: Panel, window: Window) -> pd.Series:
    """Per 100,000 meters, from 20,000 copies."""
    many = panel.days(window.day - EVIDENCE_DAYS * DAY, window.day).meters(np.arange(20_000) % len(panel))
    peers, method = peer_rise(panel, window), resolve("high_4_of_5")
    work = {"evidence": lambda: own_errors(method, many, window), "gaming": lambda: gaming_flags(many, window, peers)}
    return pd.Series(
        {name: 5 * min(timeit.repeat(job, timer=time.process_time, number=1)) for name, job in work.items()}
    )


def show(title: str, rows: dict) -> None:
    print(f"\n{title}\n{pd.DataFrame(rows).T.round(3).to_string()}", flush=True)


def report(name: str) -> None:
    everyone, events = reference_panel(name)
    panel, windows = everyone.meters(~everyone.is_control), [Window.of(event, everyone.clock) for event in events]
    trials = {method: Trial.of(method, panel, windows) for method in METHODS}
    show(f"{name}: who gets the money", {(m, rule): money(trials[m], rule) for m in METHODS for rule in RULES})
    show("Responder tests", {method: responder_rates(trial) for method, trial in trials.items()})
    passes = {m: {f"{n} events": false_passes(trial, n) for n in (1, 3, EVENTS)} for m, trial in trials.items()}
    show("Non-responders that pass the test", passes)
    others = other_occasions(panel, windows[0])
    show("pooled, verified", {key: money(Trial.of("pooled", panel, w), "verified") for key, w in others.items()})
    show("Gaming", {signal: gaming_rates(panel, windows, signal) for signal in ("adjustment_window", "reference_days")})
    show("CPU seconds per 100,000 meters and event", {name: cpu_seconds(panel, windows[-1])})


def report_real_trial() -> None:
    """Nothing is planted: the participants had real price events, and the control homes had none."""
    panel, events = reference_panel("london")
    windows, method = [Window.of(e, panel.clock) for e in events if e.kind == "reduce"], resolve("high_4_of_5")
    baseline = np.column_stack([estimate(method, panel, window).total_kwh for window in windows])
    load = np.column_stack([measured_kwh(panel, window).sum(axis=1) for window in windows])
    p_value = p_values(baseline, load, np.stack([own_errors(method, panel, window) for window in windows], 1))
    tested = {"control": panel.is_control, "participants": ~panel.is_control}
    passed = {name: (p_value[rows & ~np.isnan(p_value)] < RESPONDER_LEVEL).mean() for name, rows in tested.items()}
    show(f"london: homes that pass the test over {len(windows)} real events", {"high_4_of_5": passed})


if __name__ == "__main__":
    report("london_placebo")
    report("cambridge_placebo")
    report_real_trial()
