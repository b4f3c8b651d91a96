"""Whether a summed reduction exceeds what a meter's own errors would produce."""

from typing import NamedTuple

import numpy as np

from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Method
from cbl_assets.core.arrays import Bools, Floats
from cbl_assets.core.events import Window
from cbl_assets.core.panel import Panel
from cbl_assets.settlement.blocks import blocks
from cbl_assets.settlement.masked import mean_where, ratio_or
from cbl_assets.settlement.stand_in import StandIn, compressed, stand_in

EVIDENCE_DAYS = 84
_MIN_ERRORS = 4
_SMALLEST_SPREAD = 0.001  # about 0.1% of the load: a perfectly regular meter still has a test
# An error counts in full up to two spreads and a fifth beyond, so that one evening away from home proves little.
_FULL_SPREADS, _BEYOND_SHARE = 2, 0.2
# What a meter's own days say about the persistence of its errors is blended with what is usual.
_USUAL_PERSISTENCE, _PERSISTENCE_PRIOR_DAYS = 0.25, 10
_POOLED_TRUST = 0.5
_BLOCK_VALUES = 2**22


class _Evidence(NamedTuple):
    """The K numbers kept for a meter and an event. Warehouses store them in this order."""

    unit_kwh: Floats  # of the compressed scale
    forecast: Floats
    skew: Floats
    trust: Floats  # the paid baseline's weight beside the forecast
    spread: Floats  # the root mean square error
    tempered_spread: Floats  # the same after tempering, in spreads
    days: Floats  # the effective number of errors
    slope_doubt: Floats
    persistence: Floats  # the correlation of errors between events that share a forecast
    ageing: Floats  # the variance of the later ones' errors, whose forecast is stale, over the first's
    last_day: Floats  # the ordinal of the latest ordinary day of the type: events with the same one share a forecast

    def expected(self, baseline_kwh: Floats) -> Floats:
        """The compressed load of a meter that does not respond."""
        by_baseline = compressed(baseline_kwh, self.unit_kwh) - self.skew
        return self.forecast + self.trust * (by_baseline - self.forecast)


EVIDENCE_WIDTH = len(_Evidence._fields)


