"""Claims and settlement settings made from plain values, and trials on synthetic homes."""

import numpy as np

from cbl_assets.baselines.estimate import estimate
from cbl_assets.baselines.registry import resolve
from cbl_assets.core.events import Window
from cbl_assets.core.settings import SettlementSettings
from cbl_assets.settlement.claims import Claims
from cbl_assets.settlement.evidence import own_errors
from tests.support.panels import panel_of

EVENT_DAYS = tuple(range(43, 127, 7))  # Tuesdays


def terms(rule="standard", **more):
    return SettlementSettings(price_per_kwh="0.5", rule=rule, **more)


def claims_of(baseline, actual, price=0.5, rate=0.0, errors=None):
    baseline = np.asarray(baseline, float)
    every_event = np.ones(baseline.shape[1])
    price, rate = (np.asarray(value, float) * every_event for value in (price, rate))
    return Claims(baseline, np.asarray(actual, float), price, rate, errors)


def skewed_homes(meters, days=127, spread=0.35):
    """Load whose level differs by home, wanders over the days, and is log-normal about that."""
    random = np.random.default_rng(meters)
    level = random.normal(0, 0.7, (meters, 1)) + random.normal(0, spread / 12, (meters, days)).cumsum(axis=1)
    return np.exp(level[..., None] + np.repeat(random.normal(0, spread, (meters, days, 6)), 4, axis=2))


def trial(kwh, method_name, days=EVENT_DAYS, **panel_options):
    """Baselines, loads (meters x events) and errors for events from 16:00 to 20:00 in which nobody responds."""
    panel, method = panel_of(kwh, **panel_options), resolve(method_name)
    panel.calendar.in_event[list(days), 16:20] = True
    windows = [Window.between(panel.clock, panel.calendar.day(day), 16, 20) for day in days]
    baseline = np.column_stack([estimate(method, panel, window).total_kwh for window in windows])
    errors = np.stack([own_errors(method, panel, window) for window in windows], axis=1)
    return baseline, kwh[:, list(days), 16:20].sum(axis=2), errors
