"""The `auto` settings of an event, worked out from earlier days alone, so that a backfill pays as daily runs would."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from cbl_assets.baselines.method import Method
from cbl_assets.core.clock import DAY
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.core.settings import Terms
from cbl_assets.pipeline.models import stored_fit
from cbl_assets.pipeline.samples import Samples, event_windows, frame_of, look_back, read_samples
from cbl_assets.pipeline.terms import methods_named, studied_names
from cbl_assets.segments.profiles import fit_profiles
from cbl_assets.settlement.groups import form_groups, summed
from cbl_assets.settlement.periods import period_of
from cbl_assets.settlement.threshold import optimal_threshold
from cbl_assets.study.auto import CLUSTER_DAYS, Choice, Clustering, choose, classes_of
from cbl_assets.study.free_riders import load_impact
from cbl_assets.study.proxy_days import STUDY_DAYS, ProxyDays, select_proxy_days, study_window
from cbl_assets.study.trials import Contender, Trial
from cbl_assets.warehouse.database import Warehouse
from cbl_assets.warehouse.payments.events import first_paid_day
from cbl_assets.warehouse.payments.measurements import summed_reduction

# An announced rate is a round figure, and a small correction to an old day then seldom moves it.
_RATE_DECIMALS = 3


def period_start(warehouse: Warehouse, terms: Terms, day: date) -> date:
    """The day of the first event of the period that holds `day`."""
    first, _ = period_of(day, terms.settlement.period) or (day, day)
    return first_paid_day(warehouse, first, day) or day


def choose_methods(warehouse: Warehouse, terms: Terms, first_event_day: date) -> Choice:
    """Which method pays whom in the period whose first event is on that day."""
    if terms.baseline.method != "auto":
        return Choice(terms.baseline.method)
    methods, as_of = methods_named(terms, studied_names(terms)), first_event_day - DAY
    events = event_windows(warehouse, terms.program, first_event_day - STUDY_DAYS * DAY, first_event_day)
    window = study_window(terms.program.clock, as_of, events, terms.study.window)
    samples, proxies = _before(warehouse, terms, first_event_day, window, methods)
    # Calibration days only, so that the study never scores a choice on the days that made it.
    windows = [window.on(day) for day in proxies.calibrate]
    sample, clustering = samples.participants, None
    if terms.baseline.auto_per_cluster and windows:
        first_day = as_of - (CLUSTER_DAYS - 1) * DAY
        clustering = Clustering(fit_profiles(sample.days(first_day, as_of), window), window, first_day, as_of)
    fit = stored_fit(warehouse, first_event_day)
    trials = {
        name: Contender.fitted(method, windows, sample, samples.controls, fit).trial(sample)
        for name, method in methods.items()
    }
    return choose(trials, classes_of(sample, clustering), clustering, as_of)


def threshold_rates(
    warehouse: Warehouse, terms: Terms, window: Window, methods: Mapping[str, Method], direction: int
) -> tuple[dict[str, float], str | None]:
    """Each paying method's rate for an event (NaN if there is no day to calibrate on), and a note on its origin."""
    if terms.settlement.rule != "threshold":
        return dict.fromkeys(methods, np.nan), None
    if terms.settlement.threshold_rate != "auto":
        return dict.fromkeys(methods, terms.settlement.threshold_rate), None
    samples, proxies = _before(warehouse, terms, window.day, window, methods)
    impact, source = measured_impact(warehouse, terms, window.day - DAY)
    windows, units = [window.on(day) for day in proxies.calibrate], _as_units(samples.participants, terms)
    rates, fit = {}, stored_fit(warehouse, window.day)
    for name, method in methods.items():
        trial = Contender.fitted(method, windows, samples.participants, samples.controls, fit).trial(units)
        rates[name] = rate_from(trial, impact, direction)
    origin = f"{len(windows)} earlier proxy days and a load impact of {impact:.2%} ({source})"
    return rates, f"The threshold rate comes from {origin}."


def rate_from(trial: Trial, impact: float, direction: int = 1) -> float:
    baseline_kwh, load_kwh = (direction * kwh for kwh in trial.totals(trial.served))
    return announced_rate(optimal_threshold(baseline_kwh, load_kwh, impact) if trial.served.any() else np.nan)


def announced_rate(rate: float) -> float:
    """NaN stays NaN."""
    return float(np.minimum(round(rate, _RATE_DECIMALS), 1 - 10**-_RATE_DECIMALS))


def measured_impact(warehouse: Warehouse, terms: Terms, as_of: date) -> tuple[float, str]:
    """Lee's eq. 6 over the last year's events, unless study.load_impact gives the figure."""
    return load_impact(terms.study.load_impact, *summed_reduction(warehouse, as_of - STUDY_DAYS * DAY, as_of))


def _before(
    warehouse: Warehouse, terms: Terms, day: date, window: Window, methods: Mapping[str, Method]
) -> tuple[Samples, ProxyDays]:
    """The samples and proxy days as they stood on the eve of `day`."""
    eve = day - DAY
    frame = frame_of(warehouse, terms.program, eve, STUDY_DAYS + look_back(methods.values()), eve)
    samples = read_samples(warehouse, frame, day, methods.values())
    event_days = [event.day for event in event_windows(warehouse, terms.program, frame.calendar.first_day, eve)]
    return samples, select_proxy_days(samples.participants, window, event_days, terms.study.proxy_days)


def _as_units(sample: Panel, terms: Terms) -> Panel:
    """A group's error is smaller than a meter's, and so is the rate that offsets it."""
    size = terms.settlement.group_size
    return sample if size == 1 else summed(sample, form_groups(sample.meter_ids, np.zeros(len(sample), int), size))