def own_errors(method: Method, panel: Panel, window: Window) -> Floats:
    """Meters x K: what each meter's earlier days say of the window. Rows are NaN with under six reference days.

    Replaying the paid method on every earlier day would be too slow, so a stand-in supplies the errors. Whatever the
    paid baseline adds to the stand-in's forecast is taken to be that baseline's error, which keeps the test honest for
    a method with any bias or noise. A pooled method has learned from other meters, and is believed in part.
    """
    trust = _POOLED_TRUST if method.pooled else 0.0
    nobody, parts = panel.meters(slice(0)), []
    for rows in blocks(len(panel), _BLOCK_VALUES // (EVIDENCE_DAYS * panel.clock.slots_per_day)):
        history = History.before(window, panel.meters(rows), nobody, days=EVIDENCE_DAYS, from_notice=True)
        parts.append(_summary(stand_in(history), trust))
    return np.concatenate(parts)


def _summary(past: StandIn, trust: float) -> Floats:
    errors, weights = past.errors, past.weights
    spread = np.sqrt(mean_where(errors**2, weights) + _SMALLEST_SPREAD**2)
    tempered = np.sqrt(mean_where(_tempered(errors / spread[:, None]) ** 2, weights) + (_SMALLEST_SPREAD / spread) ** 2)
    days = ratio_or(weights.sum(axis=1) ** 2, (weights**2).sum(axis=1), 0)
    persistence, ageing = _when_shared(past, days)
    evidence = _Evidence(
        unit_kwh=past.unit_kwh,
        forecast=past.forecast,
        skew=past.skew,
        trust=np.full(len(days), trust),
        spread=spread,
        tempered_spread=tempered,
        days=days,
        slope_doubt=(1 - trust) * past.slope_doubt,
        persistence=persistence,
        ageing=ageing,
        last_day=np.full(len(days), float(past.last_day.toordinal())),
    )
    return np.where(np.count_nonzero(weights, axis=1)[:, None] >= _MIN_ERRORS, np.column_stack(evidence), np.nan)


def _when_shared(past: StandIn, days: Floats) -> tuple[Floats, Floats]:
    """Persistence and ageing, from how earlier forecasts fared two days on."""
    weights = past.weights * ~np.isnan(past.late_errors)
    fresh, late = (mean_where(errors**2, weights) + _SMALLEST_SPREAD**2 for errors in (past.errors, past.late_errors))
    correlation = np.nan_to_num(mean_where(past.errors * past.late_errors, weights) / np.sqrt(fresh * late))
    own_share = days / (days + _PERSISTENCE_PRIOR_DAYS)
    persistence = own_share * correlation + (1 - own_share) * _USUAL_PERSISTENCE
    return np.maximum(persistence, 0), np.fmax(late / fresh, 1)


def _tempered(spreads: Floats) -> Floats:
    return np.asarray(_BEYOND_SHARE * spreads + (1 - _BEYOND_SHARE) * np.clip(spreads, -_FULL_SPREADS, _FULL_SPREADS))


def p_values(baseline_kwh: Floats, actual_kwh: Floats, errors: Floats, direction: Floats | float = 1.0) -> Floats:
    """Per meter, the one-sided chance of so large a summed delivery from its own errors; NaN without evidence.

    Loads are meters x events, NaN where absent, and `errors` is meters x events x K. Each event's reduction, less the
    error expected of its baseline, is counted in units of the meter's own errors. The sum is held against Student's t.
    `direction` is -1 for a turn-up event, whose increase counts instead.
    """
    from scipy.special import stdtr

    if np.isnan(errors).all():
        return np.full(len(errors), np.nan)
    own = _Evidence(*np.moveaxis(errors, 2, 0))
    tested = ~np.isnan(baseline_kwh - actual_kwh + own.spread)
    shortfall = own.expected(baseline_kwh) - compressed(actual_kwh, own.unit_kwh)
    signs = np.broadcast_to(direction, tested.shape)
    scores = signs * _tempered(shortfall / own.spread) / own.tempered_spread
    statistic = ratio_or(_total(scores, tested), np.sqrt(_variance_of_sum(own, tested, signs)), np.nan)
    return np.asarray(stdtr(mean_where(own.days, tested), -statistic))


def usual_load(baseline_kwh: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Meters x events, in kWh: the baseline less its expected error, and the spread of the load around that."""
    if np.isnan(errors).all():
        return np.full(baseline_kwh.shape, np.nan), np.full(baseline_kwh.shape, np.nan)
    own = _Evidence(*np.moveaxis(errors, 2, 0))
    mean = own.expected(baseline_kwh) + own.skew
    return own.unit_kwh * np.sinh(mean), own.unit_kwh * np.cosh(mean) * own.spread


def _variance_of_sum(own: _Evidence, tested: Bools, signs: Floats) -> Floats:
    """One for each event, and more for what their errors share: a forecast, or a temperature slope."""
    variance = tested.sum(axis=1) + _total(signs * own.slope_doubt, tested) ** 2
    last_day = np.where(tested, own.last_day, np.nan)
    for event in range(1, tested.shape[1]):
        shares_forecast = last_day[:, :event] == last_day[:, [event]]
        # A shared error cancels between opposite events. No credit is taken for that.
        alike = (shares_forecast & (signs[:, :event] == signs[:, [event]])).sum(axis=1)
        extra = own.ageing[:, event] * (1 + 2 * alike * own.persistence[:, event]) - 1
        variance += np.where(shares_forecast.any(axis=1), extra, 0)
    return np.asarray(variance)


def _total(values: Floats, among: Bools) -> Floats:
    return np.asarray(np.where(among, values, 0).sum(axis=1))
