"""The four payment rules, and their working in sentences."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from cbl_assets.core.arrays import Bools, Floats, Ints
from cbl_assets.core.errors import CblError
from cbl_assets.core.settings import SettlementSettings
from cbl_assets.settlement.evidence import p_values
from cbl_assets.settlement.masked import ratio_or
from cbl_assets.settlement.money import apportion, capped, noise, round_half_up
from cbl_assets.settlement.threshold import lowered_kwh

PERIOD_RULES = ("net", "verified")


@dataclass(frozen=True, eq=False)
class Claims:
    """What units (meters or groups) did in events, in time order. Under `net` and `verified` they are one period."""

    baseline_kwh: Floats  # units x events; NaN where the unit has no claim
    actual_kwh: Floats
    price: Floats  # per event, in currency per kWh
    threshold_rate: Floats  # per event, or units x events; read by `threshold` alone
    errors: Floats | None = None  # units x events x K, from `own_errors`; read by `verified` alone

    @cached_property
    def present(self) -> Bools:
        return np.asarray(~np.isnan(self.baseline_kwh) & ~np.isnan(self.actual_kwh))

    @cached_property
    def magnitude_kwh(self) -> Floats:
        """The size of the terms behind each reduction, which sets its float noise."""
        return np.where(self.present, np.abs(self.baseline_kwh) + np.abs(self.actual_kwh), 0)

    @cached_property
    def reduction_kwh(self) -> Floats:
        """Baseline less load; 0 where there is no claim."""
        return np.where(self.present, self.baseline_kwh - self.actual_kwh, 0)


@dataclass(frozen=True, eq=False)
class Payments:
    minor: Ints  # units x events, in the currency's smallest unit; 0 where there is no claim
    p_value: Floats  # per unit; NaN unless the rule is `verified` and there is evidence
    unproven: Bools  # per unit: the rule is `verified`, and none of its claims has evidence


def pay(claims: Claims, settings: SettlementSettings, digits: int) -> Payments:
    """Apply `settings.rule`, the minimum reduction and the cap. `digits` is the currency's decimal places."""
    units = len(claims.baseline_kwh)
    p_value, unproven = np.full(units, np.nan), np.zeros(units, bool)
    price_minor = _required(claims.price, claims, "price") * 10**digits
    by_rule = _pay_period if settings.rule in PERIOD_RULES else _pay_events
    minor = by_rule(claims, settings, price_minor)
    if settings.rule == "verified":
        if claims.errors is not None:
            p_value = p_values(claims.baseline_kwh, claims.actual_kwh, claims.errors)
        unproven = np.isnan(p_value) & claims.present.any(axis=1)
        minor[~is_verified(p_value, settings.confidence)] = 0
    return Payments(capped(minor, settings.max_payment, digits), p_value, unproven)


def is_verified(p_value: Floats, confidence: float) -> Bools:
    return np.asarray(p_value < float(1 - Decimal(str(confidence))))


def reaches_minimum(reduction_kwh: Floats, magnitude_kwh: Floats, settings: SettlementSettings) -> Bools:
    return np.asarray(reduction_kwh + noise(magnitude_kwh) >= settings.min_reduction_kwh)


def payable_kwh(claims: Claims, settings: SettlementSettings) -> Floats:
    """The energy that the rule prices in each event, before the minimum, the test and the cap."""
    if settings.rule == "threshold":
        rate = _required(claims.threshold_rate, claims, "threshold rate")
        return np.fmax(lowered_kwh(claims.baseline_kwh, rate) - claims.actual_kwh, 0)
    positive_kwh = np.where(claims.reduction_kwh > noise(claims.magnitude_kwh), claims.reduction_kwh, 0)
    if settings.rule == "standard":
        return positive_kwh
    net_kwh = np.maximum(claims.reduction_kwh.sum(axis=1, keepdims=True), 0)
    gross_kwh = positive_kwh.sum(axis=1, keepdims=True)
    return positive_kwh * ratio_or(net_kwh, gross_kwh, 0)


def _pay_events(claims: Claims, settings: SettlementSettings, price_minor: Floats) -> Ints:
    enough = reaches_minimum(claims.reduction_kwh, claims.magnitude_kwh, settings)
    return round_half_up(payable_kwh(claims, settings) * price_minor * enough, claims.magnitude_kwh * price_minor)


def _pay_period(claims: Claims, settings: SettlementSettings, price_minor: Floats) -> Ints:
    magnitude_kwh = claims.magnitude_kwh.sum(axis=1)
    enough = reaches_minimum(claims.reduction_kwh.sum(axis=1), magnitude_kwh, settings)
    amounts = payable_kwh(claims, settings) * price_minor
    totals = round_half_up(amounts.sum(axis=1) * enough, magnitude_kwh * price_minor.max(axis=1, initial=0))
    units, events = amounts.shape
    return apportion(totals, amounts.ravel(), np.repeat(np.arange(units), events)).reshape(units, events)


