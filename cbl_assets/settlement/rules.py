"""The one formula, price x quantity x share, and the rules and curves that set its terms."""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.curves import share_at
from cbl_assets.core.errors import CblError
from cbl_assets.core.settings import PERIOD_RULES, SettlementSettings
from cbl_assets.settlement.claims import Claims
from cbl_assets.settlement.evidence import p_values
from cbl_assets.settlement.masked import ratio_or
from cbl_assets.settlement.money import apportion, capped, noise, round_half_up


@dataclass(frozen=True, eq=False)
class Formula:
    """Units x events x intervals. `share` and `ratio` have one interval where they apply to the whole event."""

    price: Floats
    quantity_kwh: Floats
    share: Floats
    ratio: Floats | None = None  # delivered over committed, on a curve

    @property
    def payable_kwh(self) -> Floats:
        return self.quantity_kwh * self.share

    def amounts(self, digits: int) -> Floats:
        """Units x events, in the currency's smallest unit, unrounded."""
        price_minor, payable_kwh = self.price * 10**digits, self.payable_kwh
        amounts = (payable_kwh * price_minor).sum(axis=2)
        if self.ratio is not None or payable_kwh.shape[2] == 1:
            return np.asarray(amounts)
        # Without a curve, all that can be charged is delivery at a negative price.
        return np.asarray(np.maximum(amounts, (np.maximum(payable_kwh, 0) * np.minimum(price_minor, 0)).sum(axis=2)))


@dataclass(frozen=True, eq=False)
class Payments:
    minor: Ints  # units x events, in the currency's smallest unit; 0 where there is no claim
    p_value: Floats  # per unit; NaN unless the rule is `verified` and there is evidence
    unproven: Bools  # per unit: the rule is `verified`, and none of its claims has evidence


def pay(claims: Claims, settings: SettlementSettings, digits: int) -> Payments:
    """Apply the rule or the curve, the minimum and the cap. `digits` is the currency's decimal places."""
    units = len(claims.baseline_kwh)
    p_value, unproven = np.full(units, np.nan), np.zeros(units, bool)
    terms = formula(claims, settings)
    amounts = terms.amounts(digits) * reaches_minimum(claims, settings)
    size_kwh = claims.magnitude_kwh + (terms.quantity_kwh.sum(axis=2) if settings.curve else 0)
    magnitude = size_kwh * np.abs(terms.price).max(axis=2, initial=0) * 10**digits
    minor = _round_period(amounts, magnitude) if settings.rule in PERIOD_RULES else round_half_up(amounts, magnitude)
    if settings.rule == "verified":
        if claims.errors is not None:
            p_value = p_values(claims.baseline_kwh, claims.actual_kwh, claims.errors, claims.direction)
        unproven = np.isnan(p_value) & claims.present.any(axis=1)
        minor[~is_verified(p_value, settings.confidence)] = 0
    return Payments(capped(minor, settings.max_payment, digits), p_value, unproven)


def formula(claims: Claims, settings: SettlementSettings) -> Formula:
    """The terms of each claim, before the minimum, the test and the cap."""
    intervals, direction = claims.intervals, np.asarray(claims.direction)[..., None]
    if claims.by_interval is None and settings.per == "interval":
        raise CblError('An event cannot be paid with per = "interval": only its totals are known.')
    if not np.isfinite(intervals.price).all():
        raise CblError("An event cannot be paid: the price of an interval is missing.")

    def span(kwh: Floats) -> Floats:
        """Summed over what the floor or the curve applies to."""
        return kwh if settings.per == "interval" or kwh.shape[2] == 1 else kwh.sum(axis=2, keepdims=True)

    # With these signs, a turn-up is a reduction.
    baseline_kwh, actual_kwh = direction * intervals.baseline_kwh, direction * intervals.actual_kwh
    if settings.curve:
        if intervals.committed_kwh is None or not np.isfinite(intervals.committed_kwh).all():
            raise CblError("An event cannot be paid on a curve: a commitment is missing.")
        ratio = ratio_or(span(baseline_kwh - actual_kwh), span(intervals.committed_kwh), 0)
        return Formula(intervals.price, intervals.committed_kwh, share_at(settings.curve, ratio), ratio)
    if settings.rule == "threshold":
        rate = claims.required(claims.threshold_rate, "threshold rate")[..., None]
        # Lee's B(1 - R), written so that an exporter's negative baseline is lowered too.
        baseline_kwh = baseline_kwh - rate * np.sign(span(baseline_kwh)) * baseline_kwh
    quantity_kwh = baseline_kwh - actual_kwh
    share = (span(quantity_kwh) > noise(claims.magnitude_kwh)[..., None]).astype(float)
    if settings.rule in PERIOD_RULES:
        net_kwh = np.maximum(claims.delivered_kwh.sum(axis=1), 0)
        share *= ratio_or(net_kwh, (quantity_kwh * share).sum(axis=(1, 2)), 0)[:, None, None]
    return Formula(intervals.price, quantity_kwh, share)


def payable_kwh(claims: Claims, settings: SettlementSettings) -> Floats:
    """The energy that is priced in each event, before the minimum, the test and the cap."""
    return np.asarray(formula(claims, settings).payable_kwh.sum(axis=2))


def is_verified(p_value: Floats, confidence: float) -> Bools:
    return np.asarray(p_value < float(1 - Decimal(str(confidence))))


def reaches_minimum(claims: Claims, settings: SettlementSettings) -> Bools:
    """Per unit and event. A period's events reach it together, and a floor in each interval comes before it."""
    if not settings.min_reduction_kwh:
        return claims.present
    counted_kwh, magnitude_kwh = claims.delivered_kwh, claims.magnitude_kwh
    if settings.rule in PERIOD_RULES:
        counted_kwh, magnitude_kwh = (kwh.sum(axis=1, keepdims=True) for kwh in (counted_kwh, magnitude_kwh))
    elif settings.per == "interval":
        reduction_kwh = claims.intervals.baseline_kwh - claims.intervals.actual_kwh
        counted_kwh = np.maximum(np.asarray(claims.direction)[..., None] * reduction_kwh, 0).sum(axis=2)
    return claims.present & (counted_kwh + noise(magnitude_kwh) >= settings.min_reduction_kwh)


def _round_period(amounts: Floats, magnitude: Floats) -> Ints:
    """Round each unit's payments once, and share them among its events; the same for any charges."""
    units, events = amounts.shape
    minor, owner = np.zeros(amounts.shape, np.int64), np.repeat(np.arange(units), events)
    for part in (np.maximum(amounts, 0), np.minimum(amounts, 0)):
        if part.any():
            totals = round_half_up(part.sum(axis=1), magnitude.sum(axis=1))
            minor += apportion(totals, np.abs(part).ravel(), owner).reshape(units, events)
    return minor
