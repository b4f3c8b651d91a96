"""What each rule would pay on proxy days, where the true reduction is planted (Lee et al. 2018, eq. 7 to 10)."""

from dataclasses import dataclass

import numpy as np

from cbl_assets.core.arrays import Bools, Columns, Floats, Ints
from cbl_assets.core.settings import Rule, SettlementSettings
from cbl_assets.settlement.claims import Claims
from cbl_assets.settlement.rules import pay
from cbl_assets.settlement.threshold import ASSUMED_LOAD_IMPACT, ideal_kwh

_LEAST_IMPACT = 0.01  # below this the ideal payment is about nothing, and every ratio to it meaningless
CURVE_RATES = np.arange(0, 91, 2) / 100


def load_impact(setting: str | float, reduction_kwh: float | None, baseline_kwh: float | None) -> tuple[float, str]:
    """The share of load that participants cut, and where that figure comes from."""
    if not isinstance(setting, str):
        return setting, "setting"
    if reduction_kwh and baseline_kwh and _LEAST_IMPACT <= reduction_kwh / baseline_kwh < 1:
        return round(reduction_kwh / baseline_kwh, 4), "measured"
    return ASSUMED_LOAD_IMPACT, "assumed"


@dataclass(frozen=True, eq=False)
class PaymentTrial:
    """Meters x proxy days, paid as one period. Money is per meter, in the currency's smallest unit."""

    baseline_kwh: Floats
    load_kwh: Floats
    errors: Floats | None
    settings: SettlementSettings
    digits: int

    @property
    def scored(self) -> Bools:
        return np.asarray(~np.isnan(self.load_kwh).all(axis=1))

    def earned(self, impact: float) -> Ints:
        """What a perfect baseline would pay."""
        plain = SettlementSettings(price_per_kwh=self.settings.price_per_kwh)
        return self._total(self.load_kwh, impact, plain, 0)

    def paid(self, rule: Rule, impact: float, threshold_rate: float) -> Ints:
        return self._total(self.baseline_kwh, impact, self.settings.model_copy(update={"rule": rule}), threshold_rate)

    def _total(self, baseline_kwh: Floats, impact: float, settings: SettlementSettings, rate: float) -> Ints:
        days = baseline_kwh.shape[1]
        cut_kwh = self.load_kwh - ideal_kwh(self.load_kwh, impact)
        claims = Claims(
            baseline_kwh, cut_kwh, np.full(days, float(settings.price_per_kwh or 0)), np.full(days, rate), self.errors
        )
        return np.asarray(pay(claims, settings, self.digits).minor.sum(axis=1))

    def outcomes(self, rule: Rule, impact: float, threshold_rate: float) -> Columns:
        """Both tests. Everyone cuts by the impact; then each meter in turn cuts twice as much, and nothing."""
        doubled = min(2 * impact, 1)
        ideal, paid = self.earned(impact), self.paid(rule, impact, threshold_rate)
        earned, responder_paid = self.earned(doubled), self.paid(rule, doubled, threshold_rate)
        placebo = self.paid(rule, 0, threshold_rate)
        return {
            "meters": self.scored,
            "free_riders": paid > ideal,
            "ideal": ideal,
            "paid": paid,
            "placebo": placebo,
            "placebo_meters": placebo > 0,
            "responder_paid": responder_paid,
            "responder_earned": earned,
            "responder_received": np.minimum(responder_paid, earned),
        }

    def threshold_curve(self, impact: float, rates: Floats) -> Columns:
        """Totals under the threshold rule, a row per rate."""
        ideal, paid = self.earned(impact), np.array([self.paid("threshold", impact, rate) for rate in rates])
        return {
            "threshold_rate": rates,
            "meters": np.full(len(rates), self.scored.sum()),
            "free_riders": (paid > ideal).sum(axis=1),
            "ideal": np.full(len(rates), ideal.sum()),
            "paid": paid.sum(axis=1),
        }