def _required(values: Floats, claims: Claims, name: str) -> Floats:
    """A term of each claim, and 0 elsewhere. A missing one must not pass for "nothing to pay"."""
    per_claim = np.where(claims.present, np.asarray(values, float), 0)
    if not (np.isfinite(per_claim) & (per_claim >= 0)).all():
        raise CblError(f"An event cannot be paid: its {name} is missing or negative.")
    return per_claim


def arithmetic(claims: Claims, event_index: int, settings: SettlementSettings, digits: int, currency: str) -> list[str]:
    """How `pay` arrives at one event's amount, for Claims of one unit."""
    if not claims.present[0, event_index]:
        return ["There is no claim for this event, so nothing is paid."]
    baseline, actual = claims.baseline_kwh[0, event_index], claims.actual_kwh[0, event_index]
    uncapped = pay(claims, settings.model_copy(update={"max_payment": None}), digits)
    steps = [
        f"The reduction is baseline {_kwh(baseline)} less load {_kwh(actual)}, which is {_kwh(baseline - actual)}."
    ]
    if settings.rule == "threshold":
        steps.append(_threshold_step(claims, event_index))
    if settings.rule in PERIOD_RULES:
        steps.append(_net_step(claims))
    if settings.rule == "verified":
        steps.append(_test_step(uncapped, settings.confidence))
        if not is_verified(uncapped.p_value, settings.confidence)[0]:
            return steps
    obstacle = _obstacle(claims, event_index, settings)
    if obstacle:
        return [*steps, f"{obstacle}, so nothing is paid for this event."]
    steps += _pricing_steps(claims, event_index, settings, uncapped, digits, currency)
    paid = pay(claims, settings, digits).minor[0, event_index]
    if paid < uncapped.minor[0, event_index]:
        steps.append(f"The cap for one event lowers that to {_money(paid, digits, currency)}.")
    return steps


def _threshold_step(claims: Claims, event: int) -> str:
    rate = np.broadcast_to(claims.threshold_rate, claims.present.shape)[0, event]
    lowered = lowered_kwh(claims.baseline_kwh, rate)[0, event]
    return (
        f"The threshold lowers the baseline by {_number(100 * rate)}% to {_kwh(lowered)}; only use below that counts."
    )


def _net_step(claims: Claims) -> str:
    reductions, events = claims.reduction_kwh[0], int(claims.present.sum())
    return (
        f"Over the period's {events} event{'s' * (events != 1)}, reductions of {_kwh(reductions.clip(min=0).sum())} "
        f"less increases of {_kwh(-reductions.clip(max=0).sum())} leave a net {_kwh(reductions.sum())}."
    )


def _test_step(payments: Payments, confidence: float) -> str:
    if payments.unproven[0]:
        return "There are too few earlier days to tell a reduction from the usual errors, so nothing can be paid yet."
    percent = 100 * payments.p_value[0]
    chance = "under 0.01%" if percent < 0.01 else f"{percent:.2f}%"
    limit = f"{_number(100 * (1 - confidence))}%"
    passed = is_verified(payments.p_value, confidence)[0]
    verdict = f"under {limit}, so the reduction is verified" if passed else f"not under {limit}, so nothing is paid"
    return f"Judging by days without events, the chance of such a reduction by accident is {chance}. That is {verdict}."


def _obstacle(claims: Claims, event: int, settings: SettlementSettings) -> str | None:
    events = slice(None) if settings.rule in PERIOD_RULES else slice(event, event + 1)
    name = "net reduction" if settings.rule in PERIOD_RULES else "reduction"
    reduction, magnitude = claims.reduction_kwh[:, events].sum(axis=1), claims.magnitude_kwh[:, events].sum(axis=1)
    if reduction[0] <= 0:
        return f"There is no {name}"
    if not reaches_minimum(reduction, magnitude, settings)[0]:
        return f"The {name} is under the minimum of {_kwh(settings.min_reduction_kwh)}"
    if payable_kwh(claims, settings)[0, event] == 0:
        return f"The load was not below the {'lowered ' * (settings.rule == 'threshold')}baseline"
    return None


def _pricing_steps(
    claims: Claims, event: int, settings: SettlementSettings, payments: Payments, digits: int, currency: str
) -> list[str]:
    payable, amount = payable_kwh(claims, settings)[0, event], _money(payments.minor[0, event], digits, currency)
    priced = f"{_kwh(payable)} at {_number(claims.price[event], 8)} {currency} per kWh"
    if settings.rule not in PERIOD_RULES:
        return [f"{priced} is {amount}, rounded half up."]
    return [
        f"The net is shared in proportion to the events' reductions, and this event's share is {priced}.",
        f"The period's total, rounded once, is {_money(payments.minor.sum(), digits, currency)}, "
        f"of which this event gets {amount}.",
    ]


def _number(value: float, places: int = 4) -> str:
    return f"{round(float(value), places) + 0.0:.{places}f}".rstrip("0").rstrip(".")


def _kwh(value: float) -> str:
    return f"{_number(value)} kWh"


def _money(minor: int, digits: int, currency: str) -> str:
    return f"{Decimal(int(minor)).scaleb(-digits):f} {currency}"
