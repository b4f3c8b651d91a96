"""Exponential smoothing of reference days."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from cbl_assets.baselines.adjustment.evidence import Evidence, TemperatureSlope, mean_temperatures_c
from cbl_assets.baselines.adjustment.fitted import Adjustable
from cbl_assets.baselines.day_sets import verdicts, weighted_mean, why_no_reference
from cbl_assets.baselines.history import History
from cbl_assets.baselines.method import Explanation, Prediction
from cbl_assets.baselines.recent_days import Lookback, event_total, refuse_short
from cbl_assets.baselines.refusals import Refusal, Refusals
from cbl_assets.baselines.wording import UNUSED, refusal_steps
from cbl_assets.core.arrays import Bools, Floats


class ExpSmoothing(Adjustable):
    """Each reference day makes the baseline `alpha` x itself + (1 - `alpha`) x that day, interval by interval.

    It starts from the mean of the first `start_days` in the look-back. Song et al. (2018) eq. 3 gives alpha 0.9.
    """

    source: ClassVar[str] = "Schwarz et al. (2020) section 2.1 and Song et al. (2018) eq. 3"

    alpha: float = Field(default=0.9, ge=0, lt=1)
    start_days: int = Field(default=5, ge=1)
    lookback_days: Lookback = 90
    non_working_lookback_days: Lookback = 120

    @property
    def needs(self) -> tuple[str, ...]:
        return ("weather",) if self.adjustment == "temperature" else ()

    def _unadjusted(self, history: History) -> Prediction:
        days = history.reference_days
        like = history.like_days
        kwh = weighted_mean(history.window_kwh[:, like], self._weights(days[:, like])[:, :, None])
        refusals = Refusals.none(len(days)).unless_enough(
            Refusal.INSUFFICIENT_HISTORY, days.sum(axis=1), self.start_days
        )
        return Prediction(kwh, refusals, days & ~refusals.refused[:, None])

    def _unadjusted_account(self, history: History) -> Explanation:
        prediction, days = self._unadjusted(history), history.reference_days
        weights, refusal = self._weights(days)[0], refusal_steps(prediction.refusals)
        rule = (
            f"The baseline starts as the mean of the first {self.start_days} reference days. Each later one makes it "
            f"{self.alpha:g} × itself + {1 - self.alpha:g} × that day, interval by interval."
        )
        total_kwh = event_total(history, prediction.kwh[0])
        result = f"That weights the {days.sum()} days as listed, and gives {total_kwh:.3f} kWh in the event's hours."

        def why(day: int) -> str:
            return why_no_reference(history, day) or (UNUSED if refusal else f"used, with weight {weights[day]:.4f}")

        return Explanation((rule, *(refusal or (result,))), verdicts(history, days[0] & (not refusal), why))

    def _evidence(self, history: History, plain: Prediction) -> Evidence | None:
        if self.adjustment != "temperature":
            return super()._evidence(history, plain)
        temp_c, days = mean_temperatures_c(history), history.reference_days
        known = ~np.isnan(temp_c)
        usual_c = weighted_mean(temp_c[:, :-1], self._weights(days) * known[:, :-1])
        refusals = refuse_short(days, known, self.start_days)
        return TemperatureSlope.of(history, self, days & known[:, :-1], usual_c, refusals)

    def _weights(self, days: Bools) -> Floats:
        return smoothing_weights(days[:, ::-1], self.start_days, self.alpha)[:, ::-1]


def smoothing_weights(days: Bools, start_days: int, alpha: float) -> Floats:
    """Each day's weight (latest first) when the oldest days' mean is updated by each later day in turn."""
    later_days, counts = days.cumsum(axis=1) - days, days.sum(axis=1, keepdims=True)
    updates, powers = np.maximum(counts - start_days, 0), alpha ** np.arange(days.shape[1] + 1)
    starting = powers[updates] / np.maximum(counts - updates, 1)
    return days * np.where(later_days < updates, (1 - alpha) * powers[later_days], starting)
