"""How `pay` arrives at an amount, in sentences."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from cbl_assets.core.settings import PERIOD_RULES, SettlementSettings
from cbl_assets.settlement.claims import Claims
from cbl_assets.settlement.rules import Formula, Payments, formula, is_verified, pay, reaches_minimum


def arithmetic(claims: Claims, event_index: int, settings: SettlementSettings, digits: int, currency: str) -> list[str]:
    """One event's amount, for Claims of one unit."""
    if not claims.present[0, event_index]:
        return ["There is no claim for this event, so nothing is paid."]
    return _Working(claims, event_index, settings, digits, currency).steps()


@dataclass(frozen=True, eq=False)
class _Working:
    claims: Claims
    event: int
    settings: SettlementSettings
    digits: int
    currency: str

    def steps(self) -> list[str]:
        settings, steps = self.settings, [self._delivery()]
        if settings.rule == "threshold":
            steps.append(self._threshold())
        if self._netted:
            steps.append(self._net())
        if settings.rule == "verified":
            steps.append(self._test())
            if not is_verified(self._uncapped.p_value, settings.confidence)[0]:
                return steps
        if not settings.curve and (obstacle := self._obstacle()):
            return [*steps, f"{obstacle}, so nothing is paid for this event."]
        steps += self._on_curve() if settings.curve else self._priced()
        paid = pay(self.claims, settings, self.digits).minor[0, self.event]
        if paid < self._uncapped.minor[0, self.event]:
            steps.append(f"The cap for one event lowers that to {self._money(paid)}.")
        return steps

    @cached_property
    def _uncapped(self) -> Payments:
        return pay(self.claims, self.settings.model_copy(update={"max_payment": None}), self.digits)

    @cached_property
    def _terms(self) -> Formula:
        return formula(self.claims, self.settings)

    @property
    def _netted(self) -> bool:
        return self.settings.rule in PERIOD_RULES

    @property
    def _up(self) -> bool:
        return bool(np.broadcast_to(self.claims.direction, self.claims.present.shape)[0, self.event] < 0)

    @property
    def _only_cuts(self) -> bool:
        return bool(np.all(np.asarray(self.claims.direction) > 0))

    @property
    def _noun(self) -> str:
        if self._netted and not self._only_cuts:
            return "delivery"
        return "increase" if self._up else "reduction"

    def _delivery(self) -> str:
        claims, cell = self.claims, (0, self.event)
        baseline, load = f"baseline {kwh(claims.baseline_kwh[cell])}", f"load {kwh(claims.actual_kwh[cell])}"
        difference = f"increase is {load} less {baseline}" if self._up else f"reduction is {baseline} less {load}"
        return f"The {difference}, which is {kwh(claims.delivered_kwh[cell])}."

    def _threshold(self) -> str:
        cell = 0, self.event
        rate = np.broadcast_to(self.claims.threshold_rate, self.claims.present.shape)[cell]
        moved_kwh = self.claims.actual_kwh[cell] + (-1 if self._up else 1) * self._terms.quantity_kwh[cell].sum()
        verb, side = ("raises", "above") if self._up else ("lowers", "below")
        return (
            f"The threshold {verb} the baseline by {number(100 * rate)}% to {kwh(moved_kwh)}; "
            f"only use {side} that counts."
        )

    def _net(self) -> str:
        delivered, events = self.claims.delivered_kwh[0], int(self.claims.present.sum())
        gains, losses = ("reductions", "increases") if self._only_cuts else ("deliveries", "moves the wrong way")
        return (
            f"The events of a period are paid together, so {losses} in some count against {gains} in others. "
            f"Over the period's {events} event{'s' * (events != 1)}, {gains} of {kwh(delivered.clip(min=0).sum())} "
            f"less {losses} of {kwh(-delivered.clip(max=0).sum())} leave a net {kwh(delivered.sum())}."
        )

    def _test(self) -> str:
        payments, confidence = self._uncapped, self.settings.confidence
        if payments.unproven[0]:
            return (
                f"There are too few earlier days to tell a {self._noun} from the usual errors, "
                "so nothing can be paid yet."
            )
        chance = "under 0.01%" if payments.p_value[0] < 0.0001 else f"{payments.p_value[0]:.2%}"
        limit = f"{number(100 * (1 - confidence))}%"
        verdict = f"not under {limit}, so nothing is paid"
        if is_verified(payments.p_value, confidence)[0]:
            verdict = f"under {limit}, so the {self._noun} is verified"
        return (
            f"Judging by days without events, the chance of such a {self._noun} by accident is {chance}. "
            f"That is {verdict}."
        )

    def _obstacle(self) -> str | None:
        claims, settings = self.claims, self.settings
        name = f"net {self._noun}" if self._netted else self._noun
        delivered_kwh = claims.delivered_kwh[0].sum() if self._netted else claims.delivered_kwh[0, self.event]
        if delivered_kwh <= 0 and settings.per == "event":
            return f"There is no {name}"
        if not reaches_minimum(claims, settings)[0, self.event]:
            return f"The {name} is under the minimum of {kwh(settings.min_reduction_kwh)}"
        if not self._terms.payable_kwh[0, self.event].any():
            moved = ("raised " if self._up else "lowered ") * (settings.rule == "threshold")
            return f"The load was not {'above' if self._up else 'below'} the {moved}baseline"
        return None

    def _priced(self) -> list[str]:
        payable_kwh, steps = self._terms.payable_kwh[0, self.event], []
        if self.settings.per == "interval":
            steps.append(f"Each interval counts by itself, and never below zero. That makes {kwh(payable_kwh.sum())}.")
        priced, amount = self._at_prices(payable_kwh), self._money(self._uncapped.minor[0, self.event])
        if not self._netted:
            below_floor = payable_kwh @ self._terms.price[0, self.event] < self._terms.amounts(0)[0, self.event] - 1e-9
            floor = ", since use at the wrong time is not charged" if below_floor else ", rounded half up"
            return [*steps, f"{priced} is {amount}{floor}."]
        return [
            f"Only that net is paid. It is shared among the events with a {self._noun}, in proportion to its size, "
            f"and this event's share is {priced}.",
            f"The payment for the whole period is {self._money(self._uncapped.minor.sum())}, "
            f"of which this event gets {amount}.",
        ]

    def _on_curve(self) -> list[str]:
        terms, cell = self._terms, (0, self.event)
        assert terms.ratio is not None
        committed_kwh, amount = terms.quantity_kwh[cell], self._money(self._uncapped.minor[cell])
        if self.settings.per == "event":
            return [
                f"That is {percent(terms.ratio[cell][0])} of the {kwh(committed_kwh.sum())} committed, "
                f"for which the curve gives a share of {percent(terms.share[cell][0])}.",
                f"That share of {self._at_prices(committed_kwh)} is {amount}.",
            ]
        steps = [
            f"Interval {interval + 1}: {percent(terms.ratio[cell][interval])} of the commitment was delivered, which "
            f"earns {percent(terms.share[cell][interval])} of {kwh(committed_kwh[interval])} "
            f"at {number(terms.price[cell][interval], 8)} {self.currency} per kWh."
            for interval in np.flatnonzero(committed_kwh)
        ]
        return [*steps, f"Together that is {amount}."]

    def _at_prices(self, energy_kwh: np.ndarray) -> str:
        """Such as "2 kWh at 0.5 plus 1 kWh at 0.3 USD per kWh"."""
        prices = self._terms.price[0, self.event]
        parts = [
            f"{kwh(energy_kwh[prices == price].sum())} at {number(price, 8)}"
            for price in dict.fromkeys(prices[energy_kwh != 0] if energy_kwh.any() else prices[:1])
        ]
        return f"{' plus '.join(parts)} {self.currency} per kWh"

    def _money(self, minor: int) -> str:
        return f"{Decimal(int(minor)).scaleb(-self.digits):f} {self.currency}"


def number(value: float, places: int = 4) -> str:
    return f"{round(float(value), places) + 0.0:.{places}f}".rstrip("0").rstrip(".")


def percent(share: float) -> str:
    return f"{number(100 * share, 2)}%"


def kwh(value: float) -> str:
    return f"{number(value)} kWh"
