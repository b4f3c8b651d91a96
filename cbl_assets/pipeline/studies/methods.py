"""The `method_trials` asset: every method's errors on the proxy days, and what every rule would pay on them."""

import logging
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import get_args

import numpy as np
import pyarrow as pa

from cbl_assets.compute.job import Job, Tables
from cbl_assets.compute.runner import open_runner
from cbl_assets.core.arrays import Bools, Columns, Ints
from cbl_assets.core.clock import DAY
from cbl_assets.core.money import minor_digits
from cbl_assets.core.programme import Programme
from cbl_assets.core.settings import Rule, Settings, SettlementSettings
from cbl_assets.pipeline.events.tuning import choose_methods, period_start
from cbl_assets.pipeline.models import fit_once
from cbl_assets.pipeline.samples import frame_of, look_back, read_samples
from cbl_assets.pipeline.terms import methods_named, studied_names
from cbl_assets.settlement.evidence import EVIDENCE_DAYS, own_errors
from cbl_assets.settlement.threshold import optimal_threshold
from cbl_assets.study.accuracy import common_days, comparable_methods, interval_totals, meter_scores, refusal_codes
from cbl_assets.study.auto import Choice
from cbl_assets.study.free_riders import CURVE_RATES, PaymentTrial
from cbl_assets.study.trials import Contender, Trial
from cbl_assets.warehouse.columns import to_table
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.feeds.schedules import mean_price
from cbl_assets.warehouse.meters import Who, select_meters
from cbl_assets.warehouse.readings.panels import Shard
from cbl_assets.warehouse.studies import Study, latest_event_day, read_study, rewriting, store_calibration

log = logging.getLogger(__name__)


def paid_choice(settings: Settings, warehouse: Warehouse, as_of: date) -> Choice:
    """What today's settings would pay by, in the period of the latest event."""
    latest = latest_event_day(warehouse, as_of)
    return choose_methods(warehouse, settings, period_start(warehouse, settings, latest or as_of + DAY))


def try_methods(programme: Programme, warehouse: Warehouse, month: date) -> None:
    settings = programme.settings
    study = read_study(warehouse, programme.clock, month)
    if not study.evaluate:
        with rewriting(warehouse, "method_trials", study.as_of):
            return
    job, calibration = _prepare(settings, warehouse, study)
    with open_runner(programme, warehouse) as runner, rewriting(warehouse, "method_trials", study.as_of):
        store_calibration(warehouse, study.as_of, calibration)
        runner.store(job, select_meters(warehouse, Who.PARTICIPANTS), as_of=study.as_of)


def _prepare(settings: Settings, warehouse: Warehouse, study: Study) -> tuple[Job, Columns]:
    choice = paid_choice(settings, warehouse, study.as_of)
    methods = methods_named(settings, (*studied_names(settings), *choice.names))
    first = min(window.day for window in (*study.calibrate, *study.evaluate))
    first = min(first, choice.clustering.first_day) if choice.clustering else first
    days_back = max(look_back(methods.values()), EVIDENCE_DAYS)
    frame = frame_of(warehouse, settings.program, first, days_back, study.as_of)
    samples = read_samples(warehouse, frame, study.as_of + DAY, methods.values(), Who.PARTICIPANTS)
    sample, contenders, trials = samples.participants, {}, {}
    for name, method in methods.items():
        log.info("Calibrating %s", name)
        contenders[name] = Contender.fitted(method, study.evaluate, sample, samples.controls, fit_once)
        tuning = Contender.fitted(method, study.calibrate or study.evaluate, sample, samples.controls, fit_once)
        trials[name] = tuning.trial(sample)
    best = {name: _best_rate(trial, study) for name, trial in trials.items()}
    fixed = settings.settlement.threshold_rate
    rates = best | ({} if fixed == "auto" else dict.fromkeys(choice.names, fixed))
    comparable = comparable_methods(trials)
    task = _Trials(
        contenders,
        comparable,
        best,
        rates,
        choice,
        study.load_impact,
        _trial_terms(settings.settlement, warehouse),
        minor_digits(settings.program.currency),
    )
    return Job(frame, task), {
        "method": np.array(list(methods), object),
        "best_rate": np.array([best[name] for name in methods]),
        "threshold_rate": np.array([rates[name] for name in methods]),
        "comparable": np.array([name in comparable for name in methods]),
    }


def _trial_terms(settings: SettlementSettings, warehouse: Warehouse) -> SettlementSettings:
    """The rules are compared on each day's total at one price, since a proxy day has no prices or commitments."""
    price = mean_price(warehouse) if settings.price_per_kwh is None else settings.price_per_kwh
    return settings.model_copy(update={"price_per_kwh": price, "per": "event", "curve": None})


def _best_rate(trial: Trial, study: Study) -> float:
    if not study.calibrate or not trial.served.any():
        return np.nan
    return optimal_threshold(*trial.totals(trial.served), study.load_impact)


@dataclass(frozen=True, eq=False)
class _Trials:
    contenders: Mapping[str, Contender]
    comparable: set[str]
    best_rates: Mapping[str, float]
    rates: Mapping[str, float]
    choice: Choice
    load_impact: float
    settings: SettlementSettings
    digits: int

    def __call__(self, shard: Shard) -> Tables:
        trials = {name: contender.trial(shard.panel) for name, contender in self.contenders.items()}
        common, pays = common_days(trials, self.comparable), self.choice.assign(shard.panel)
        parts: dict[str, list[pa.Table]] = defaultdict(list)
        for name, trial in trials.items():
            scores = {"meter_key": shard.keys, "segment": shard.panel.segment} | meter_scores(trial, common)
            totals = interval_totals(trial, common)
            totals["day"] = np.array([window.day for window in self.contenders[name].windows])[totals.pop("window")]
            results = [("meter_scores", scores | refusal_codes(trial)), ("trial_totals", totals)]
            if (common & trial.served).any() or name in pays:
                results += self._payments(
                    name, self._payment_trial(name, shard, trial, common), shard.keys, pays.get(name)
                )
            for table, columns in results:
                rows = to_table(columns)
                parts[table].append(rows.append_column("method", pa.repeat(name, rows.num_rows)))
        return {table: pa.concat_tables(tables, promote_options="permissive") for table, tables in parts.items()}

    def _payment_trial(self, name: str, shard: Shard, trial: Trial, common: Bools) -> PaymentTrial:
        contender = self.contenders[name]
        errors = np.stack([own_errors(contender.method, shard.panel, window) for window in contender.windows], axis=1)
        return PaymentTrial(*trial.totals(common & trial.served), errors, self.settings, self.digits)

    def _payments(self, name: str, trial: PaymentTrial, keys: Ints, paid: Bools | None) -> list[tuple[str, Columns]]:
        best_rate, rate = self.best_rates[name], self.rates[name]
        curve_rates = np.unique(np.append(CURVE_RATES, [] if np.isnan(best_rate) else best_rate))
        results = [("threshold_trials", trial.threshold_curve(self.load_impact, curve_rates))]
        for rule in get_args(Rule):
            if rule == "threshold" and np.isnan(rate):
                continue
            outcomes = trial.outcomes(rule, self.load_impact, rate)
            sums = {column: np.array([values.sum()]) for column, values in outcomes.items()}
            results.append(("payment_trials", sums | {"rule": np.array([rule], object)}))
            if paid is not None and rule == self.settings.rule:
                amounts = {
                    column: pa.array(outcomes[column][paid], mask=~outcomes["meters"][paid])
                    for column in ("ideal", "paid", "placebo")
                }
                results.append(("meter_trials", {"meter_key": keys[paid]} | amounts))
        return results
